package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/drift"
	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
)

const (
	housekeepingInterval = 500 * time.Millisecond
	// looksPerRound keeps a burst of re-checks from delaying new overrides:
	// no more orgs than this have looks waiting, and no org has more looks.
	looksPerRound = 100
)

// keepHouse closes orphans, serves the queue, and ends the term when streaming would do harm.
func (t *term) keepHouse(ctx context.Context) error {
	for live := true; live; live = postgres.Sleep(ctx, housekeepingInterval) {
		err := t.tidy(ctx)
		_, refused := errors.AsType[refusal](err)
		switch {
		case ctx.Err() != nil:
		case refused, errors.Is(err, errPublicationBack):
			return err
		case postgres.IsShutdown(err):
			// A server that is stopping waits for as long as the stream reports an old position.
			return fmt.Errorf("the server is going down or ended a connection: %w", err)
		case err != nil && t.ledger == nil:
			return err
		default:
			t.housekeeping.report(err)
		}
	}
	return nil
}

func (t *term) tidy(ctx context.Context) error {
	view, err := t.inspect(ctx)
	if err != nil {
		return err
	}
	if t.ledger == nil {
		if t.health.heard(time.Now()); view.publicationExists {
			return errPublicationBack
		}
	}
	if view.publicationChanged {
		select {
		case t.sweepNow <- struct{}{}:
		default:
		}
	}

	orphans, err := t.settler.CloseOrphans(ctx)
	for _, orphan := range orphans {
		orphan.Status = migrator.Failed
		t.metrics.CountRun(migrator.Result{Record: orphan})
		t.log.Warn("closed a run whose process died", append(scopeFields(orphan.Scope), zap.Int64("run", orphan.ID))...)
	}
	if err != nil || !t.settler.OptIn {
		return err
	}

	var due []journal.Look
	busy := t.looksByOrg.keys()
	if err := t.db.Do(ctx, postgres.Short, journal.ReadDue(looksPerRound-len(busy), busy, &due)); err != nil {
		return fmt.Errorf("read the queue: %w", err)
	}
	for _, look := range due {
		t.lookAgain(look)
	}
	return nil
}

// lookAgain needs no retry of its own: after an error, the entry is still in the queue.
func (t *term) lookAgain(look journal.Look) {
	t.looksByOrg.add(look.Org(), 1)
	t.lanes.add(look.Org(), time.Time{}, func(ctx context.Context) time.Duration {
		defer t.looksByOrg.add(look.Org(), -1)
		if t.isOver() {
			return finished
		}
		looked, err := t.settler.Look(ctx, look.Scope)
		if ctx.Err() == nil {
			t.settling.report(err)
		}
		t.announceLook(looked)
		return finished
	})
}

// countDrift only counts: drift from a global change is the operator's to mend.
func (t *term) countDrift(ctx context.Context) {
	defer t.metrics.Drifted.Set(0)
	failing := newTrouble(t.log, "cannot count drifted roles", "counting drifted roles again")
	var last int64
	for live := t.config.DriftInterval > 0; live; live = postgres.Sleep(ctx, t.config.DriftInterval) {
		count, err := drift.Count(ctx, t.db, nil)
		if ctx.Err() != nil {
			return
		}
		if failing.report(err); err != nil {
			continue
		}
		t.metrics.Drifted.Set(float64(count))
		if count != last {
			t.log.Info("the number of roles in the wrong system changed; `cdcwatch verify` lists them", zap.Int64("roles", count))
		}
		last = count
	}
}
