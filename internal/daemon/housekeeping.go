package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/command"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

const (
	housekeepingInterval = 500 * time.Millisecond
	roundsPerSourceCheck = 4
	// queuedPerRound keeps a burst of retries from delaying new overrides:
	// no more orgs than this have entries of the queue in the lanes, and no org has more.
	queuedPerRound = 100
)

// keepHouse closes orphans, clears up, serves the queue, and follows setup's choice of source.
func (t *term) keepHouse(ctx context.Context) error {
	var ofSource error
	for round := 0; ; round++ {
		if round%roundsPerSourceCheck == 0 {
			ofSource = t.checkSource(ctx)
		}
		if errors.Is(ofSource, errSourceChanged) {
			return ofSource
		}
		err := errors.Join(ofSource, t.tidy(ctx), t.startClearUps(ctx))
		if ctx.Err() == nil {
			t.housekeeping.report(err)
		}
		if !t.clearUpUntilNextRound(ctx) {
			return nil
		}
	}
}

// checkSource also sees to it that polling leaves no slot to fill the disk.
func (t *term) checkSource(ctx context.Context) error {
	source, err := store.ChooseSource(ctx, t.db, t.config.Slot, t.config.Source)
	stream := t.db.Stream()
	switch {
	case err != nil || stream == nil:
		return err
	case source != t.source:
		return errSourceChanged
	case source == store.Streamed:
		return nil
	}
	var slot store.Slot
	if err := store.Do(ctx, t.db, store.Short, stream.ReadSlot(&slot)); err != nil || !slot.Exists || slot.Foreign || slot.Reader != 0 {
		return err
	}
	if err := stream.DropSlot(ctx); err != nil {
		return fmt.Errorf("%w; nobody reads it, and it keeps WAL. Drop it, with the right to replicate: `%v`", err, command.Of("setup --source poll"))
	}
	t.log.Warn("dropped the replication slot, which polling does not read", zap.String("slot", string(t.config.Slot)))
	return nil
}

func (t *term) tidy(ctx context.Context) error {
	orphans, err := t.settler.CloseOrphans(ctx)
	for _, orphan := range orphans {
		orphan.Status = migrator.Failed
		t.metrics.CountRun(migrator.Result{Record: orphan})
		t.log.Warn("closed a run whose process died", append(scopeFields(orphan.Scope), zap.Int64("run", orphan.ID))...)
	}
	if err != nil || !t.settler.Policy.OptIn {
		return err
	}

	busy := map[string]bool{}
	for _, lane := range t.queuedByLane.keys() {
		busy[lane] = true
	}
	var due []store.Queued
	if err := store.Do(ctx, t.db, store.Short, store.ReadDue(func(queued store.Queued) {
		if len(busy)+len(due) < queuedPerRound && !busy[t.db.Collations().Lane(queued.Scope)] {
			due = append(due, queued)
		}
	})); err != nil {
		return fmt.Errorf("read the queue: %w", err)
	}
	for _, queued := range due {
		t.handleQueued(queued.Scope)
	}
	return nil
}

// handleQueued needs no retry of its own: after an error, the entry is still in the queue.
func (t *term) handleQueued(target scope.Scope) {
	lane := t.db.Collations().Lane(target)
	t.queuedByLane.add(lane, 1)
	t.lanes.add(lane, time.Time{}, func(ctx context.Context) time.Duration {
		defer t.queuedByLane.add(lane, -1)
		if t.isOver() {
			return finished
		}
		handled, err := t.settler.HandleQueued(ctx, target)
		if ctx.Err() == nil {
			t.settling.report(err)
		}
		t.announceQueued(handled)
		return finished
	})
}
