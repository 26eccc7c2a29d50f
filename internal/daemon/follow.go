package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/metrics"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

// feed is how the term's stream is doing.
type feed struct {
	isFlowing atomic.Bool
	// since is when it last began to flow.
	since atomic.Pointer[time.Time]
	// stalledAt is the position that the stream failed to reach in time, or zero.
	stalledAt atomic.Uint64
	// sweepNow asks for a sweep whatever the marks say.
	sweepNow atomic.Bool
}

// isSteady tells a sound stream from one that fails soon after every start.
func (f *feed) isSteady() bool {
	return f.isFlowing.Load() && time.Since(*f.since.Load()) > streamGrace
}

// follow keeps a stream open. While there is none, the sweep does its work.
func (t *term) follow(ctx context.Context) error {
	pauses := newBackoff()
	wellAt := time.Now()
	hear := listener{t, func() bool { return errors.Is(t.checkSource(ctx), errSourceChanged) || t.isOver() }}
	for interval := time.Duration(0); pause.For(ctx, interval); {
		err := t.db.Stream().Follow(ctx, t.config.StreamTimeout, hear)
		if t.feed.isSteady() {
			pauses.Reset()
			wellAt = time.Now()
		}
		switch {
		case ctx.Err() != nil:
		case errors.Is(err, store.ErrOtherServer) && t.hasMoved(ctx):
			return err
		default:
			if errors.Is(err, store.ErrSilent) || errors.Is(err, store.ErrOtherServer) {
				t.db.Reset()
			}
			t.feed.isFlowing.Store(false)
			if hear.isEnding() {
				return errSourceChanged
			}
			t.metrics.Reconnects.Inc()
			t.streaming.report(err)
			t.health.enter(Polling)
			if time.Since(wellAt) > streamGrace {
				t.stall(1)
			}
			interval = pauses.NextBackOff()
		}
	}
	return nil
}

// hasMoved reports whether new connections lead away from the lease's server. If they do not, only the stream has strayed.
func (t *term) hasMoved(ctx context.Context) bool {
	server, err := t.db.Probe(ctx)
	return err == nil && server.Instance != t.server.Instance
}

// stall has the sweep stop waiting for the stream, until that has reached the position.
func (t *term) stall(position store.LSN) {
	if t.feed.stalledAt.CompareAndSwap(0, uint64(position)) {
		t.health.update(func(h *health) { h.stalled = true })
		t.log.Error("the stream is not delivering; settling from the override tables meanwhile")
		if !t.feed.isFlowing.Load() {
			t.health.enter(Polling)
		}
	}
}

// isStalled also notices a recovery.
func (t *term) isStalled() bool {
	at := store.LSN(t.feed.stalledAt.Load())
	if at != 0 && t.feed.isSteady() && t.db.Stream().Received() >= at {
		t.feed.stalledAt.Store(0)
		t.health.update(func(h *health) { h.stalled = false })
		t.streaming.report(nil)
		t.log.Info("the stream is delivering again")
		return false
	}
	return at != 0
}

type listener struct {
	*term
	// isEnding tells a fault from the end of the term, as when setup has dropped the publication for polling.
	isEnding func() bool
}

func (l listener) Streaming(from store.LSN) {
	l.feed.since.Store(new(time.Now()))
	l.feed.isFlowing.Store(true)
	l.health.enter(Streaming)
	if l.feed.stalledAt.Load() == 0 { // else it is no news until it lasts
		l.streaming.report(nil)
		l.log.Info("streaming", zap.Stringer("lsn", from))
		l.feed.sweepNow.Store(true)
	}
}

func (l listener) Heard(lastMessage time.Time) { l.health.heard(lastMessage) }

func (l listener) Saved(in store.Insert, xid uint32, settled func()) {
	l.deliver(settle.Delivery{Insert: in, XID: xid}, *in.CommittedAt, settled)
}

func (l listener) OtherFlag() { l.metrics.Inserts.WithLabelValues(metrics.OtherFlag).Inc() }

func (l listener) Publication(incomplete error) {
	if incomplete != nil && l.isEnding() {
		return
	}
	l.health.update(func(h *health) { h.publicationBroken = incomplete != nil })
	if incomplete != nil {
		incomplete = fmt.Errorf("%w; %s", incomplete, store.RunSetup())
	}
	l.publication.report(incomplete)
}

func (l listener) SlotLost(cause string) {
	l.log.Error("the replication slot is gone; making a new one and catching up from the override tables",
		zap.String("slot", string(l.config.Slot)), zap.String("cause", cause))
}

func (l listener) SlotReplaced() { l.metrics.SlotRecoveries.Inc() }

func (l listener) Warning(text string) { l.warnings.report(errors.New(text)) }
