package daemon

import (
	"context"
	"time"

	"github.com/cenkalti/backoff/v5"

	"cdcwatch/internal/pause"
	"cdcwatch/internal/store"
)

const standbyPoll = 500 * time.Millisecond

// newBackoff stays short enough for a replica to take over within seconds of the server's return.
func newBackoff() *backoff.ExponentialBackOff {
	return &backoff.ExponentialBackOff{InitialInterval: 50 * time.Millisecond, RandomizationFactor: 0.3, Multiplier: 2, MaxInterval: 2 * time.Second}
}

// serve tries for the leader's lock again and again.
func (d *Daemon) serve(ctx context.Context) {
	pauses := newBackoff()
	for interval := time.Duration(0); pause.For(ctx, interval); {
		began := time.Now()
		err := d.takeTurn(ctx)
		if ctx.Err() != nil {
			return
		}
		interval = standbyPoll
		if err == nil || time.Since(began) > time.Minute {
			pauses.Reset()
		}
		if err != nil {
			d.db.Reset()
			d.health.enter(Disconnected)
			d.metrics.Reconnects.Inc()
			d.block(byLease, err)
			interval = pauses.NextBackOff()
		}
	}
}

// takeTurn leads for as long as it can, or returns at once if another replica does.
func (d *Daemon) takeTurn(ctx context.Context) error {
	source, err := store.ChooseSource(ctx, d.db, d.config.Slot, d.config.Source)
	if err != nil {
		return err
	}
	d.useSource(source)
	return d.db.WithSession(ctx, func(lease store.Session) error {
		var server store.Server
		var leads bool
		if err := lease.Do(ctx, store.Short, store.ReadServer(&server), store.TryToLead(d.config.Slot, d.config.StreamTimeout, &leads)); err != nil {
			return err
		}
		if err := server.RequireWritable(); err != nil {
			return err
		}
		d.health.heard(time.Now())
		d.settler.Migrator.Journal.UseServer(server.Instance)
		if !leads {
			d.block(byLease, nil)
			if d.health.enter(Standby) {
				d.log.Info("standing by: another daemon leads")
			}
			return nil
		}
		return newTerm(d, source, server).run(ctx, lease)
	})
}

func (d *Daemon) useSource(source store.Source) {
	d.health.update(func(h *health) { h.source = source })
	d.metrics.UseSource(source)
}
