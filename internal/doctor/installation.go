package doctor

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/db"
	"cdcwatch/internal/journal"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/setup"
)

const runSetup = "run `cdcwatch setup`"

// schema accepts a newer version: migrations only add, so old and new daemons can share a database.
func (d Doctor) schema(ctx context.Context) (Finding, error) {
	var installed bool
	if err := d.DB.Do(ctx, postgres.Short, journal.ReadInstalled(&installed)); err != nil || !installed {
		return warning("cdcwatch is not set up in this database", runSetup), err
	}
	var version int
	err := d.DB.Do(ctx, postgres.Short, postgres.SQL(`SELECT coalesce(max(version), 0) FROM cdcwatch.schema_version`).Scan(&version))
	if needed := len(db.Migrations()); version < needed {
		return problem(fmt.Sprintf("the cdcwatch schema is at version %d, and this release needs %d", version, needed), runSetup), err
	}
	return fine("version %d", version), err
}

func (d Doctor) indexes(ctx context.Context) (Finding, error) {
	for _, index := range []string{setup.RunningIndex, setup.RuleIndex} {
		var valid bool
		err := d.DB.Do(ctx, postgres.Short, postgres.SQL(`SELECT indisvalid FROM pg_index WHERE indexrelid = to_regclass($1)`, index).Scan(&valid))
		if err != nil || !valid {
			return problem("index "+index+" is missing or was left half built", runSetup), err
		}
	}
	return fine("both are valid"), nil
}

func (d Doctor) publication(ctx context.Context) (Finding, error) {
	var exists bool
	var published []string
	err := d.DB.Do(ctx, postgres.Short, replication.ReadPublication(d.DB.SiteSchema, &exists, &published))
	for _, level := range scope.Types() {
		if !slices.Contains(published, level.OverrideTable()) {
			return problem(fmt.Sprintf("publication %q does not publish every insert into %s", replication.PublicationName, level.OverrideTable()), runSetup), err
		}
	}
	return fine("it publishes both override tables"), err
}

// slotIsSetUp keeps a mistyped --slot from being taken for a lost slot, and made.
func (d Doctor) slotIsSetUp(ctx context.Context) (Finding, error) {
	var records []journal.SlotRecord
	var slot replication.Slot
	err := d.DB.Do(ctx, postgres.Short, journal.ReadSlotRecords(&records), d.Slot.Read(&slot))
	switch {
	case slot.Foreign:
		return problem(fmt.Sprintf("slot %q belongs to another database or consumer", d.Slot), "choose another name with --slot"), err
	case journal.FindSlotRecord(records, string(d.Slot)).Name != "":
		return fine("set up"), err
	case len(records) > 0:
		return problem(fmt.Sprintf("setup made the slot %q, not %q", records[0].Name, d.Slot), "correct --slot, or "+runSetup+" with it"), err
	default:
		return problem(fmt.Sprintf("setup has not made the slot %q", d.Slot), runSetup), err
	}
}

func (d Doctor) slot(ctx context.Context) (Finding, error) {
	if finding, err := d.slotIsSetUp(ctx); err != nil || finding.Severity != OK {
		return finding, err
	}
	var slot replication.Slot
	err := d.DB.Do(ctx, postgres.Short, d.Slot.Read(&slot))
	switch {
	case !slot.Exists || slot.Lost:
		return problem(fmt.Sprintf("slot %q is missing or invalidated", d.Slot), "start `cdcwatch run`, which makes a new one and catches up"), err
	case !slot.Active:
		return warning(fmt.Sprintf("no daemon streams from slot %q, which holds %d bytes of WAL", d.Slot, slot.RetainedWAL), "start `cdcwatch run`"), err
	default:
		return fine("a daemon streams from %q, %d bytes behind", d.Slot, slot.LagBytes), err
	}
}

func (d Doctor) retries(ctx context.Context) (Finding, error) {
	var queue journal.QueueSize
	err := d.DB.Do(ctx, postgres.Short, journal.CountQueue(&queue))
	value := fmt.Sprintf("%d pending, %d exhausted", queue.Retries, queue.Exhausted)
	if queue.Exhausted > 0 {
		return problem(value, "`cdcwatch status` names the scopes; fix the cause, then `cdcwatch reconcile`"), err
	}
	return fine("%s", value), err
}
