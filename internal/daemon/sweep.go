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
	found = len(gap)
	t.awaitStream(ctx, position)
	var remaining []transition.Override
	if err := t.db.Do(ctx, postgres.Report, journal.ReadGap(sweepPage, &remaining)); err != nil {
		return 0, err
	}
	gap = slices.DeleteFunc(gap, func(saved transition.Override) bool { return !slices.Contains(remaining, saved) })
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
	return found, nil
}

// awaitStream lets rows that are merely on their way go first, in commit order
// and with their own LSNs. Once they are in their lanes it waits only while
// they are being settled, so that a stuck org does not hide another's gap.
func (t *term) awaitStream(ctx context.Context, position replication.LSN) {
	if t.ledger == nil {
		return
	}
	var confirmable replication.LSN
	for advanced := time.Now(); postgres.Sleep(ctx, 100*time.Millisecond); {
		if now := t.ledger.Confirmable(); now != confirmable {
			confirmable, advanced = now, time.Now()
		}
		if confirmable >= position || t.ledger.Received() >= position && time.Since(advanced) > 2*time.Second {
			return
		}
	}
}
