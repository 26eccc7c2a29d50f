package settle

import (
	"context"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Verdict is what a replay makes of a journaled insert.
type Verdict string

// Only Due leads to a run.
const (
	Unchanged    Verdict = "no_run"
	Unmigratable Verdict = "unmigratable"
	Overtaken    Verdict = "overtaken"
	InPlace      Verdict = "in_place"
	Due          Verdict = "would_run"
)

// Replayed is an insert that was handled again.
type Replayed struct {
	Decision transition.Decision
	Verdict  Verdict
	Why      string
	Run      *migrator.Result
}

// Replay decides a journaled insert again, against the flag as it stands. It
// runs only if that would move a role or put a record right, so it can be repeated.
func (s *Settler) Replay(ctx context.Context, in store.Insert, dryRun bool) (replayed Replayed, err error) {
	err = s.withSession(ctx, func(session store.Session) error {
		var now situation
		var err error
		if dryRun {
			err = session.Do(ctx, store.Short, now.read(in.Override)...)
		} else {
			err = readUnlessLoading(ctx, session, s.orgLocks(in.Scope), now.read(in.Override)...)
		}
		if err != nil {
			return err
		}
		replayed, err = s.judge(ctx, session, in, now)
		if err != nil || dryRun || replayed.Verdict != Due {
			return err
		}
		run, err := s.Migrator.Run(ctx, session, migrator.Request{
			Scope: in.Scope, Direction: replayed.Decision.Direction, Origin: origin(migrator.ByReplay, withoutTime(in), 1),
			Settle: func(run migrator.Result) []store.Query {
				if !run.Status.Finished() {
					return nil
				}
				return append(s.afterFinished(run), store.AmendEntry(in.Scope.Type, in.ID, store.Outcome(run.Status), run.ID))
			},
		})
		replayed.Run = &run
		return err
	})
	if confirmed, committed := s.Migrator.Confirm(ctx, err); committed {
		replayed.Run = &confirmed[0]
		return replayed, nil
	}
	return replayed, err
}

// withoutTime keeps the age of an old insert from being taken for a lock-out window.
func withoutTime(in store.Insert) store.Insert {
	in.CommittedAt = nil
	return in
}

func (s *Settler) judge(ctx context.Context, session store.Session, in store.Insert, now situation) (Replayed, error) {
	decision := transition.Decide(in.Override, now.prior, now.present)
	if decision.Action == transition.Nothing {
		return Replayed{Decision: decision, Verdict: Unchanged}, nil
	}
	if invalid := in.Scope.Validate(); invalid != nil {
		return Replayed{Decision: decision, Verdict: Unmigratable, Why: invalid.Error()}, nil //nolint:nilerr // the key is the finding
	}
	if why := transition.Overtaken(in.Scope.Type, decision.Direction, now.present); why != "" {
		return Replayed{Decision: decision, Verdict: Overtaken, Why: why}, nil
	}
	isInPlace, err := s.readIsInPlace(ctx, session, in.Scope, decision.Direction)
	if err != nil {
		return Replayed{}, err
	}
	hasWrongRecord := now.entry.Outcome == store.Observed || now.entry.Outcome == store.Outcome(migrator.Failed)
	if !isInPlace || hasWrongRecord {
		return Replayed{Decision: decision, Verdict: Due}, nil
	}
	return Replayed{Decision: decision, Verdict: InPlace}, nil
}
