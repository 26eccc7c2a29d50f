package daemon

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgerrcode"
	"go.uber.org/zap"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/scope"
)

// serverView is what both leader and standby keep checking.
type serverView struct {
	publicationExists bool
	// publicationChanged means that it has just broken or been mended.
	publicationChanged bool
}

// inspect checks the publication and the synchronous standbys, and reads more in the same round trip.
func (d *Daemon) inspect(ctx context.Context, more ...postgres.Statement) (view serverView, err error) {
	var standbyNames string
	var published []string
	if err := d.db.Do(ctx, postgres.Short, append(more,
		postgres.ReadSetting("synchronous_standby_names", &standbyNames),
		replication.ReadPublication(d.db.SiteSchema, &view.publicationExists, &published))...); err != nil {
		return view, err
	}
	var incomplete error
	for _, level := range scope.Types() {
		if !slices.Contains(published, level.OverrideTable()) {
			incomplete = fmt.Errorf("publication %q does not publish every insert into %s: run `cdcwatch setup`", replication.PublicationName, level.OverrideTable())
		}
	}
	d.publication.report(incomplete)
	view.publicationChanged = d.health.setPublicationBroken(incomplete != nil) != (incomplete != nil)
	if err := replication.CheckStandbyNames(standbyNames, d.db.ApplicationName()); err != nil {
		return view, refusal{err}
	}
	return view, nil
}

// refusal is a reason why streaming would harm the site.
type refusal struct{ error }

func describeLoss(slot replication.Slot, before, now postgres.Identity) string {
	switch {
	case slot.Lost:
		return "the server invalidated it, probably for holding more WAL than max_slot_wal_keep_size"
	case before.SystemID != now.SystemID:
		return "the database was restored or upgraded into another cluster"
	case before.Timeline != now.Timeline:
		return "a standby was promoted, or the cluster was recovered from a backup"
	default:
		return "it was dropped"
	}
}

// replaceSlot makes a new slot. The sweep that opens every term covers the gap.
func (d *Daemon) replaceSlot(ctx context.Context, cause string) (slot replication.Slot, err error) {
	d.log.Error("the replication slot is gone; making a new one and catching up from the override tables",
		zap.String("slot", string(d.config.Slot)), zap.String("cause", cause))
	if err := d.config.Slot.Drop(ctx, d.db); err != nil {
		return slot, err
	}
	err = d.db.Maintain(ctx, func(exec func(string) error) error { return exec(d.config.Slot.CreateSQL()) }, func(blockers string) {
		d.health.heard(time.Now())
		d.streaming.report(fmt.Errorf("the new slot is waiting for the open transaction of %s", blockers))
	})
	if err == nil {
		d.metrics.SlotRecoveries.Inc()
	} else if !postgres.HasCode(err, pgerrcode.DuplicateObject) { // another replica was quicker
		return slot, fmt.Errorf("create slot %q: %w", d.config.Slot, err)
	}
	err = d.db.Do(ctx, postgres.Short, d.config.Slot.Read(&slot))
	return slot, err
}

// dropOnceFree drops the slot that this replica has just let go of.
func (d *Daemon) dropOnceFree(ctx context.Context) error {
	for range 20 {
		var slot replication.Slot
		if err := d.db.Do(ctx, postgres.Short, d.config.Slot.Read(&slot)); err != nil {
			return err
		}
		if !slot.Active || !postgres.Sleep(ctx, 50*time.Millisecond) {
			break
		}
	}
	return d.config.Slot.Drop(ctx, d.db)
}
