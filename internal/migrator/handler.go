package migrator

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/store"
)

var errHandler = fmt.Errorf("a run of Open edX's own handler began %w", errMeanwhile)

// giveWayToTheHandler is for a site that has left Open edX's handler on. If that moves the roles back now, it finds the old rows
// still there and writes none. It then deletes the new ones, and a clear-up that had deleted the old would leave neither.
// The handler's record is not committed until its request ends. By then the flag shows its save.
func (c clearing) giveWayToTheHandler(ctx context.Context) error {
	return c.DB.WithSession(ctx, func(session store.Session) error {
		var running Underway
		var hasUnseenRun bool
		limits := store.Limits{Timeout: store.Short.Timeout, Uncommitted: true}
		if err := session.Begin(ctx, limits, running.Read(), store.ReadHasUnseenRun(&hasUnseenRun)); err != nil {
			return err
		}
		if slices.ContainsFunc(running.Foreign, c.isInTheWay) {
			return errHandler
		}
		if !hasUnseenRun {
			return nil
		}
		err := session.Continue(ctx, store.AwaitUnseenRuns(c.clearUps))
		if store.Classify(err).Kind == store.LockTimeout {
			return errHandler
		}
		return err
	})
}

// isInTheWay passes over a run from before the cut-over, whose process is probably dead.
func (c clearing) isInTheWay(run Record) bool {
	covers := c.DB.Collations().Covers
	return slices.ContainsFunc(c.clearUps, func(clearUp store.ClearUp) bool {
		return !run.CreatedAt.Before(clearUp.CutOverAt) && (covers(clearUp.Scope, run.Scope) || covers(run.Scope, clearUp.Scope))
	})
}
