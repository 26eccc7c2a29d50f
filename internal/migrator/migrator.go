// Package migrator moves a scope's roles and keeps Open edX's record of the
// run. The daemon and the commands all come through RunTogether, or Run for one.
//
// A move has two halves. Start with attempt.go, which has the steps of the cut-over in order, and then clearup.go.
package migrator

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cdcwatch/internal/restore"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// ErrInterrupted means that a run started and could not record its end.
var ErrInterrupted = errors.New("the run was interrupted")

// Migrator performs runs. Besides a run's session it borrows one more connection, briefly.
type Migrator struct {
	DB      store.Store
	Version string
	// Timeout bounds the moves of one run.
	Timeout time.Duration
	// Journal tells when a load has taken the journal back in time.
	Journal *restore.Memory
}

// Request asks for one run.
type Request struct {
	Scope     scope.Scope
	Direction transition.Direction
	Origin    Origin
	// Delay is the time between the cut-over and the clear-up.
	Delay time.Duration
	// Consent is an operator's, to a plan. With it, the run is skipped if it would do harm that the plan did not name.
	Consent *roles.Consent
	// Save is an override to append with the moves. It replaces the row After, or the run is skipped.
	Save *store.NewOverride
	// Settle returns queries that commit together with the terminal status.
	Settle func(Result) []store.Query
}

// Result is a run that has ended.
type Result struct {
	Record
	// Retry means that the work is still owed and another run might do it.
	Retry bool          `json:"-"`
	Took  time.Duration `json:"-"`
	// Saved is the override that was appended, if any.
	Saved transition.Override `json:"-"`
}

// Run takes a request to a terminal record. A failed run is a Result; an error means that
// nothing terminal is known to be recorded. The run's locks last until the session is given back.
func (m Migrator) Run(ctx context.Context, session store.Session, request Request) (Result, error) {
	return m.runAlone(ctx, session, m.newRun(request))
}

// RunTogether is Run for several orgs, or several courses of one org, whose requests agree in direction and in Consent.
// They share a transaction; if anything goes wrong, each half is tried by itself. With an error, it returns those that had ended.
func (m Migrator) RunTogether(ctx context.Context, session store.Session, requests []Request) ([]Result, error) {
	var runs []*run
	for _, request := range requests {
		runs = append(runs, m.newRun(request))
	}
	return m.runTogether(ctx, session, runs)
}

func (m Migrator) runTogether(ctx context.Context, session store.Session, runs []*run) ([]Result, error) {
	switch len(runs) {
	case 0:
		return nil, nil
	case 1:
		result, err := m.runAlone(ctx, session, runs[0])
		if err != nil {
			return nil, err
		}
		return []Result{result}, nil
	}
	shape, err := m.start(ctx, session, runs)
	if err != nil {
		return nil, fmt.Errorf("start runs in %s: %w", scope.OfOrg(runs[0].Scope.Org()), err)
	}
	if allStarted(runs) {
		results, err := attempt{Migrator: m, session: session, runs: runs, shape: shape}.perform(ctx)
		if err == nil || isHeld(err) {
			return results, err
		}
		if session.Rollback(context.WithoutCancel(ctx)) != nil {
			return nil, fmt.Errorf("%w at step %q: %w", ErrInterrupted, stepOf(err), err)
		}
	}
	half := len(runs) / 2
	results, err := m.runTogether(ctx, session, runs[:half])
	if err != nil {
		return results, err
	}
	others, err := m.runTogether(ctx, session, runs[half:])
	return append(results, others...), err
}

func (m Migrator) runAlone(ctx context.Context, session store.Session, r *run) (Result, error) {
	if invalid := r.Scope.Validate(); invalid != nil {
		result := r.failed(inStep("check key", invalid))
		result.Retry = false
		return r.end(ctx, session, result)
	}
	shape, err := m.startAlone(ctx, session, r)
	if err != nil {
		return Result{}, fmt.Errorf("start a run for %s: %w", r.Scope, err)
	}
	if !r.isStarted() {
		return r.end(ctx, session, r.skipped(errRival))
	}
	result, failure := m.attemptPatiently(ctx, session, r, shape)
	if failure == nil || isHeld(failure) {
		return result, failure
	}
	result = r.failed(failure)
	if why, isSkip := errors.AsType[*skip](failure); isSkip {
		result = r.skipped(why)
	}
	// The record is owed even when the caller has given up.
	result, err = r.end(context.WithoutCancel(ctx), session, result)
	if err != nil {
		return Result{}, fmt.Errorf("%w at step %q (run %d): %w", ErrInterrupted, stepOf(failure), r.id, failure)
	}
	return result, nil
}

// attemptsPerRun includes the first. Only a clash with the site earns another.
const attemptsPerRun = 3

func (m Migrator) attemptPatiently(ctx context.Context, session store.Session, r *run, shape store.Shape) (Result, error) {
	for try := 1; ; try++ {
		results, err := attempt{Migrator: m, session: session, runs: []*run{r}, shape: shape, isRetry: try > 1}.perform(ctx)
		if err == nil {
			return results[0], nil
		}
		if try == attemptsPerRun || !isClash(err) {
			return Result{}, err
		}
		// The clash may have been with a schema migration.
		if session.Rollback(ctx) != nil || session.Do(ctx, store.Short, store.ReadShape(&shape)) != nil {
			return Result{}, err
		}
	}
}

// Skip records that a request was overtaken, without starting it.
func (m Migrator) Skip(ctx context.Context, session store.Session, request Request, reason string) (Result, error) {
	r := m.newRun(request)
	return r.end(ctx, session, r.skipped(&skip{reason: reason}))
}
