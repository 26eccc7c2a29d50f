package migrator

import (
	"context"
	"errors"
	"slices"
	"time"

	"cdcwatch/internal/store"
)

// commitError is a commit that was not acknowledged, and the results that it has if it was made after all.
type commitError struct {
	results []Result
	error
}

func (e commitError) Unwrap() error { return e.error }

// confirmWait outlasts the server's own wait for a client that has vanished.
const confirmWait = 2 * store.AbandonedAfter

// Confirm takes an error of Run or RunTogether, once its session has been given back. If only the
// reply to the commit was lost, as a new connection then shows, it returns the results of the runs.
func (m Migrator) Confirm(ctx context.Context, err error) (results []Result, committed bool) {
	unanswered, isOfCommit := errors.AsType[commitError](err)
	if !isOfCommit {
		return nil, false
	}
	meant := unanswered.results[0] // they share the commit
	ctx, cancel := context.WithTimeout(ctx, confirmWait)
	defer cancel()
	for pause := time.Duration(0); store.Sleep(ctx, pause); pause = 200 * time.Millisecond {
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
			return unanswered.results, true
		}
		if !slices.ContainsFunc(running.Live, func(run Record) bool { return run.ID == meant.ID }) {
			break
		}
	}
	return nil, false
}
