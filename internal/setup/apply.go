package setup

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgerrcode"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
)

// Progress hears how setup is going.
type Progress struct {
	Done func(step string)
	// Waiting is called about once a second, from another goroutine.
	Waiting func(blockers string)
}

// Apply runs every step.
func Apply(ctx context.Context, db *postgres.DB, o Options, progress Progress) error {
	var slot replication.Slot
	if err := db.Do(ctx, postgres.Short, o.Slot.Read(&slot)); err != nil {
		return err
	}
	if slot.Foreign {
		return o.Slot.ErrForeign()
	}
	if slot.Lost {
		if err := o.Slot.Drop(ctx, db); err != nil {
			return err
		}
	}
	return db.Maintain(ctx, func(exec func(string) error) error {
		if err := takeTurn(ctx, exec, progress); err != nil {
			return err
		}
		for _, step := range steps(o) {
			for _, statement := range step.statements {
				if err := exec(statement); err != nil {
					return fmt.Errorf("set up %s: %w%s", step.title, err, remedy(err))
				}
			}
			progress.Done(step.title)
		}
		return nil
	}, progress.Waiting)
}

// takeTurn polls, because an index build would wait for a session that is blocked on the lock.
func takeTurn(ctx context.Context, exec func(string) error, progress Progress) error {
	for {
		err := exec(fmt.Sprintf("SET LOCAL lock_timeout = 10; SELECT pg_advisory_lock(%d)", postgres.NamedLock("setup", "")))
		if !postgres.HasCode(err, pgerrcode.LockNotAvailable) {
			return err
		}
		progress.Waiting("another `cdcwatch setup`")
		if !postgres.Sleep(ctx, time.Second/2) {
			return ctx.Err()
		}
	}
}

func remedy(err error) string {
	switch postgres.Code(err) {
	case pgerrcode.InsufficientPrivilege:
		return "; run setup as the owner of the site's tables, with CREATE on the database and the right to replicate, or give `cdcwatch setup --print` to a DBA"
	case pgerrcode.UniqueViolation:
		return "; a scope has two running runs: list them with `cdcwatch runs --status running` and close the dead ones with `cdcwatch runs abandon ID`"
	case pgerrcode.LockNotAvailable:
		return "; the site holds a lock on the table: run setup again"
	case pgerrcode.UndefinedObject:
		return "; create the role first: CREATE ROLE name LOGIN REPLICATION PASSWORD '...'"
	default:
		return ""
	}
}
