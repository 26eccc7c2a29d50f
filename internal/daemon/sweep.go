package daemon

import (
	"context"
	"slices"
	"time"

	"cdcwatch/internal/pause"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

const (
	// Polling reads the cheap mark this often, and the dearer one less so. Beside a sound stream, both are read once a second.
	pollInterval   = 100 * time.Millisecond
	totalsInterval = 600 * time.Millisecond
	// streamGrace is how long a row may be in the tables before the stream is taken to have stalled.
	streamGrace = 3 * time.Second
	// blockedAfter outlasts the locks of the site's own schema migrations.
	blockedAfter = 5 * time.Second
)

// marks tell cheaply that the override tables have changed. A row that commits late with a low id changes only the totals.
type marks struct{ newest, totals string }

// watch sweeps whenever the marks change, and on a timer whatever they say. It is polling, and the one cure for every gap in a stream.
func (t *term) watch(ctx context.Context) error {
	var swept, now marks
	var sweptAt, totalsAt time.Time
	wellAt := time.Now()
	failing := newTrouble(t.log, "cannot look for new overrides; will try again", "looking for new overrides again")
	for interval := time.Nanosecond; pause.UntilTick(ctx, interval); {
		queries := []store.Query{store.ReadNewestRows(&now.newest)}
		if time.Since(totalsAt) >= totalsInterval {
			queries = append(queries, store.ReadRowTotals(&now.totals))
			totalsAt = time.Now()
		}
		err := store.Do(ctx, t.db, store.Short, queries...)
		if err == nil && (now != swept || time.Since(sweptAt) >= t.config.SweepInterval || t.feed.sweepNow.Swap(false)) {
			var isWhole bool
			isWhole, err = t.sweep(ctx)
			if isWhole {
				swept = now
				sweptAt = time.Now()
			}
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		failing.report(err)
		switch {
		case err == nil:
			wellAt = time.Now()
			t.block(bySweep, nil)
		case time.Since(wellAt) > blockedAfter:
			t.block(bySweep, err)
			if store.Classify(err).Kind == store.Login {
				return err // only the lease's connection is left, and a standby may have the right password
			}
		}
		interval = min(time.Second, t.config.SweepInterval)
		if err == nil && !t.countsOnStream() {
			interval = min(interval, pollInterval)
		}
	}
	return ctx.Err()
}

func (t *term) countsOnStream() bool {
	return t.source == store.Streamed && !t.isStalled() && !t.health.snapshot().PublicationBroken
}

// sweep hands the rows that the journal lacks to the lanes. It does not wait for them, so that a stuck org hides no other's.
func (t *term) sweep(ctx context.Context) (whole bool, err error) {
	if t.isJournalBehind(ctx) { // it would find every override that the load has yet to take away
		return false, nil
	}
	found, whole, err := t.readUnsettled(ctx)
	if err == nil && len(found) > 0 && t.source == store.Streamed {
		found, err = t.missedByStream(ctx, found)
	}
	if err != nil {
		return false, err
	}
	for _, insert := range found {
		t.deliver(settle.Delivery{Insert: insert}, time.Now())
	}
	if !whole {
		pause.For(ctx, totalsInterval)
	}
	return whole, nil
}

// readUnsettled leaves out what is in the inbox.
func (t *term) readUnsettled(ctx context.Context) (found []store.Insert, whole bool, err error) {
	waiting := t.inbox.rows()
	admission := newAdmission()
	err = store.Do(ctx, t.db, store.Limits{Timeout: time.Minute}, store.ReadUnsettled(func(saved transition.Override, at *time.Time) {
		if admission.admits(t.db.Collations().Lane(saved.Scope)) && !waiting[saved] {
			found = append(found, store.Insert{Override: saved, Source: store.FromPoll, CommittedAt: at})
		}
	}))
	return found, admission.isWhole, err
}

// missedByStream lets rows that are merely on their way go first, in commit order and with their own LSNs.
func (t *term) missedByStream(ctx context.Context, found []store.Insert) ([]store.Insert, error) {
	stream := t.db.Stream()
	var position store.Position
	if err := store.Do(ctx, t.db, store.Short, stream.ReadPosition(&position)); err != nil {
		return nil, err
	}
	deadline := time.Now().Add(streamGrace)
	overdue := false
	for !overdue && t.countsOnStream() && stream.Received() < position.LSN {
		if !pause.For(ctx, pollInterval/4) {
			return nil, ctx.Err()
		}
		overdue = time.Now().After(deadline)
	}
	remaining, _, err := t.readUnsettled(ctx)
	still := map[transition.Override]bool{}
	for _, insert := range remaining {
		still[insert.Override] = true
	}
	found = slices.DeleteFunc(found, func(insert store.Insert) bool { return !still[insert.Override] })
	if overdue && len(found) > 0 {
		t.stall(position.LSN)
	}
	for i := range found {
		found[i].Source = store.FromCatchUp
		found[i].Position = position
		found[i].CommittedAt = nil
	}
	return found, err
}
