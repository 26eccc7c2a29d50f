package daemon

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// inbox is the inserts that have been found and are not settled yet.
type inbox struct {
	mu     sync.Mutex
	byRow  map[transition.Override]*waiting
	byLane map[string][]*waiting
	// emptiedAt is by lane.
	emptiedAt map[string]time.Time
}

type waiting struct {
	settle.Delivery
	// done lets the slot pass the insert.
	done []func()
}

// add returns nil for a row that is waiting already, as after a reconnection.
func (in *inbox) add(lane string, delivery settle.Delivery, done ...func()) *waiting {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.byRow == nil {
		in.byRow = map[transition.Override]*waiting{}
		in.byLane = map[string][]*waiting{}
		in.emptiedAt = map[string]time.Time{}
	}
	if w := in.byRow[delivery.Override]; w != nil {
		w.done = append(w.done, done...)
		return nil
	}
	w := &waiting{delivery, done}
	in.byRow[delivery.Override] = w
	in.byLane[lane] = append(in.byLane[lane], w)
	return w
}

// from returns the head of a lane, or nothing if w has been settled along with an earlier insert.
func (in *inbox) from(lane string, w *waiting) []*waiting {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.byRow[w.Override] != w {
		return nil
	}
	return slices.Clone(in.byLane[lane][:min(len(in.byLane[lane]), settle.MaxGroup)])
}

func (in *inbox) remove(lane string, w *waiting) {
	in.mu.Lock()
	defer in.mu.Unlock()
	delete(in.byRow, w.Override)
	queue := in.byLane[lane]
	at := slices.Index(queue, w)
	copy(queue[1:], queue[:at]) // it is near the head
	in.byLane[lane] = queue[1:]
	if len(queue) == 1 {
		delete(in.byLane, lane)
		in.emptiedAt[lane] = time.Now()
	}
	for _, done := range w.done {
		done()
	}
}

// wasBusySince reports whether any insert of the lane has been waiting at or after that moment.
func (in *inbox) wasBusySince(lane string, moment time.Time) bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return len(in.byLane[lane]) > 0 || !in.emptiedAt[lane].Before(moment)
}

func (in *inbox) rows() map[transition.Override]bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	rows := make(map[transition.Override]bool, len(in.byRow))
	for row := range in.byRow {
		rows[row] = true
	}
	return rows
}

// deliver tries an insert until it is durably settled, and only then calls done.
func (t *term) deliver(delivery settle.Delivery, since time.Time, done ...func()) {
	lane := t.db.Collations().Lane(delivery.Scope)
	pauses := newBackoff()
	w := t.inbox.add(lane, delivery, done...)
	if w == nil {
		return
	}
	t.lanes.add(lane, since, func(ctx context.Context) time.Duration {
		head := t.inbox.from(lane, w)
		if t.isOver() || len(head) == 0 {
			return finished
		}
		err := t.settleHead(ctx, lane, head)
		if ctx.Err() == nil {
			t.settling.report(err, append(scopeFields(delivery.Scope), lsnField(delivery.LSN))...)
			t.observeSettling(err)
		}
		if err != nil {
			return pauses.NextBackOff()
		}
		return finished
	})
}

// observeSettling fails readiness once every try has failed for a while. A wait for a lock is another process's work, and counts neither way.
func (t *term) observeSettling(err error) {
	switch since := t.unsettledSince.Load(); {
	case t.isOver(), store.Classify(err).Kind == store.LockTimeout:
	case err == nil && since != nil:
		t.unsettledSince.Store(nil)
		t.block(bySettling, nil)
	case err != nil && since == nil:
		t.unsettledSince.Store(new(time.Now()))
	case err != nil && time.Since(*since) > blockedAfter:
		t.block(bySettling, err)
	}
}

func (t *term) settleHead(ctx context.Context, lane string, head []*waiting) error {
	deliveries := make([]settle.Delivery, len(head))
	for i, w := range head {
		deliveries[i] = w.Delivery
		deliveries[i].Interruptions = t.interruptions.get(w.InsertID())
	}
	group := t.settler.Group(deliveries)
	err := t.settler.Inserts(ctx, group, func(i int, settled settle.Settled) {
		t.announceInsert(settled)
		t.interruptions.forget(head[i].InsertID())
		t.inbox.remove(lane, head[i])
		head[i] = nil
	})
	t.isJournalBehind(ctx) // so that a load which starts this moment is seen to undo these entries
	for _, w := range head[:len(group)] {
		if w != nil && errors.Is(err, migrator.ErrInterrupted) {
			t.interruptions.add(w.InsertID(), 1)
		}
	}
	return err
}
