// Package migrator moves a scope's roles and keeps Open edX's record of the
// run. The daemon, replay and the manual commands all come through Run.
package migrator

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgerrcode"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

//go:embed *.sql
var files embed.FS

var queries = site.LoadSQL(files)

// ErrInterrupted means that a run started and could not record its end.
var ErrInterrupted = errors.New("the run was interrupted")

// Migrator performs runs.
type Migrator struct {
	Version string
	// Timeout bounds the moves of one run.
	Timeout time.Duration
}

// Request asks for one run.
type Request struct {
	Scope     scope.Scope
	Direction transition.Direction
	Origin    Origin
	// Copy leaves the source rows in place.
	Copy bool
	// Despite is a flag that an operator has chosen to go against. A newer save ends that consent.
	Despite *transition.Flag
	// Settle returns statements that commit together with the terminal status.
	Settle func(Result) []postgres.Statement
}

// Result is a run that has ended.
type Result struct {
	Record
	// Retry means that the work is still owed and another run might do it.
	Retry bool          `json:"-"`
	Took  time.Duration `json:"-"`
}

// run is one request on its way to a terminal record.
type run struct {
	Request
	Migrator
	session *postgres.Session
	began   time.Time
	id      int64 // zero until there is a record
	shape   site.Shape
	step    string
}

// Run takes a request to a terminal record. A failed run is a Result; an error
// means that nothing terminal is known to be recorded. The run's locks last
// until the session is given back, so a session serves one run.
func (m Migrator) Run(ctx context.Context, session *postgres.Session, request Request) (Result, error) {
	r := m.newRun(session, request)
	if err := r.Scope.Validate(); err != nil {
		r.step = "check key"
		result := r.failure(err)
		result.Retry = false
		return r.end(ctx, result)
	}
	if err := r.start(ctx); err != nil {
		return Result{}, fmt.Errorf("start a run for %s: %w", r.Scope, err)
	}
	if r.id == 0 {
		result := r.result(Skipped, Metadata{SkipReason: "Another run for this scope is under way."})
		result.Retry = true
		return r.end(ctx, result)
	}
	result, err := r.perform(ctx)
	if err == nil {
		return result, nil
	}
	// The record is owed even when the caller has given up.
	result, endErr := r.end(context.WithoutCancel(ctx), r.failure(err))
	if endErr != nil {
		return Result{}, fmt.Errorf("%w at step %q (run %d): %w", ErrInterrupted, r.step, r.id, err)
	}
	return result, nil
}

// Skip records that a request was overtaken, without starting it.
func (m Migrator) Skip(ctx context.Context, session *postgres.Session, request Request, reason string) (Result, error) {
	r := m.newRun(session, request)
	return r.end(ctx, r.result(Skipped, Metadata{SkipReason: reason}))
}

func (m Migrator) newRun(session *postgres.Session, request Request) *run {
	return &run{Request: request, Migrator: m, session: session, began: time.Now()}
}

// Preview returns what a run would move and leave. It writes nothing.
func (m Migrator) Preview(ctx context.Context, session *postgres.Session, s scope.Scope, direction transition.Direction) (*Tally, error) {
	var tally Tally
	err := session.Do(ctx, postgres.Limits{Timeout: m.Timeout}, tally.read(moves(s, direction, variant{})))
	if err != nil {
		return nil, fmt.Errorf("read the roles of %s: %w", s, err)
	}
	return &tally, nil
}

// errMeanwhile marks a change by the site that has outdated a try's moves.
var errMeanwhile = errors.New("while the roles were moving")

// isContention reports a clash with one of the site's transactions, which a second try will see the end of.
func isContention(err error) bool {
	return errors.Is(err, errMeanwhile) || postgres.HasCode(err, pgerrcode.LockNotAvailable, pgerrcode.DeadlockDetected,
		pgerrcode.UniqueViolation, pgerrcode.ForeignKeyViolation)
}
