package main

import (
	"cmp"
	"context"
	"os"

	"cdcwatch/internal/report"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

// performer serves the commands that move roles, which need no opt-in.
func (a *app) performer(db store.Store) rollout.Performer {
	settler := &settle.Settler{Migrator: a.migrator(db), Policy: settle.Policy{RecheckDelay: settle.DefaultRecheckDelay}}
	return rollout.Performer{Settler: settler, Stop: a.stop, Abort: a.abort}
}

// withProgress shows progress on stderr. The first signal stops the work between runs; the second cancels the run too.
func (a *app) withProgress(db store.Store, steps int, roles int64, work func(rollout.Performer) error) (*report.Progress, error) {
	progress := a.diag.NewProgress(os.Stderr, steps, roles)
	defer progress.Clear()
	defer context.AfterFunc(a.stop, func() { a.diag.Say("Stopping after this run; interrupt again to cancel it.") })()
	performer := a.performer(db)
	performer.Listener = progress
	return progress, work(performer)
}

// carryOut confirms and performs a plan, unless this is a dry run. Declined means that it never began.
func (a *app) carryOut(db store.Store, moves *report.Moves, c caution, manner rollout.Manner) (declined, failed error) {
	moves.List = []status.Run{}
	if c.dryRun {
		return nil, nil
	}
	if !manner.Copy && len(moves.Steps) > 0 {
		if err := a.confirm(c, moves.Moving(), len(moves.Steps), moves.Outlived, func(p report.Printer) { p.Preview(moves.Plan, false) }); err != nil {
			return err, nil
		}
	}
	progress, err := a.withProgress(db, len(moves.Steps), moves.Moving(), func(p rollout.Performer) error { return p.Perform(&moves.Plan, manner) })
	moves.Runs = progress.Runs
	if progress.HasUnfinished {
		return nil, cmp.Or(err, errReported)
	}
	return nil, err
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
