package settle

import (
	"context"
	"fmt"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/store"
)

// CloseOrphans fails the runs of dead processes and makes their work due.
func (s *Settler) CloseOrphans(ctx context.Context) (closed []migrator.Record, err error) {
	err = s.DB.WithSession(ctx, func(session store.Session) error {
		var running migrator.Underway
		if err := session.Do(ctx, store.Short, running.Read()); err != nil || len(running.Orphans) == 0 {
			return err
		}
		if err := s.readUnlessLoading(ctx, session, nil); err != nil {
			return err
		}
		for _, run := range running.Orphans {
			var didClose bool
			if err := session.Begin(ctx, store.ShortVolatile, migrator.CloseOrphan(run.ID, &didClose)); err != nil {
				return err
			}
			var redo []store.Query
			if didClose && needsRedoing(run) {
				redo = append(redo, store.Redo(run.Scope, run.Direction, run.ID))
			}
			if err := session.Commit(ctx, redo...); err != nil {
				return err
			}
			if didClose {
				closed = append(closed, run)
			}
		}
		return nil
	})
	if err != nil {
		return closed, fmt.Errorf("close the runs of dead processes: %w", err)
	}
	return closed, nil
}

func needsRedoing(orphan migrator.Record) bool {
	switch orphan.Origin().Trigger {
	case migrator.ByOverride, migrator.ByCatchUp:
		return false // the unsettled insert comes again by itself
	case migrator.ByRecheck:
		return false // its clear-up is still pending
	case migrator.BySwitch:
		return false // it has left the flag alone
	default:
		return true
	}
}
