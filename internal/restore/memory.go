package restore

import (
	"sync"
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

// Memory is how far a process has seen the journal get. A load of data alone, or of a few tables, leaves no sign
// in the catalog, but it takes the journal back in time. The overrides that it forgets would then be run again.
type Memory struct {
	mu sync.Mutex
	// server is the instance that was seen. Another, as after a failover, may rightly know less.
	server string
	end    store.JournalEnd
	isHeld bool
	// runsWentBackAt is when the run table last had fewer runs than before.
	runsWentBackAt time.Time
}

// journalWentBack is the sign of such a load. Its mark is that of every such hold.
var journalWentBack = &sign{description: "cdcwatch's journal has gone back in time, and the override tables have not followed yet", mark: "journal"}

// UseServer forgets what was seen on any other server.
func (m *Memory) UseServer(instance string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.server != instance {
		m.server, m.end, m.isHeld = instance, store.JournalEnd{}, false
	}
}

// Look reads the journal's end, and reports whether a load is under way.
func (m *Memory) Look(read func(...store.Query) error) (isLoading bool, err error) {
	before := m.recall()
	var now store.JournalEnd
	if err := read(store.ReadJournalEnd(&now)); err != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		return m.isHeld, err
	}
	return m.compare(before, now, read)
}

// recall must come before the reading that it is compared with, since another goroutine may make a later one meanwhile.
func (m *Memory) recall() store.JournalEnd {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.end
}

func (m *Memory) compare(before, now store.JournalEnd, read func(...store.Query) error) (isLoading bool, err error) {
	m.mu.Lock()
	if now.Run < before.Run {
		m.runsWentBackAt = time.Now()
		m.end.Run = now.Run
	}
	m.isHeld = m.isHeld || now.Course.ID < before.Course.ID || now.Org.ID < before.Org.ID
	wasHeld := m.isHeld
	if !wasHeld {
		m.end = store.JournalEnd{Course: later(m.end.Course, now.Course), Org: later(m.end.Org, now.Org), Resume: max(m.end.Resume, now.Resume), Run: max(m.end.Run, now.Run)}
	}
	m.mu.Unlock()
	if !wasHeld {
		return false, nil
	}

	if isResumed := now.Resume > before.Resume; !isResumed {
		if isWhole, err := overridesHaveFollowed(before, now, read); err != nil || !isWhole {
			return true, err
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.end, m.isHeld = now, false
	return false, nil
}

func later(seen, now store.LastEntry) store.LastEntry {
	if now.ID < seen.ID {
		return seen
	}
	return now
}

// overridesHaveFollowed reports whether each override table has lost what the journal has, and has rows again. A dump has those tables last.
// It need not end where the journal does: an earlier restore may have taken its last rows.
func overridesHaveFollowed(before, now store.JournalEnd, read func(...store.Query) error) (bool, error) {
	for _, level := range scope.Types() {
		var hasForgotten, isFilled bool
		queries := []store.Query{store.ReadHasOverrideUpTo(level, now.Of(level).ID, &isFilled)}
		if now.Of(level).ID < before.Of(level).ID {
			queries = append(queries, store.ReadHasOverrideOf(level, before.Of(level), &hasForgotten))
		}
		if err := read(queries...); err != nil || hasForgotten || !isFilled && now.Of(level).ID > 0 {
			return false, err
		}
	}
	return now.IsSetUp, nil
}

// longestLoad is how long a load that leaves the journal alone is taken to last, since nothing shows its end.
const longestLoad = 15 * time.Minute

// MayBeLoading reports that the run table has lately gone back in time. That may also be somebody's pruning, so it holds back only what can wait.
func (m *Memory) MayBeLoading() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.isHeld || time.Since(m.runsWentBackAt) < longestLoad
}
