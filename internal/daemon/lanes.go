package daemon

import (
	"context"
	"slices"
	"sync"
	"time"
)

// task does one piece of work, or asks to be run again after a pause.
type task func(ctx context.Context) (again time.Duration)

// finished is what a task returns when it needs no other turn.
const finished time.Duration = 0

type queued struct {
	run      task
	since    time.Time
	isUrgent bool
}

// lanes runs each org's tasks in order, and different orgs side by side. A task
// that pauses keeps its place at the head of its lane, and gives up its worker.
type lanes struct {
	mu      sync.Mutex
	wake    *sync.Cond
	tasks   map[string][]queued
	ready   []string             // lanes whose head may start
	running map[string]time.Time // lanes whose head is on a worker, and since when
	closed  bool
}

func newLanes() *lanes {
	l := &lanes{tasks: map[string][]queued{}, running: map[string]time.Time{}}
	l.wake = sync.NewCond(&l.mu)
	return l
}

// add queues a task. Since is when its insert committed, or zero if it has none.
func (l *lanes) add(org string, since time.Time, run task) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.tasks[org] = append(l.tasks[org], queued{run: run, since: since})
	if len(l.tasks[org]) == 1 {
		l.markReady(org)
	}
}

// addNext queues a task behind only the head of its lane, and lets that lane go before the others.
func (l *lanes) addNext(org string, run task) {
	l.mu.Lock()
	defer l.mu.Unlock()
	lane := l.tasks[org]
	l.tasks[org] = slices.Insert(lane, min(len(lane), 1), queued{run: run, isUrgent: true})
	if at := slices.Index(l.ready, org); at >= 0 {
		l.ready = slices.Insert(slices.Delete(l.ready, at, at+1), 0, org)
	} else if len(lane) == 0 {
		l.markReady(org)
	}
}

func (l *lanes) markReady(org string) {
	at := len(l.ready)
	if l.tasks[org][0].isUrgent {
		at = 0
	}
	l.ready = slices.Insert(l.ready, at, org)
	l.wake.Signal()
}

// work runs tasks until close.
func (l *lanes) work(ctx context.Context) {
	for {
		org, run := l.take()
		if run == nil {
			return
		}
		l.giveBack(org, run(ctx))
	}
}

func (l *lanes) take() (string, task) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.ready) == 0 && !l.closed {
		l.wake.Wait()
	}
	if l.closed {
		return "", nil
	}
	org := l.ready[0]
	l.ready = l.ready[1:]
	l.running[org] = time.Now()
	return org, l.tasks[org][0].run
}

func (l *lanes) giveBack(org string, again time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.running, org)
	switch lane := l.tasks[org]; {
	case again != finished:
		time.AfterFunc(again, func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.markReady(org)
		})
	case len(lane) == 1:
		delete(l.tasks, org)
	default:
		lane[0] = queued{}
		l.tasks[org] = lane[1:]
		l.markReady(org)
	}
}

// close lets running tasks end and starts no more.
func (l *lanes) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.wake.Broadcast()
}

// ages returns the age of the oldest unsettled insert, and the longest time that a task has been on a worker.
func (l *lanes) ages() (pending, running time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for _, lane := range l.tasks {
		for _, t := range lane {
			if !t.since.IsZero() {
				pending = max(pending, now.Sub(t.since))
			}
		}
	}
	for _, since := range l.running {
		running = max(running, now.Sub(since))
	}
	return pending, running
}
