package main

import (
	"cmp"
	"context"
	"os"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/report"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

// performer serves the commands that move roles, which need no opt-in.
func (a *app) performer(db store.Store) rollout.Performer {
	settler := &settle.Settler{DB: db, Migrator: a.migrator(db), Policy: settle.Policy{RecheckDelay: settle.DefaultRecheckDelay}}
	return rollout.Performer{DB: db, Settler: settler, Stop: a.stop, Abort: a.abort}
}

// planner lists every role only where that will be printed.
func (a *app) planner(db store.Store, withRoles bool) rollout.Planner {
	planner := rollout.Planner{DB: db, Detail: plan.WithGaps, Progress: a.diag.Planning(os.Stderr)}
	if withRoles || a.full {
		planner.Detail = plan.WithRoles
	}
	return planner
}

// withProgress shows progress on stderr. The first signal stops the work between runs; the second cancels the run too.
func (a *app) withProgress(db store.Store, p *plan.Plan, work func(rollout.Performer) error) (*report.Progress, error) {
	progress := a.diag.NewProgress(os.Stderr, len(p.Work()), p.Moving())
	defer progress.Clear()
	defer context.AfterFunc(a.stop, func() { a.diag.Say("Stopping after this run; interrupt again to cancel it.") })()
	performer := a.performer(db)
	performer.Listener = progress
	return progress, work(performer)
}

// carryOut confirms and performs a plan, unless this is a dry run. Declined means that it never began.
func (a *app) carryOut(db store.Store, moves *report.Moves, c caution, again makePlan, manner rollout.Manner) (declined, failed error) {
	a.diag.Blockers(moves.Plan)
	moves.Runs = report.NoRuns()
	if c.dryRun {
		return nil, nil
	}
	if !moves.Plan.Copy && moves.Plan.HasWork() {
		if err := a.confirm(c, moves.Plan, again); err != nil {
			return err, nil
		}
	}
	progress, err := a.withProgress(db, moves.Plan, func(p rollout.Performer) error { return p.Perform(moves.Plan, manner) })
	moves.Runs = progress.Runs
	if progress.HasUnfinished {
		return nil, cmp.Or(err, errReported)
	}
	return nil, err
}

func (a *app) presentMoves(moves report.Moves, by rollout.Planner) {
	if a.json {
		a.out.MovesJSON(moves, by.Detail == plan.WithRoles)
	} else {
		a.out.Moves(moves)
	}
}

// present prints a result as JSON or for people, unless reading it failed.
func present[T any](a *app, result T, err error, show func(T)) error {
	switch {
	case err != nil:
	case a.json:
		a.out.JSON(result)
	default:
		show(result)
	}
	return err
}
