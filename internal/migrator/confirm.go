package migrator

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/command"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/store"
)

// commitError is a commit that was not acknowledged, and the results that it has if it was made after all.
type commitError struct {
	results []Result
	error
}

func (e commitError) Unwrap() error { return e.error }

// UnconfirmedError is a commit of which nobody can tell yet whether it was made.
type UnconfirmedError struct{ RunID int64 }

func (e UnconfirmedError) Error() string {
	return fmt.Sprintf("the outcome is unknown: the server has not confirmed the commit of run %d, and may still make it. "+
		"Either way, flag and roles change together. Once the run has ended, this tells: `%v`", e.RunID, command.Of("runs show").With(e.RunID))
}

// confirmWait outlasts the server's own wait for a client that has vanished.
const confirmWait = 2 * store.AbandonedAfter

// Confirm takes an error of Run or RunTogether, once its session has been given back. If only the
// reply to the commit was lost, as a new connection then shows, it returns the results of the runs and no error.
// It returns an UnconfirmedError if the commit may yet be made, as when it waits for a replica.
func (m Migrator) Confirm(ctx context.Context, err error) ([]Result, error) {
	unanswered, isOfCommit := errors.AsType[commitError](err)
	if !isOfCommit {
		return nil, err
	}
	meant := unanswered.results[0] // they share the commit
	ctx, cancel := context.WithTimeout(ctx, confirmWait)
	defer cancel()
	for interval := time.Duration(0); pause.For(ctx, interval); interval = 200 * time.Millisecond {
		var running Underway
		var found []Record
		// The record is read last, so that it is final if no session was performing the run.
		if store.Do(ctx, m.DB, store.Short, running.Read(), ReadRecords(store.RunFilter{ID: meant.ID}, &found)) != nil {
			m.DB.Reset()
			continue
		}
		if len(found) == 1 && found[0].Scope == meant.Scope && found[0].Status == meant.Status {
			for i := range unanswered.results {
				unanswered.results[i].CompletedAt = found[0].CompletedAt
			}
			return unanswered.results, nil
		}
		if !slices.ContainsFunc(running.Live, func(run Record) bool { return run.ID == meant.ID }) {
			return nil, err
		}
	}
	return nil, UnconfirmedError{meant.ID}
}
