package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"cdcwatch/internal/pause"
	"cdcwatch/internal/store"
)

// term is one spell as leader. When it ends, its tasks that have not started
// are dropped, since the next leader finds them again. Those under way finish.
type term struct {
	*Daemon
	source store.Source
	server store.Server
	began  time.Time
	over   <-chan struct{}
	inbox  inbox
	feed   feed
	// queuedByLane counts the entries of the queue that are in the lanes, and so are left out of the next reading.
	queuedByLane counts[string]
	// clearing has the batches of clear-ups that are in the lanes.
	clearing   counts[int64]
	clearUpDue chan struct{}
	countDue   chan struct{}
	// unsettledSince is when the tries to settle began to fail, if none has succeeded since.
	unsettledSince atomic.Pointer[time.Time]
}

func newTerm(d *Daemon, source store.Source, server store.Server) *term {
	return &term{Daemon: d, source: source, server: server, began: time.Now(), clearUpDue: make(chan struct{}, 1), countDue: make(chan struct{}, 1)}
}

// errSourceChanged ends a term, so that the next uses the source that setup has chosen.
var errSourceChanged = errors.New("setup has chosen another source")

// run leads until the lease is lost, or something else ends the term.
func (t *term) run(ctx context.Context, lease store.Session) error {
	defer t.health.update(func(h *health) { h.stalled = false })
	defer t.block(bySweep, nil)
	defer t.block(bySettling, nil)
	group, ctx := errgroup.WithContext(ctx)
	t.over = ctx.Done()
	group.Go(func() error { return t.keepLease(ctx, lease) })
	group.Go(func() error {
		if err := t.open(ctx); err != nil {
			return err
		}
		if t.source == store.Streamed {
			group.Go(func() error { return t.follow(ctx) })
		}
		group.Go(func() error { return t.watch(ctx) })
		group.Go(func() error {
			t.countDrift(ctx)
			return nil
		})
		return t.keepHouse(ctx)
	})
	if err := group.Wait(); !errors.Is(err, errSourceChanged) {
		return err
	}
	return nil
}

// open learns of the runs that earlier leaders did not get to finish.
func (t *term) open(ctx context.Context) error {
	recorded := map[store.InsertID]int{}
	leader := store.Leader{Version: t.settler.Migrator.Version, OptIn: t.settler.Policy.OptIn, Source: t.source}
	if err := store.Do(ctx, t.db, store.ShortVolatile, store.ReadInterruptions(recorded), store.RecordLeader(t.config.Slot, leader)); err != nil {
		return fmt.Errorf("take over as leader: %w", err)
	}
	for id, count := range recorded {
		t.interruptions.raiseTo(id, count)
	}
	t.block(byLease, nil)
	if t.source == store.Polled {
		t.health.enter(Polling)
		t.log.Info("polling")
	}
	return nil
}

// keepLease shows the server that the leader is alive. It also notices a server that is
// going down, which would wait for as long as the stream reports an old position.
func (t *term) keepLease(ctx context.Context, lease store.Session) error {
	for pause.UntilTick(ctx, min(time.Second, t.config.StreamTimeout/4)) {
		var server store.Server
		beat, cancel := context.WithTimeout(context.WithoutCancel(ctx), max(t.config.StreamTimeout, 2*time.Second))
		err := lease.Do(beat, store.Short, store.ReadServer(&server))
		cancel()
		if errors.Is(err, context.DeadlineExceeded) {
			err = store.ErrSilent
		}
		if err != nil {
			known := store.Classify(err)
			known.Err = fmt.Errorf("the leader's connection was lost: %w", err)
			known.Kind = store.Unreachable
			return &known
		}
		if err := server.RequireWritable(); err != nil {
			return err
		}
		if probed := t.probed.Load(); probed != nil && probed.at.After(t.began) && probed.Instance != t.server.Instance {
			return store.ErrOtherServer
		}
		t.health.pulse()
		if !t.feed.isFlowing.Load() {
			t.health.heard(time.Now())
		}
	}
	return nil
}

func (t *term) isOver() bool {
	select {
	case <-t.over:
		return true
	default:
		return false
	}
}

// nudge wakes the loop that waits on a channel, unless that is due to wake already.
func nudge(due chan<- struct{}) {
	select {
	case due <- struct{}{}:
	default:
	}
}
