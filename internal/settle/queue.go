package settle

import (
	"context"
	"fmt"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

// Looked is what came of an entry in the queue.
type Looked struct {
	journal.Look
	Run *migrator.Result
	// Exhausted means that its attempts have just run out.
	Exhausted bool
	// Cleared means that it left the queue with no run: the flag turned, or the roles are in place.
	Cleared bool
	// RevertedBy is the override row that was appended, if any.
	RevertedBy int64
}

// Look handles the scope's entry in the queue, if it is still due.
func (s *Settler) Look(ctx context.Context, target scope.Scope) (looked Looked, err error) {
	err = s.DB.WithSession(ctx, func(session *postgres.Session) error {
		var present transition.Flag
		var manualRun bool // the only kind that can be under way while the org is held
		look := &looked.Look
		err := session.Do(ctx, orgLimits, holdOrg(session, target,
			migrator.ReadUnderWay(target.Org(), &manualRun), journal.ReadLookIfDue(target, look), site.ReadFlag(target, &present))...)
		if err != nil || look.Kind == "" {
			return err
		}
		switch {
		case manualRun && look.Kind != journal.Recheck:
			// It may be doing this very work, so it costs no attempt and causes no revert.
			return session.Do(ctx, postgres.ShortVolatile, journal.Postpone(target, s.RetryDelay))
		case present.Direction() != look.Direction:
			looked.Cleared = true
			return session.Do(ctx, postgres.ShortVolatile, journal.Drop(target))
		case look.Kind == journal.Retry && look.Attempts >= s.MaxAttempts:
			look.Kind, looked.Exhausted = journal.Exhausted, true
			return session.Do(ctx, postgres.Short, journal.Schedule(*look, 0))
		case look.Kind != journal.Retry && s.inPlace(ctx, session, target, look.Direction):
			looked.Cleared = true
			return session.Do(ctx, postgres.ShortVolatile, journal.PayDebt(target, look.Direction, journal.Mended, 0), journal.Drop(target))
		case look.Kind == journal.Exhausted:
			if err := session.Do(ctx, postgres.ShortVolatile, journal.Schedule(*look, s.RecheckDelay)); err != nil {
				return err
			}
			looked.RevertedBy, err = s.revert(ctx, session, *look)
			return err
		default:
			looked.Run, err = s.attempt(ctx, session, *look)
			return err
		}
	})
	if err != nil {
		return Looked{}, fmt.Errorf("look again at %s: %w", target, err)
	}
	return looked, nil
}

func (s *Settler) attempt(ctx context.Context, session *postgres.Session, look journal.Look) (*migrator.Result, error) {
	trigger := migrator.ByRetry
	if look.Kind == journal.Recheck {
		trigger = migrator.ByRecheck
	}
	// The attempt is counted first, and durably, so that one which crashes the server counts too.
	look.Attempts++
	var entry journal.Entry
	if err := session.Do(ctx, postgres.Short, s.scheduleRetry(look), journal.Read(look.Type, look.OverrideID, &entry)); err != nil {
		return nil, err
	}
	run, err := s.Migrator.Run(ctx, session, migrator.Request{
		Scope: look.Scope, Direction: look.Direction, Origin: origin(trigger, entry.Insert, look.Attempts),
		Settle: func(run migrator.Result) []postgres.Statement {
			if run.Status.Finished() {
				return s.afterFinished(run)
			}
			next := journal.Drop(look.Scope)
			if look.RunID = run.ID; run.Retry {
				next = s.scheduleRetry(look)
			}
			return []postgres.Statement{journal.Amend(look.Type, look.OverrideID, journal.Outcome(run.Status), run.ID), next}
		},
	})
	return &run, err
}

// revert restores the state before an override whose roles never moved.
func (s *Settler) revert(ctx context.Context, session *postgres.Session, look journal.Look) (appendedID int64, err error) {
	if !s.RevertFlag || look.OverrideID == 0 {
		return 0, nil
	}
	var entry journal.Entry
	if err := session.Do(ctx, postgres.Short, journal.Read(look.Type, look.OverrideID, &entry)); err != nil || !entry.Exists() {
		return 0, err
	}
	var now situation
	if err := session.Do(ctx, postgres.Short, now.read(entry.Override)...); err != nil {
		return 0, err
	}
	if now.present.With(look.Type, now.prior).Direction() == look.Direction {
		return 0, nil // the prior state asks for the same move
	}
	note := fmt.Sprintf("cdcwatch restored the state before override row %d, because its roles could not be moved. See migration run %d.", entry.ID, look.RunID)
	err = session.Do(ctx, postgres.Short, journal.Revert(entry.Override, now.prior, note, &appendedID))
	return appendedID, err
}

// CloseOrphans fails the runs of dead processes and makes their work due.
func (s *Settler) CloseOrphans(ctx context.Context) (orphans []migrator.Record, err error) {
	err = s.DB.WithSession(ctx, func(session *postgres.Session) error {
		if err := session.Begin(ctx, postgres.ShortVolatile, migrator.CloseOrphans(&orphans)); err != nil {
			return err
		}
		var redo []postgres.Statement
		for _, run := range orphans {
			// An unsettled insert comes again by itself, and a copy must not be redone as a move.
			details := run.Metadata.Cdcwatch
			if details != nil && details.Trigger != migrator.ByOverride && details.Trigger != migrator.ByCatchUp && !details.Copy {
				redo = append(redo, journal.Redo(run.Scope, run.Direction, run.ID))
			}
		}
		return session.Commit(ctx, redo...)
	})
	if err != nil {
		return nil, fmt.Errorf("close the runs of dead processes: %w", err)
	}
	return orphans, nil
}
