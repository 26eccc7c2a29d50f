package settle

import (
	"context"
	"fmt"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/store"
)

// Abandon closes a running run whose process is dead, and gives its scope's retry a fresh set of attempts.
// It works before setup too, since two stuck runs of one scope keep an index from being built.
func (s *Settler) Abandon(ctx context.Context, run migrator.Record) error {
	if run.Status != migrator.Running {
		return fmt.Errorf("run %d is %s, not running: there is nothing to abandon", run.ID, run.Status)
	}
	var closed, installed bool
	if err := store.Do(ctx, s.DB, store.Short, store.ReadIsInstalled(&installed), migrator.Abandon(run.ID, &closed)); err != nil {
		return err
	}
	if !closed {
		return fmt.Errorf("run %d is being performed by a live cdcwatch, or has just ended: let it finish, or stop that process", run.ID)
	}
	if !installed {
		return nil
	}
	// The org is held, or a daemon could write the old count back.
	return store.Do(ctx, s.DB, orgLimits, append(s.orgLocks(run.Scope), store.Rearm(run.Scope))...)
}
