package daemon

import (
	"context"
	"time"

	"cdcwatch/internal/metrics"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/restore"
	"cdcwatch/internal/store"
)

const (
	catalogInterval = 2 * time.Second
	probeInterval   = 5 * time.Second
	checkInterval   = 15 * time.Second
)

// probed is the writable server that a new connection reached.
type probed struct {
	store.Server
	at time.Time
}

// probe finds what open connections would hide: a rotated password, a new primary, a revoked privilege.
func (d *Daemon) probe(ctx context.Context) {
	nextCheck := time.Now().Add(checkInterval)
	for interval := probeInterval; pause.For(ctx, interval); {
		err := d.probeServer(ctx)
		if err == nil && !time.Now().Before(nextCheck) {
			err = d.doctor.Require(ctx, store.ToStayReady)
			nextCheck = time.Now().Add(checkInterval)
		}
		if ctx.Err() != nil {
			return
		}
		d.block(byProbe, err)
		interval = probeInterval
		if err != nil {
			interval = standbyPoll
			nextCheck = time.Now()
		}
	}
}

func (d *Daemon) probeServer(ctx context.Context) error {
	began := time.Now()
	server, err := d.db.Probe(ctx)
	if err != nil {
		return err
	}
	if err := server.RequireWritable(); err != nil {
		return err
	}
	d.probed.Store(&probed{server, began})
	return nil
}

// watchCatalog fails readiness during a restore, and after one that has lost the indexes. It only
// tells: what keeps roles from moving during a restore is the check that each write begins with.
func (d *Daemon) watchCatalog(ctx context.Context) {
	for pause.UntilTick(ctx, catalogInterval) {
		err := d.doctor.RequireWhole(ctx)
		// Any other error is an outage, which the other loops report.
		if kind := store.Classify(err).Kind; err == nil || kind == store.Restore || kind == store.Setup || kind == store.Tables {
			d.block(byCatalog, err)
		}
	}
}

// watchJournal keeps the daemon's memory of the journal fresh. While that shows a load, it holds a lock by which every other process knows too.
func (d *Daemon) watchJournal(ctx context.Context) {
	for pause.UntilTick(ctx, time.Second) {
		if !d.isJournalBehind(ctx) {
			continue
		}
		// Another replica may have the lock, or the load may end the session. The next turn tries again.
		_ = store.WithLiveSession(ctx, d.db, func(session store.Session) error {
			err := session.Do(ctx, store.Short, store.TakeLock(store.LoadLock, false, time.Second))
			for err == nil && d.isJournalBehind(ctx) && pause.For(ctx, catalogInterval/4) {
				err = session.Ping(ctx)
			}
			return err
		})
	}
}

// isJournalBehind leaves errors to the other loops. A load may have dropped the journal just then.
func (d *Daemon) isJournalBehind(ctx context.Context) bool {
	isLoading, _ := d.settler.Migrator.Journal.Look(restore.ReadOn(ctx, d.db))
	return isLoading
}

// monitor refreshes the gauges that come from the database, so that a scrape need not.
func (d *Daemon) monitor(ctx context.Context) {
	for live := true; live; live = pause.UntilTick(ctx, 2*time.Second) {
		var slot store.Slot
		var queue store.QueueSize
		queries := []store.Query{store.CountQueue(&queue)}
		if d.health.snapshot().Source == store.Streamed {
			queries = append(queries, d.db.Stream().ReadSlot(&slot))
		}
		// On an error the last values stand; the main loop reports the outage.
		if store.Do(ctx, d.db, store.Short, queries...) == nil {
			d.metrics.ConfirmedLag.Set(float64(slot.LagBytes))
			d.metrics.RetainedWAL.Set(float64(slot.RetainedWAL))
			d.metrics.RetriesPending.Set(float64(queue.Retries))
			d.metrics.RetriesExhausted.Set(float64(queue.Exhausted))
		}
	}
}

func (d *Daemon) exportGauges() {
	flag := func(is func(Health) bool) func() float64 {
		return func() float64 { return metrics.OneIf(is(d.Health())) }
	}
	d.metrics.Derive("cdcwatch_leader", "1 while this replica streams or polls.", flag(func(h Health) bool { return h.State == Streaming || h.State == Polling }))
	d.metrics.Derive("cdcwatch_automatic_migration_enabled", "1 if the opt-in is on.", flag(func(h Health) bool { return h.OptIn }))
	d.metrics.DeriveOfStream("cdcwatch_publication_broken", "1 while the publication lacks an override table.", flag(func(h Health) bool { return h.PublicationBroken }))
	d.metrics.DeriveOfStream("cdcwatch_stream_stalled", "1 while the stream fails or is late, and the tables are read in its place.", flag(func(h Health) bool { return h.StreamStalled }))
	d.metrics.Derive("cdcwatch_last_server_message_age_seconds", "Time since the server was last heard: on the stream, or else by a poll.",
		func() float64 { return d.Health().LastMessageSeconds })
	d.metrics.Derive("cdcwatch_oldest_pending_insert_age_seconds", "Time since the commit of the oldest insert that is not settled.",
		func() float64 { return d.Health().OldestPendingSeconds })
}
