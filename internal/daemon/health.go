package daemon

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"cdcwatch/internal/command"
	"cdcwatch/internal/store"
)

// State is what a replica is doing.
type State string

// A replica is ready while Streaming, Polling or Standby, unless something blocks it.
const (
	Starting  State = "starting"
	Streaming State = "streaming"
	Standby   State = "standby"
	// Polling reads the override tables: as its source, or because the stream is down.
	Polling      State = "polling"
	Disconnected State = "disconnected"
	Stopping     State = "stopping"
)

// stalledAfter exceeds every timeout in one turn of the main loop.
const stalledAfter = 90 * time.Second

// Health is a replica's view of itself. Reading it never touches the database.
type Health struct {
	State  State        `json:"state"`
	Source store.Source `json:"source"`
	// Alive means that the loops are turning. A database outage leaves it true.
	Alive bool `json:"alive"`
	Ready bool `json:"ready"`
	// Blocked is the kind of thing that keeps it from working, if any. The log has the error.
	Blocked store.Kind `json:"blocked,omitempty"`
	OptIn   bool       `json:"automatic_migration"`
	// PublicationBroken means that an override table's inserts are not being published.
	PublicationBroken bool `json:"publication_broken"`
	// StreamStalled means that the tables are doing the stream's work.
	StreamStalled        bool    `json:"stream_stalled"`
	LastMessageSeconds   float64 `json:"last_server_message_age_seconds"`
	OldestPendingSeconds float64 `json:"oldest_pending_insert_age_seconds"`
	// Beat is when the main loop last turned.
	Beat time.Time `json:"-"`
}

// Cause says what blocks the replica, in words that hold nothing of the site's.
func (h Health) Cause() string {
	if h.Blocked == "" {
		return ""
	}
	return string(h.Blocked) + ": " + map[store.Kind]string{
		store.Unreachable: "the database does not answer, or takes no more connections",
		store.Login:       "the database refuses the user, password or certificate",
		store.ReadOnly:    "the database is read-only",
		store.Privilege:   "the database account lacks a privilege",
		store.Tables:      "a table or column is missing",
		store.Setup:       "cdcwatch's own tables or indexes are missing or out of date, until setup is run",
		store.Restore:     "a dump seems to be loading, so nothing moves until it is whole or an operator ends the hold",
		store.Other:       "the database gives an error",
	}[h.Blocked] + command.Of("doctor").After("; for the remedy")
}

// watcher is a loop that can find the daemon blocked. The first one's finding is the one that is shown.
type watcher int

const (
	byStartUp watcher = iota
	byCatalog
	byProbe
	byLease
	bySweep
	bySettling
	watchers
)

type health struct {
	mu                         sync.Mutex
	state                      State
	source                     store.Source
	beat, lastMessage          time.Time
	publicationBroken, stalled bool
	blocked                    [watchers]store.Kind
}

func (h *health) update(change func(*health)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	change(h)
}

// enter counts as a beat, and reports whether the state is new.
func (h *health) enter(state State) (isNew bool) {
	h.update(func(h *health) {
		h.beat = time.Now()
		isNew = h.state != state && h.state != Stopping
		if isNew {
			h.state = state
		}
	})
	return isNew
}

func (h *health) pulse() { h.update(func(h *health) { h.beat = time.Now() }) }

func (h *health) heard(at time.Time) {
	h.update(func(h *health) {
		h.beat = time.Now()
		h.lastMessage = at
	})
}

func (h *health) snapshot() Health {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := Health{
		State: h.state, Source: h.source, Beat: h.beat, Blocked: cmp.Or(h.blocked[:]...), StreamStalled: h.stalled,
		PublicationBroken: h.publicationBroken && h.source == store.Streamed, LastMessageSeconds: time.Since(h.lastMessage).Seconds(),
	}
	now.Ready = now.Blocked == "" && (h.state == Streaming || h.state == Polling || h.state == Standby)
	return now
}

// block takes a watcher's latest result; nil means that it worked.
func (d *Daemon) block(by watcher, err error) {
	var kind store.Kind
	if err != nil {
		kind = store.Classify(err).Kind
		if !slices.Contains(store.BlockingKinds(), kind) {
			kind = store.Other
		}
	}
	d.health.update(func(h *health) { h.blocked[by] = kind })
	d.metrics.ShowBlocked(d.health.snapshot().Blocked)
	d.blocking[by].report(err)
}

// Health returns the replica's state at this moment.
func (d *Daemon) Health() Health {
	pending, running := d.lanes.ages()
	// No task outlasts its statements' timeouts: three tries of three steps each, and the waits.
	longestTask := 10*d.settler.Migrator.Timeout + 5*time.Minute
	h := d.health.snapshot()
	h.OptIn = d.settler.Policy.OptIn
	h.OldestPendingSeconds = pending.Seconds()
	h.Alive = time.Since(h.Beat) < stalledAfter && running < longestTask
	return h
}
