package settle

import (
	"context"
	"slices"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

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
	migratable := d.Scope.Validate() == nil
	needsCheck := decision.Action == transition.Check

	switch {
	case decision.Action == transition.Nothing, needsCheck && (!s.Policy.OptIn || !migratable || overtaken != ""):
		return withoutRun(store.NoRun)
	case !s.Policy.OptIn:
		return withoutRun(store.Observed)
	case needsCheck && s.isInPlace(ctx, session, d.Scope, decision.Direction):
		return withoutRun(store.NoRun, store.PayDebt(d.Scope, decision.Direction, store.Mended, 0), store.Drop(d.Scope))
	case d.Interruptions >= maxInterruptions && overtaken == "":
		owed.Attempts = d.Interruptions
		return withoutRun(store.Outcome(migrator.Failed), s.scheduleRetry(owed))
	}

	request := s.requestFor(&entry, owed, retire)
	if overtaken == "" || !migratable {
		return Settled{}, &dueRun{Request: request, entry: &entry}, nil
	}
	run, err := s.Migrator.Skip(ctx, session, request, overtaken)
	return Settled{Entry: entry, Run: &run}, nil, err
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
