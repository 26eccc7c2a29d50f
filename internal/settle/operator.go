package settle

import (
	"context"
	"fmt"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/store"
)

// Manual performs runs that an operator asked for, in one transaction if it can. They must suit RunTogether.
func (s *Settler) Manual(ctx context.Context, requests ...migrator.Request) (runs []migrator.Result, err error) {
	for i, request := range requests {
		requests[i] = s.manual(request)
	}
	err = s.withSession(ctx, func(session store.Session) error {
		if err := readUnlessLoading(ctx, session, nil); err != nil {
			return err
		}
		runs, err = s.Migrator.RunTogether(ctx, session, requests)
		return err
	})
	return s.confirmRest(ctx, runs, len(requests), err)
}

// confirmRest adds the runs whose commit was made though its reply was lost. The error stands unless that accounts for them all.
func (s *Settler) confirmRest(ctx context.Context, ended []migrator.Result, wanted int, err error) ([]migrator.Result, error) {
	confirmed, committed := s.Migrator.Confirm(ctx, err)
	ended = append(ended, confirmed...)
	if committed && len(ended) == wanted {
		return ended, nil
	}
	return ended, err
}

// manual queues nothing for a run that fails, since the operator hears of it.
func (s *Settler) manual(request migrator.Request) migrator.Request {
	request.Settle = func(run migrator.Result) []store.Query {
		if !run.Status.Finished() || request.Copy {
			return nil
		}
		return s.afterFinished(run)
	}
	return request
}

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
