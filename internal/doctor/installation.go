package doctor

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/command"
	"cdcwatch/internal/restore"
	"cdcwatch/internal/store"
)

func (d Doctor) restoreCheck() store.Check {
	return store.Check{Name: "restore", For: store.ToMove | store.ToSetUp, Kind: store.Restore, Run: func(ctx context.Context) (store.Finding, error) {
		err := restore.RequireNone(ctx, d.DB)
		if hold := store.Classify(err); hold.Kind == store.Restore {
			return store.Fail(hold.Error(), hold.Remedy), nil
		}
		return store.Fine("no dump is loading"), err
	}}
}

// schema accepts a newer version: migrations only add, so old and new daemons can share a database.
func (d Doctor) schema(ctx context.Context) (store.Finding, error) {
	var installed bool
	if err := store.Do(ctx, d.DB, store.Short, store.ReadIsInstalled(&installed)); err != nil || !installed {
		return store.Warn("cdcwatch is not set up in this database", store.RunSetup()), err
	}
	var version int
	err := store.Do(ctx, d.DB, store.Short, store.ReadSchemaVersion(&version))
	if needed := d.DB.Checks(d.Wants).SchemaVersion; version < needed {
		return store.Fail(fmt.Sprintf("the cdcwatch schema is at version %d, and this release needs %d", version, needed), store.RunSetup()), err
	}
	return store.Fine("version %d", version), err
}

// source keeps a mistyped --slot from being taken for a lost slot, and made.
func (d Doctor) source(ctx context.Context) (store.Finding, error) {
	var all []store.Installation
	var led bool
	err := store.Do(ctx, d.DB, store.Short, store.ReadInstallations(&all), store.ReadIsLed(d.Slot, &led))
	switch at := slices.IndexFunc(all, func(i store.Installation) bool { return i.Slot == d.Slot }); {
	case len(all) == 0:
		return store.Fail("setup has not finished", store.RunSetup()), err
	case at < 0:
		return store.Fail(fmt.Sprintf("setup made the slot %q, not %q", all[0].Slot, d.Slot), command.Of("setup --slot").With(d.Slot).After("correct --slot, or make that slot")), err
	case d.Source == store.Streamed && all[at].Source != store.Streamed:
		return store.Fail("setup chose polling, so there is no publication or slot", command.Of("setup --source stream").After("use --source poll, or make them")), err
	case d.Source == store.Polled && !led:
		return store.Warn("poll, and no daemon is polling", command.Start().After("start one")), err
	default:
		return store.Fine("%s", d.Source), err
	}
}

func (d Doctor) retries(ctx context.Context) (store.Finding, error) {
	var queue store.QueueSize
	err := store.Do(ctx, d.DB, store.Short, store.CountQueue(&queue))
	value := fmt.Sprintf("%d pending, %d exhausted", queue.Retries, queue.Exhausted)
	if queue.Exhausted > 0 {
		return store.Fail(value, command.Of("reconcile").After("fix the cause that each scope's last run gave, and then move its roles")), err
	}
	return store.Fine("%s", value), err
}
