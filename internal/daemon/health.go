package daemon

import (
	"context"
	"sync"
	"time"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
)

// State is what a replica is doing.
type State string

// A replica is ready while Streaming or Standby.
const (
	Starting  State = "starting"
	Streaming State = "streaming"
	Standby   State = "standby"
	// Polling reads the override tables, because the publication is gone.
	Polling      State = "polling"
	Disconnected State = "disconnected"
	Stopping     State = "stopping"
)

// stalledAfter exceeds every timeout in one turn of the main loop.
const stalledAfter = 90 * time.Second

// Health is a replica's view of itself. Reading it never touches the database.
type Health struct {
	State State `json:"state"`
	// Alive means that the loops are turning. A database outage leaves it true.
	Alive bool `json:"alive"`
	Ready bool `json:"ready"`
	OptIn bool `json:"automatic_migration"`
	// PublicationBroken means that an override table's inserts are not being published.
	PublicationBroken    bool    `json:"publication_broken"`
	LastMessageSeconds   float64 `json:"last_server_message_age_seconds"`
	OldestPendingSeconds float64 `json:"oldest_pending_insert_age_seconds"`
	// Beat is when the main loop last turned.
	Beat time.Time `json:"-"`
}

type health struct {
	mu                sync.Mutex
	state             State
	beat, lastMessage time.Time
	publicationBroken bool
}

// enter counts as a beat, and reports whether the state is new.
func (h *health) enter(state State) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.beat = time.Now()
	if h.state == state || h.state == Stopping {
		return false
	}
	h.state = state
	return true
}

func (h *health) stop() { h.enter(Stopping) }

func (h *health) heard(at time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.beat, h.lastMessage = time.Now(), at
}

// setPublicationBroken returns the value that it replaces.
func (h *health) setPublicationBroken(broken bool) (was bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	was, h.publicationBroken = h.publicationBroken, broken
	return was
}

// Health returns the replica's state at this moment.
func (d *Daemon) Health() Health {
	pending, running := d.lanes.ages()
	h := &d.health
	h.mu.Lock()
	defer h.mu.Unlock()
	// No task outlasts its statements' timeouts: three tries of three steps each, and the waits.
	longestTask := 10*d.settler.Migrator.Timeout + 5*time.Minute
	return Health{
		State: h.state, Beat: h.beat, OptIn: d.settler.OptIn, PublicationBroken: h.publicationBroken,
		Alive:              time.Since(h.beat) < stalledAfter && running < longestTask,
		Ready:              h.state == Streaming || h.state == Standby,
		LastMessageSeconds: time.Since(h.lastMessage).Seconds(), OldestPendingSeconds: pending.Seconds(),
	}
}

func (d *Daemon) exportGauges() {
	flag := func(name, help string, is func(Health) bool) {
		d.metrics.Derive(name, help, func() float64 {
			if is(d.Health()) {
				return 1
			}
			return 0
		})
	}
	flag("cdcwatch_leader", "1 while this replica streams from the slot.", func(h Health) bool { return h.State == Streaming })
	flag("cdcwatch_automatic_migration_enabled", "1 if the opt-in is on.", func(h Health) bool { return h.OptIn })
	flag("cdcwatch_publication_broken", "1 while the publication lacks an override table.", func(h Health) bool { return h.PublicationBroken })
	d.metrics.Derive("cdcwatch_last_server_message_age_seconds", "Time since the server was last heard: on the stream, or by a standby's poll.",
		func() float64 { return d.Health().LastMessageSeconds })
	d.metrics.Derive("cdcwatch_oldest_pending_insert_age_seconds", "Time since the commit of the oldest insert that is not settled.",
		func() float64 { return d.Health().OldestPendingSeconds })
}

// monitor refreshes the gauges that come from the database, so that a scrape need not.
func (d *Daemon) monitor(ctx context.Context) {
	for live := true; live; live = postgres.Sleep(ctx, 2*time.Second) {
		var slot replication.Slot
		var queue journal.QueueSize
		// On an error the last values stand; the main loop reports the outage.
		if d.db.Do(ctx, postgres.Short, d.config.Slot.Read(&slot), journal.CountQueue(&queue)) == nil {
			d.metrics.ConfirmedLag.Set(float64(slot.LagBytes))
			d.metrics.RetainedWAL.Set(float64(slot.RetainedWAL))
			d.metrics.RetriesPending.Set(float64(queue.Retries))
			d.metrics.RetriesExhausted.Set(float64(queue.Exhausted))
		}
	}
}
