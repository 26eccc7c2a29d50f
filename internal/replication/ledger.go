package replication

import (
	"container/list"
	"sync"
)

// Ledger derives the position that is safe to confirm from what has been
// received and what is still outstanding. It serves one stream.
type Ledger struct {
	mu       sync.Mutex
	received LSN       // everything before this has been handed over
	open     bool      // between a transaction's begin and its commit
	holds    list.List // of LSN: what had been received when each hold was taken
}

// NewLedger starts at the slot's confirmed position and never goes below it.
func NewLedger(confirmed LSN) *Ledger { return &Ledger{received: confirmed} }

// Begin notes the start of a transaction.
func (l *Ledger) Begin() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = true
}

// Commit notes the end of a transaction.
func (l *Ledger) Commit(end LSN) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = false
	l.received = max(l.received, end)
}

// Keepalive notes that the server has nothing to send before position.
func (l *Ledger) Keepalive(position LSN) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.open {
		l.received = max(l.received, position)
	}
}

// Hold keeps the slot before the open transaction until release is called.
func (l *Ledger) Hold() (release func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	hold := l.holds.PushBack(l.received)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.holds.Remove(hold)
	}
}

// Confirmable returns the position before which everything is settled.
func (l *Ledger) Confirmable() LSN {
	l.mu.Lock()
	defer l.mu.Unlock()
	if oldest := l.holds.Front(); oldest != nil {
		return oldest.Value.(LSN)
	}
	return l.received
}

// Received returns the position before which everything has been handed over.
func (l *Ledger) Received() LSN {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.received
}

func (l *Ledger) outstanding() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.holds.Len()
}
