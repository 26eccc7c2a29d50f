package settle

import (
	"context"
	"fmt"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

const overtakenByNewerSave = "Overtaken by a save that was made after the plan. Run the command again to see the new one."

// Order is one step of an operator's plan: a run, and perhaps an override to save with it.
type Order struct {
	Request migrator.Request
	// Planned is the flag that the plan expects.
	Planned transition.Flag
	// Source is for the override's journal entry. AfterSource, if set, is the source that the plan found
	// on the row in force. An operator who has since named that scope has changed it.
	Source, AfterSource store.Finder
	// Amends is the scope's override rows whose journal entries take the run's outcome.
	Amends []int64
}

// Fulfilled is what came of an order.
type Fulfilled struct {
	// IsDone means that the scope is as ordered, whoever made it so.
	IsDone bool
	// OverrideID is zero if no row was appended, and Run nil if there was no run.
	OverrideID int64
	Run        *migrator.Result
}

// found is what an order finds once it has its org to itself.
type found struct {
	flag transition.Flag
	// entry is that of the row which the plan found in force.
	entry store.Entry
}

func (o Order) isOvertaken(now found) bool {
	level, setting := o.Request.Scope.Type, o.Request.Save.Setting
	isClaimed := o.AfterSource != "" && now.entry.Source != o.AfterSource && !now.flag.Own(level).Says(setting)
	return isClaimed || now.flag.Outdates(o.Planned, level, setting)
}

// Fulfil performs orders, in one transaction if it can. Their requests must suit RunTogether.
// Nothing is queued for a run that fails, since the operator hears of it.
func (s *Settler) Fulfil(ctx context.Context, orders ...Order) ([]Fulfilled, error) {
	done := make([]Fulfilled, len(orders))
	var requests []migrator.Request
	var positions []int // in orders, of each request
	var runs []migrator.Result
	err := s.withSession(ctx, func(session store.Session) error {
		now, err := s.lockAndRead(ctx, session, orders)
		if err != nil {
			return err
		}
		for i, order := range orders {
			request, err := s.runFor(ctx, session, order, now[i], &done[i])
			if err != nil {
				return err
			}
			if request != nil {
				requests = append(requests, *request)
				positions = append(positions, i)
			}
		}
		runs, err = s.Migrator.RunTogether(ctx, session, requests)
		return err
	})
	// A commit may have been made though its reply was lost. The error stands unless that accounts for every run.
	confirmed, remaining := s.Migrator.Confirm(ctx, err)
	if runs = append(runs, confirmed...); remaining != nil || len(runs) == len(requests) {
		err = remaining
	}
	for i, run := range runs {
		done[positions[i]] = Fulfilled{IsDone: run.Status.Finished(), OverrideID: run.Saved.ID, Run: &run}
	}
	return done, err
}

func (s *Settler) lockAndRead(ctx context.Context, session store.Session, orders []Order) ([]found, error) {
	now := make([]found, len(orders))
	var targets []scope.Scope
	var reads []store.Query
	for i, order := range orders {
		target := order.Request.Scope
		targets = append(targets, target)
		reads = append(reads, store.ReadFlag(target, &now[i].flag))
		if order.AfterSource != "" {
			reads = append(reads, store.ReadEntry(target.Type, order.Planned.Own(target.Type).ID, &now[i].entry))
		}
	}
	if err := s.readUnlessLoading(ctx, session, s.orgLocks(targets...), reads...); err != nil {
		return nil, fmt.Errorf("read the flag for %s: %w", targets[0], err)
	}
	return now, nil
}

// runFor returns the run that an order needs. If it needs none, runFor completes it and returns nil.
func (s *Settler) runFor(ctx context.Context, session store.Session, order Order, now found, done *Fulfilled) (*migrator.Request, error) {
	request := order.Request
	request.Delay = s.Policy.RecheckDelay
	request.Settle = func(run migrator.Result) (queries []store.Query) {
		if !run.Status.Finished() {
			return nil
		}
		queries = s.afterFinished(run)
		for _, id := range order.Amends {
			queries = append(queries, store.AmendEntry(run.Type, id, store.Outcome(run.Status), run.ID))
		}
		if request.Save != nil {
			queries = append(queries, order.journal(run.Saved, now.flag, store.Outcome(run.Status), run.ID)...)
		}
		return queries
	}
	switch own := now.flag.Own(request.Scope.Type); {
	case request.Save == nil:
		return &request, nil
	case order.isOvertaken(now):
		run, err := s.Migrator.Skip(ctx, session, request, overtakenByNewerSave)
		if err == nil {
			done.Run = &run
		}
		return nil, err
	case own.Says(request.Save.Setting): // the next plan finds any role that is out of place
		done.IsDone = true
		return nil, order.claim(ctx, session, own)
	case request.Scope.Unsupported():
		saved, err := s.saveAlone(ctx, session, order, now.flag)
		*done = Fulfilled{IsDone: err == nil, OverrideID: saved.ID}
		return nil, err
	default:
		return &request, nil
	}
}

func (o Order) journal(saved transition.Override, before transition.Flag, outcome store.Outcome, runID int64) []store.Query {
	decision := transition.Decide(saved, before.Own(saved.Scope.Type), before).Name()
	return []store.Query{
		store.RetireEntry(saved.Scope.Type, saved.ID), // in case the table has given its id before
		store.AddEntry(store.Entry{Insert: store.Insert{Override: saved, Source: o.Source}, Decision: decision, Outcome: outcome, RunID: runID}),
	}
}

// saveAlone saves an override that has no roles to move.
func (s *Settler) saveAlone(ctx context.Context, session store.Session, order Order, before transition.Flag) (transition.Override, error) {
	var saved transition.Override
	err := session.Begin(ctx, store.Short, store.AppendOverride(*order.Request.Save, &saved))
	if err == nil {
		err = session.Commit(ctx, order.journal(saved, before, store.NoRun, 0)...)
		// Only the reply may have been lost.
		var isSaved bool
		if err != nil && store.Do(ctx, s.DB, store.Short, store.ReadIsSaved(saved, &isSaved)) == nil && isSaved {
			err = nil
		}
	}
	if err != nil {
		return transition.Override{}, fmt.Errorf("save an override for %s: %w", order.Request.Scope, err)
	}
	return saved, nil
}

// claim makes a row that a command for the whole site saved the operator's own, so that the next such command spares it.
func (o Order) claim(ctx context.Context, session store.Session, own transition.Row) error {
	if o.Source == store.FromSwitchAll {
		return nil
	}
	row := store.RowID{Level: o.Request.Scope.Type, ID: own.ID}
	return session.Do(ctx, store.Short, store.Relabel(row, store.FromSwitchAll, o.Source), store.Relabel(row, store.FromRolloutException, o.Source))
}

// Claim is for a scope that an operator has named, whose setting the plan found in force.
func (s *Settler) Claim(ctx context.Context, order Order) error {
	return s.withSession(ctx, func(session store.Session) error {
		now, err := s.lockAndRead(ctx, session, []Order{order})
		if err != nil {
			return err
		}
		target := order.Request.Scope
		own := now[0].flag.Own(target.Type)
		if own.InEffect() != order.Planned.Own(target.Type).InEffect() {
			return fmt.Errorf("%s was switched %s just now: run the command again", target, own.Setting)
		}
		return order.claim(ctx, session, own)
	})
}
