package settle

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Handled is what came of an entry in the queue.
type Handled struct {
	store.Queued
	Run *migrator.Result
	// Exhausted means that its attempts have just run out.
	Exhausted bool
	// Cleared means that it left the queue with no run: the flag turned, or the roles are in place.
	Cleared bool
	// RevertedBy is the override row that was appended, if any.
	RevertedBy int64
}

// HandleQueued handles the scope's entry in the queue, if it is still due.
func (s *Settler) HandleQueued(ctx context.Context, target scope.Scope) (handled Handled, err error) {
	err = s.withSession(ctx, func(session store.Session) error {
		var queued store.Queued
		var present transition.Flag
		err := s.readUnlessLoading(ctx, session, s.orgLocks(target), store.ReadQueuedIfDue(target, &queued), store.ReadFlag(target, &present))
		if err != nil || queued.Kind == "" {
			return err
		}
		handled, err = s.handle(ctx, session, queued, present)
		return err
	})
	if err != nil {
		return Handled{}, fmt.Errorf("look again at %s: %w", target, err)
	}
	return handled, nil
}

func (s *Settler) handle(ctx context.Context, session store.Session, queued store.Queued, present transition.Flag) (Handled, error) {
	target := queued.Scope
	switch {
	case present.Direction() != queued.Direction:
		return Handled{Queued: queued, Cleared: true}, session.Do(ctx, store.ShortVolatile, store.Drop(target))
	case queued.Kind == store.Retry && queued.Attempts >= s.Policy.MaxAttempts:
		queued.Kind = store.Exhausted
		return Handled{Queued: queued, Exhausted: true}, session.Do(ctx, store.Short, store.Schedule(queued, 0))
	case queued.Kind != store.Retry && s.isInPlace(ctx, session, target, queued.Direction):
		err := session.Do(ctx, store.ShortVolatile, store.SettleRetriedInsert(target, queued.Direction, store.Mended, 0), store.Drop(target))
		return Handled{Queued: queued, Cleared: true}, err
	case queued.Kind == store.Exhausted:
		if err := session.Do(ctx, store.ShortVolatile, store.Schedule(queued, max(s.Policy.RecheckDelay, s.Policy.RetryDelay))); err != nil {
			return Handled{}, err
		}
		appendedID, err := s.revert(ctx, session, queued)
		return Handled{Queued: queued, RevertedBy: appendedID}, err
	default:
		run, err := s.retry(ctx, session, queued)
		return Handled{Queued: queued, Run: &run}, err
	}
}

func (s *Settler) retry(ctx context.Context, session store.Session, queued store.Queued) (migrator.Result, error) {
	trigger := migrator.ByRetry
	if queued.Kind == store.Recheck {
		trigger = migrator.ByReconcile
	}
	// The attempt is counted first, and durably, so that one which crashes the server counts too.
	queued.Attempts++
	var entry store.Entry
	if err := session.Do(ctx, store.Short, s.scheduleRetry(queued), store.ReadEntry(queued.Type, queued.OverrideID, &entry)); err != nil {
		return migrator.Result{}, err
	}
	return s.Migrator.Run(ctx, session, migrator.Request{
		Scope: queued.Scope, Direction: queued.Direction, Origin: origin(trigger, entry.Insert, queued.Attempts), Delay: s.Policy.RecheckDelay,
		Settle: func(run migrator.Result) []store.Query {
			if run.Status.Finished() {
				return s.afterFinished(run)
			}
			queued.RunID = run.ID
			next := store.Drop(queued.Scope)
			if run.Retry {
				next = s.scheduleRetry(queued)
			}
			return []store.Query{store.AmendEntry(queued.Type, queued.OverrideID, store.Outcome(run.Status), run.ID), next}
		},
	})
}

// revert restores the state before an override whose roles never moved.
func (s *Settler) revert(ctx context.Context, session store.Session, queued store.Queued) (appendedID int64, err error) {
	if !s.Policy.RevertFlag || queued.OverrideID == 0 {
		return 0, nil
	}
	level := queued.Type
	var entry store.Entry
	if err := session.Do(ctx, store.Short, store.ReadEntry(level, queued.OverrideID, &entry)); err != nil || !entry.Exists() {
		return 0, err
	}
	var now situation
	var isRevert bool
	if err := session.Do(ctx, store.Short, append(now.read(entry.Override), store.ReadIsRevert(level, entry.ID, &isRevert))...); err != nil {
		return 0, err
	}
	isOvertaken := now.present.Own(level).ID != entry.ID
	priorAsksTheSame := now.present.With(level, now.prior).Direction() == queued.Direction
	if isRevert || isOvertaken || priorAsksTheSame {
		return 0, nil
	}
	note := fmt.Sprintf("cdcwatch restored the state before override row %d, because its roles could not be moved. See migration run %d.", entry.ID, queued.RunID)
	prior := store.NewOverride{Scope: entry.Scope, Setting: now.prior.InEffect(), Note: note, After: entry.ID, Backdated: true}
	var appended transition.Override
	if err := session.Begin(ctx, store.Short, store.AppendOverride(prior, &appended)); err != nil {
		return 0, err
	}
	return appended.ID, session.Commit(ctx, store.NoteRevert(level, entry.ID, appended.ID))
}

// RecheckForward queues a re-check of each scope. Like any other entry, that lapses if the flag turns.
// It passes over an org with an override or a retry still to settle, whose own run has its own record and its own back-off.
// It returns the scopes that it passed over for an override.
func (s *Settler) RecheckForward(ctx context.Context, targets []scope.Scope) (passedOver []scope.Scope, err error) {
	if len(targets) == 0 {
		return nil, nil
	}
	err = s.DB.WithSession(ctx, func(session store.Session) error {
		lane := s.DB.Collations().Lane
		isBusy := map[string]bool{}
		var owed []store.Queued
		// The queue is read last: a run that fails leaves the first list and joins the second in one commit.
		err := s.readUnlessLoading(ctx, session, nil,
			store.ReadUnsettled(func(saved transition.Override, _ *time.Time) { isBusy[lane(saved.Scope)] = true }), store.ReadOwed(math.MaxInt32, &owed))
		if err != nil {
			return err
		}
		owedByLane := map[string][]store.Queued{}
		for _, queued := range owed {
			owedByLane[lane(queued.Scope)] = append(owedByLane[lane(queued.Scope)], queued)
		}
		for _, target := range targets {
			overlaps := func(q store.Queued) bool {
				return s.DB.Collations().Covers(target, q.Scope) || s.DB.Collations().Covers(q.Scope, target)
			}
			if isBusy[lane(target)] {
				passedOver = append(passedOver, target)
				continue
			}
			if slices.ContainsFunc(owedByLane[lane(target)], overlaps) {
				continue
			}
			if err := session.Do(ctx, store.ShortVolatile, store.RequestRecheck(target, transition.Forward)); err != nil {
				return fmt.Errorf("queue a re-check of %s: %w", target, err)
			}
		}
		return nil
	})
	return passedOver, err
}
