package settle

import (
	"context"
	"slices"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// handling is what becomes of an insert.
type handling int

const (
	journalOnly handling = iota
	observe
	// runIfMisplaced is for a new setting that leaves the flag as it was.
	runIfMisplaced
	// retryLater keeps a scope that crashes its runs from holding up the stream.
	retryLater
	recordAsOvertaken
	runNow
)

// handlingOf takes the reason, if any, for which a later row has overtaken the insert.
func (p Policy) handlingOf(d Delivery, action transition.Action, overtaken string) handling {
	isMigratable := d.Scope.Validate() == nil
	switch {
	case action == transition.Nothing, action == transition.Check && (!p.OptIn || !isMigratable || overtaken != ""):
		return journalOnly
	case !p.OptIn:
		return observe
	case action == transition.Check:
		return runIfMisplaced
	default:
		return handlingOfARun(d, overtaken)
	}
}

func handlingOfARun(d Delivery, overtaken string) handling {
	switch {
	case overtaken == "" && d.Interruptions >= maxInterruptions:
		return retryLater
	case overtaken != "" && d.Scope.Validate() == nil: // a bad key gets its failed run all the same
		return recordAsOvertaken
	default:
		return runNow
	}
}

// decide settles an insert that needs no role moved, and otherwise returns the run that is due.
func (s *Settler) decide(ctx context.Context, session store.Session, d Delivery, now situation) (Settled, *dueRun, error) {
	if now.isJournaled || !now.isSaved {
		return Settled{Entry: now.entry, Duplicate: true}, nil, nil
	}
	decision := transition.Decide(d.Override, now.prior, now.present)
	entry := store.Entry{Insert: d.Insert, Decision: decision.Name()}
	// A truncated or restored table gives old ids to new rows.
	// The old row keeps its entry until the new one's is committed, in case it is delivered again meanwhile.
	var retire []store.Query
	if now.entry.Exists() {
		retire = append(retire, store.RetireEntry(d.Scope.Type, d.ID))
	}
	withoutRun := func(outcome store.Outcome, also ...store.Query) (Settled, *dueRun, error) {
		entry.Outcome = outcome
		return Settled{Entry: entry}, nil, session.Do(ctx, store.Short, slices.Concat(retire, also, []store.Query{store.AddEntry(entry)})...)
	}
	owed := store.Queued{Scope: d.Scope, Direction: decision.Direction, Attempts: d.Interruptions + 1, OverrideID: d.ID}
	overtaken := transition.Overtaken(d.Scope.Type, decision.Direction, now.present)

	how := s.Policy.handlingOf(d, decision.Action, overtaken)
	if how == runIfMisplaced {
		if s.isInPlace(ctx, session, d.Scope, decision.Direction) {
			return withoutRun(store.NoRun, store.SettleRetriedInsert(d.Scope, decision.Direction, store.Mended, 0), store.Drop(d.Scope))
		}
		how = handlingOfARun(d, overtaken)
	}
	switch how {
	case journalOnly:
		return withoutRun(store.NoRun)
	case observe:
		return withoutRun(store.Observed)
	case retryLater:
		owed.Attempts = d.Interruptions
		return withoutRun(store.Outcome(migrator.Failed), s.scheduleRetry(owed))
	case recordAsOvertaken:
		run, err := s.Migrator.Skip(ctx, session, s.requestFor(&entry, owed, retire), overtaken)
		return Settled{Entry: entry, Run: &run}, nil, err
	default:
		return Settled{}, &dueRun{Request: s.requestFor(&entry, owed, retire), entry: &entry}, nil
	}
}

// requestFor returns a run that completes the entry and commits it with its own end.
func (s *Settler) requestFor(entry *store.Entry, owed store.Queued, retire []store.Query) migrator.Request {
	trigger := migrator.ByOverride
	if entry.Source == store.FromCatchUp {
		trigger = migrator.ByCatchUp
	}
	return migrator.Request{
		Scope: owed.Scope, Direction: owed.Direction, Origin: origin(trigger, entry.Insert, owed.Attempts), Delay: s.Policy.RecheckDelay,
		Settle: func(run migrator.Result) []store.Query {
			entry.Outcome = store.Outcome(run.Status)
			entry.RunID = run.ID
			owed.RunID = run.ID
			queries := slices.Clone(retire)
			switch {
			case run.Status.Finished():
				queries = append(queries, s.afterFinished(run)...)
			case run.Retry:
				queries = append(queries, s.scheduleRetry(owed))
			}
			return append(queries, store.AddEntry(*entry))
		},
	}
}
