package settle

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

// Batches groups clear-ups by the commit of their cut-over, in the order in which they fall due. The last of each is the last to.
func Batches(soonestFirst []store.ClearUp) (batches [][]store.ClearUp) {
	positions := map[int64]int{}
	for _, clearUp := range soonestFirst {
		at, exists := positions[clearUp.Batch]
		if !exists {
			at = len(batches)
			positions[clearUp.Batch] = at
			batches = append(batches, nil)
		}
		batches[at] = append(batches[at], clearUp)
	}
	return batches
}

// ClearUp does the second half of one batch of runs, due or not, and returns the runs that it has recorded. It needs no opt-in,
// since someone began those moves. A clear-up that fails is put off. AtOnce puts off none for any other reason.
func (s *Settler) ClearUp(ctx context.Context, batch []store.ClearUp, atOnce bool) (runs []migrator.Result, err error) {
	delay := s.Policy.RecheckDelay
	if atOnce {
		delay = 0
	}
	var targets []scope.Scope
	for _, clearUp := range batch {
		targets = append(targets, clearUp.Scope)
	}
	err = s.withSession(ctx, func(session store.Session) error {
		var pending []store.ClearUp
		if err := s.readUnlessLoading(ctx, session, s.orgLocks(targets...), store.ReadClearUps(store.ClearUpIDs(batch), &pending)); err != nil {
			return err
		}
		// Another process may have done one meanwhile, or put it off.
		pending = slices.DeleteFunc(pending, func(now store.ClearUp) bool {
			return !slices.ContainsFunc(batch, func(asked store.ClearUp) bool { return asked.ID == now.ID && asked.Postponed == now.Postponed })
		})
		runs, err = s.clearUp(ctx, session, pending, delay)
		return err
	})
	return runs, err
}

// clearUp tries each half of the clear-ups by itself, if they fail together.
func (s *Settler) clearUp(ctx context.Context, session store.Session, pending []store.ClearUp, delay time.Duration) ([]migrator.Result, error) {
	if len(pending) == 0 {
		return nil, nil
	}
	cleared, err := s.Migrator.ClearUp(ctx, session, pending, delay)
	switch half := len(pending) / 2; {
	case err == nil:
		moved, err := s.moveNewRows(ctx, session, cleared.Unfinished)
		return append(cleared.Records, moved...), err
	case store.Classify(err).Kind == store.Restore || ctx.Err() != nil:
		return nil, err
	case half == 0:
		_ = session.Do(ctx, store.ShortVolatile, s.postpone(pending[0])) // without that, it is only tried again sooner
		return nil, err
	default:
		first, firstErr := s.clearUp(ctx, session, pending[:half], delay)
		second, secondErr := s.clearUp(ctx, session, pending[half:], delay)
		return append(first, second...), cmp.Or(firstErr, secondErr) // one cause may fail hundreds
	}
}

// postpone backs off as a retry does.
func (s *Settler) postpone(clearUp store.ClearUp) store.Query {
	return store.PostponeClearUps([]int64{clearUp.ID}, s.Policy.backoff(clearUp.Postponed+1))
}

// moveNewRows moves what requests in flight have granted in the source. Those requests are over, so these runs' own clear-ups are due at once.
func (s *Settler) moveNewRows(ctx context.Context, session store.Session, unfinished []store.ClearUp) ([]migrator.Result, error) {
	var requests []migrator.Request
	for _, clearUp := range unfinished {
		requests = append(requests, migrator.Request{
			Scope: clearUp.Scope, Direction: clearUp.Direction, Origin: migrator.Origin{Trigger: migrator.ByRecheck, Attempt: clearUp.Postponed + 1},
			Settle: func(run migrator.Result) []store.Query {
				if run.Status.Finished() {
					return append(s.afterFinished(run), store.DropClearUps(clearUp.ID))
				}
				return []store.Query{s.postpone(clearUp)}
			},
		})
	}
	runs, err := s.Migrator.RunTogether(ctx, session, requests)
	for _, run := range runs {
		if run.Status == migrator.Failed {
			err = errors.Join(err, fmt.Errorf("move the roles that were granted in %s during its move: %s", run.Scope, run.Metadata.Error))
		}
	}
	return runs, err
}
