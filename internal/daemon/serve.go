package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/jackc/pgerrcode"
	"go.uber.org/zap"

	"cdcwatch/internal/decode"
	"cdcwatch/internal/journal"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
)

const standbyPoll = 500 * time.Millisecond

// newBackoff stays short enough for a replica to take over within seconds of the server's return.
func newBackoff() *backoff.ExponentialBackOff {
	return &backoff.ExponentialBackOff{InitialInterval: 50 * time.Millisecond, RandomizationFactor: 0.3, Multiplier: 2, MaxInterval: 2 * time.Second}
}

// serve tries for the slot again and again. Only a stream that can never be decoded ends it with an error.
func (d *Daemon) serve(ctx context.Context) error {
	pauses := newBackoff()
	usualPatience := 3 * d.config.StreamTimeout
	patience := usualPatience
	for {
		began := time.Now()
		err := d.takeTurn(ctx, patience)
		pause := standbyPoll
		switch {
		case ctx.Err() != nil:
			return nil //nolint:nilerr // being stopped is no failure
		case errors.Is(err, decode.ErrUndecodable):
			return fmt.Errorf("%w; nothing from there on was confirmed. Restore the column if it is gone, then drop the slot with "+
				"SELECT pg_drop_replication_slot('%s'): the daemon makes a new one and catches up from the override tables", err, d.config.Slot)
		case err == nil:
			pauses.Reset()
		default:
			if time.Since(began) > 2*patience {
				pauses.Reset()
				patience = usualPatience
			}
			if errors.Is(err, replication.ErrSilent) {
				d.db.Reset()
				// A server that is decoding one huge transaction is silent too, and must get to finish.
				patience = min(2*patience, 10*time.Minute)
			}
			d.health.enter(Disconnected)
			d.metrics.Reconnects.Inc()
			d.streaming.report(err)
			pause = pauses.NextBackOff()
		}
		if !postgres.Sleep(ctx, pause) {
			return nil
		}
	}
}

// takeTurn leads for as long as it can, or returns at once if another replica does.
func (d *Daemon) takeTurn(ctx context.Context, patience time.Duration) error {
	var (
		slot     replication.Slot
		identity postgres.Identity
		records  []journal.SlotRecord
	)
	server, err := d.inspect(ctx, d.config.Slot.Read(&slot), postgres.ReadIdentity(&identity), journal.ReadSlotRecords(&records))
	if err != nil {
		return err
	}
	d.health.heard(time.Now())
	switch {
	case slot.Foreign:
		return d.config.Slot.ErrForeign()
	case slot.Active:
		d.standBy()
		return nil
	case !server.publicationExists:
		// The slot can never be read past a change made without the publication.
		if err := d.config.Slot.Drop(ctx, d.db); err != nil {
			return err
		}
		return d.poll(ctx, identity)
	case !slot.Exists || slot.Lost:
		before := journal.FindSlotRecord(records, string(d.config.Slot)).Identity
		if slot, err = d.replaceSlot(ctx, describeLoss(slot, before, identity)); err != nil {
			return err
		}
	}
	return d.lead(ctx, slot, identity, patience)
}

func (d *Daemon) standBy() {
	d.streaming.report(nil)
	if d.health.enter(Standby) {
		d.log.Info("standing by: another process holds the slot")
	}
}

func (d *Daemon) poll(ctx context.Context, identity postgres.Identity) error {
	t, err := d.newTerm(ctx, identity)
	if err != nil {
		return err
	}
	d.health.enter(Polling)
	return t.run(ctx, nil)
}

func (d *Daemon) lead(ctx context.Context, slot replication.Slot, identity postgres.Identity, patience time.Duration) error {
	t, err := d.newTerm(ctx, identity)
	if err != nil {
		return err
	}
	stream, err := replication.Connect(ctx, d.db, replication.Options{
		Slot: d.config.Slot, Timeout: d.config.StreamTimeout, Patience: patience, OnTick: d.health.heard,
	})
	if err != nil {
		return err
	}
	defer stream.Close()
	if err := stream.Start(ctx); postgres.HasCode(err, pgerrcode.ObjectInUse) {
		d.standBy()
		return nil
	} else if err != nil {
		return err
	}
	if err := d.db.Do(ctx, postgres.ShortVolatile, journal.RecordLeader(journal.SlotRecord{
		Name: string(d.config.Slot), Identity: identity, Version: d.settler.Migrator.Version, OptIn: d.settler.OptIn,
	})); err != nil {
		return fmt.Errorf("record the new leader: %w", err)
	}
	d.streaming.report(nil)
	d.health.enter(Streaming)
	d.log.Info("streaming", zap.Stringer("lsn", slot.Confirmed))

	t.ledger = replication.NewLedger(slot.Confirmed)
	err = t.run(ctx, stream)
	if postgres.HasCode(err, pgerrcode.UndefinedObject) {
		// The slot holds changes from a time without the publication, and would fail on them for ever.
		stream.Close()
		return errors.Join(err, d.dropOnceFree(ctx))
	}
	return err
}
