package daemon

import (
	"context"
	"slices"
	"time"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/transition"
)

const (
	sweepPage = 1000
	// maxUnsettled bounds memory: beyond it, the gap stays in the tables.
	maxUnsettled = 10_000
)

// sweepRegularly is the one cure for every gap in the stream: it settles the
// override rows that the journal lacks.
func (t *term) sweepRegularly(ctx context.Context) {
	failing := newTrouble(t.log, "cannot look for missed overrides; will try again", "looking for missed overrides again")
	for {
		more, err := t.sweep(ctx)
		if ctx.Err() != nil {
			return
		}
		failing.report(err)
		pause := t.config.SweepInterval
		if more {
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

// sweep hands a page of the gap to the lanes. It does not wait for them, so that a stuck org hides no other's gap.
func (t *term) sweep(ctx context.Context) (more bool, err error) {
	unsettled := t.unsettled.keys()
	if len(unsettled) >= maxUnsettled {
		return postgres.Sleep(ctx, 100*time.Millisecond), nil
	}
	var gap []transition.Override
	var position replication.LSN
	if err := t.db.Do(ctx, postgres.Report, journal.ReadGap(sweepPage, unsettled, &gap), replication.ReadFlushedLSN(&position)); err != nil || len(gap) == 0 {
		return false, err
	}
	// Rows that are merely on their way go first, in commit order and with their own LSNs.
	for t.ledger != nil && t.ledger.Received() < position {
		if !postgres.Sleep(ctx, 100*time.Millisecond) {
			return false, ctx.Err()
		}
	}
	var remaining []transition.Override
	if err := t.db.Do(ctx, postgres.Report, journal.ReadGap(sweepPage, t.unsettled.keys(), &remaining)); err != nil {
		return false, err
	}
	for _, saved := range gap {
		if slices.Contains(remaining, saved) {
			insert := journal.Insert{Override: saved, Source: journal.FromCatchUp, SystemID: t.systemID, LSN: position}
			t.deliver(settle.Delivery{Insert: insert}, time.Now(), func() {})
		}
	}
	return len(gap) == sweepPage, nil
}
