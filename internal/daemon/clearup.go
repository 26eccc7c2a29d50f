package daemon

import (
	"context"
	"fmt"
	"time"

	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

// startClearUps hands those that are due to the lanes. It needs no opt-in, since someone began those moves.
func (t *term) startClearUps(ctx context.Context) error {
	var pending []store.ClearUp
	if err := store.Do(ctx, t.db, store.Short, store.ReadClearUps(nil, &pending)); err != nil {
		return fmt.Errorf("read the moves under way: %w", err)
	}
	for _, batch := range settle.Batches(pending) {
		if last := batch[len(batch)-1]; last.DueIn <= 0 && t.clearing.get(last.Batch) == 0 {
			t.clearUp(batch)
		}
	}
	return nil
}

// expectClearUp follows a run's cut-over, and spares a short delay the wait for the next round of housekeeping.
func (t *term) expectClearUp() {
	if t.settler.Policy.RecheckDelay > housekeepingInterval {
		return
	}
	time.AfterFunc(t.settler.Policy.RecheckDelay, func() { nudge(t.clearUpDue) })
}

// clearUpUntilNextRound reports whether ctx is still live.
func (t *term) clearUpUntilNextRound(ctx context.Context) bool {
	nextRound := time.After(time.Until(time.Now().Truncate(housekeepingInterval).Add(housekeepingInterval)))
	for {
		select {
		case <-ctx.Done():
			return false
		case <-nextRound:
			return true
		case <-t.clearUpDue:
			_ = t.startClearUps(ctx) // the next round tries again, and reports
		}
	}
}

// clearUp goes ahead of any backlog, which could make it late. It needs no retry of its own: after an error, the batch is still pending.
func (t *term) clearUp(batch []store.ClearUp) {
	first := batch[0]
	t.clearing.add(first.Batch, 1)
	t.lanes.addNext(t.db.Collations().Lane(first.Scope), func(ctx context.Context) time.Duration {
		defer t.clearing.add(first.Batch, -1)
		if t.isOver() {
			return finished
		}
		runs, err := t.settler.ClearUp(ctx, batch, false)
		if ctx.Err() == nil {
			t.clearingUp.report(err)
		}
		for _, run := range runs {
			t.announceRun(run)
		}
		return finished
	})
}
