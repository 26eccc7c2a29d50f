package daemon

import (
	"context"
	"time"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/transition"
)

const sweepPage = 1000

// sweepRegularly is the one cure for every gap in the stream: it settles the
// override rows that the journal lacks.
func (t *term) sweepRegularly(ctx context.Context) {
	failing := newTrouble(t.log, "cannot look for missed overrides; will try again", "looking for missed overrides again")
	for {
		found, err := t.sweep(ctx)
		if ctx.Err() != nil {
			return
		}
		failing.report(err)
		pause := t.config.SweepInterval
		if found == sweepPage {
			continue
		} else if err != nil || t.Health().PublicationBroken {
			pause = min(pause, time.Second)
		}
		select {
		case <-ctx.Done():
		case <-t.sweepNow:
		case <-time.After(pause):
		}
	}
}

func (t *term) sweep(ctx context.Context) (found int, err error) {
	var gap []transition.Override
	var position replication.LSN
	if err := t.db.Do(ctx, postgres.Report, journal.ReadGap(sweepPage, &gap), replication.ReadFlushedLSN(&position)); err != nil || len(gap) == 0 {
		return 0, err
	}
	// Rows that are merely on their way get into their lanes first, in commit
	// order and with their own LSNs; the sweep then finds them settled.
	for t.ledger != nil && t.ledger.Received() < position {
		if !postgres.Sleep(ctx, 20*time.Millisecond) {
			return 0, ctx.Err()
		}
	}
	settled := make(chan struct{}, len(gap))
	for _, saved := range gap {
		insert := journal.Insert{Override: saved, Source: journal.FromCatchUp, SystemID: t.systemID, LSN: position}
		t.deliver(settle.Delivery{Insert: insert}, time.Now(), func() { settled <- struct{}{} })
	}
	for range gap {
		select {
		case <-settled:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
	return len(gap), nil
}
