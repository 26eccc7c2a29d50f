package settle

import (
	"context"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Manual performs a run that an operator asked for. If it fails, the operator
// hears of it, so nothing is queued.
func (s *Settler) Manual(ctx context.Context, request migrator.Request) (run migrator.Result, err error) {
	request.Settle = func(run migrator.Result) []postgres.Statement {
		if !run.Status.Finished() || request.Copy {
			return nil
		}
		return s.afterFinished(run)
	}
	err = s.DB.WithSession(ctx, func(session *postgres.Session) error {
		run, err = s.Migrator.Run(ctx, session, request)
		return err
	})
	return run, err
}

// Rearm gives the scope's retry a fresh set of attempts. It holds the org, or a daemon could write the old count back.
func (s *Settler) Rearm(ctx context.Context, target scope.Scope) error {
	return s.DB.WithSession(ctx, func(session *postgres.Session) error {
		return session.Do(ctx, orgLimits, holdOrg(session, target, journal.Rearm(target))...)
	})
}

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
	Preview  *migrator.Tally
	Run      *migrator.Result
}

// Replay decides a journaled insert again, against the flag as it stands. It
// runs only if that would move a role or put a record right, so it can be repeated.
func (s *Settler) Replay(ctx context.Context, in journal.Insert, dryRun bool) (replayed Replayed, err error) {
	err = s.DB.WithSession(ctx, func(session *postgres.Session) error {
		var now situation
		statements := now.read(in.Override)
		if !dryRun {
			statements = holdOrg(session, in.Scope, statements...)
		}
		if err := session.Do(ctx, orgLimits, statements...); err != nil {
			return err
		}
		if replayed, err = s.judge(ctx, session, in, now); err != nil || dryRun || replayed.Verdict != Due {
			return err
		}
		run, err := s.Migrator.Run(ctx, session, migrator.Request{
			Scope: in.Scope, Direction: replayed.Decision.Direction, Origin: origin(migrator.ByReplay, withoutTime(in), 1),
			Settle: func(run migrator.Result) []postgres.Statement {
				if !run.Status.Finished() {
					return nil
				}
				return append(s.afterFinished(run), journal.Amend(in.Scope.Type, in.ID, journal.Outcome(run.Status), run.ID))
			},
		})
		replayed.Run = &run
		return err
	})
	return replayed, err
}

// withoutTime keeps the age of an old insert from being taken for a lock-out window.
func withoutTime(in journal.Insert) journal.Insert {
	in.CommittedAt = nil
	return in
}

func (s *Settler) judge(ctx context.Context, session *postgres.Session, in journal.Insert, now situation) (Replayed, error) {
	r := Replayed{Decision: transition.Decide(in.Override, now.prior, now.present), Verdict: Unchanged}
	if r.Decision.Action == transition.Nothing {
		return r, nil
	}
	if invalid := in.Scope.Validate(); invalid != nil {
		r.Verdict, r.Why = Unmigratable, invalid.Error()
		return r, nil //nolint:nilerr // the key is the finding
	}
	if r.Why = transition.Overtaken(in.Scope.Type, r.Decision.Direction, now.present); r.Why != "" {
		r.Verdict = Overtaken
		return r, nil
	}
	var err error
	if r.Preview, err = s.Migrator.Preview(ctx, session, in.Scope, r.Decision.Direction); err != nil {
		return r, err
	}
	r.Verdict = InPlace
	if was := now.entry.Outcome; r.Preview.SuccessCount > 0 || was == journal.Observed || was == journal.Outcome(migrator.Failed) {
		r.Verdict = Due
	}
	return r, nil
}
