package store

import (
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Run is a row of Open edX's run table, ours or Django's.
type Run struct {
	ID          int64
	Direction   transition.Direction
	Scope       scope.Scope
	Status      string
	CreatedAt   time.Time
	CompletedAt *time.Time
	Metadata    string // JSON
	// Performed means that a live cdcwatch is performing it. Only ReadRunning reads it.
	Performed bool
}

func (r *Run) fields() []any {
	return []any{&r.ID, &r.Direction, &r.Scope.Type, &r.Scope.Key, &r.Status, &r.CreatedAt, &r.CompletedAt, &r.Metadata}
}

// StartRun records a running run, which this session then performs, and reads its id.
// It leaves the id alone, or times out on a lock, if the scope has a running run. Folded is the scope as the flag compares it.
func StartRun(r Run, folded scope.Scope, id *int64) Query {
	return Named("start run", r.Scope.Type, r.Scope.Key, r.Direction, r.Metadata, Lock{Purpose: "run of " + string(folded.Type), Object: folded.Key}).
		Scan(id, new(any)).locking()
}

// CountRivals counts the scope's other running runs, on an engine where no index rules them out.
func CountRivals(r Run, into *int64) Query {
	return Named("rival runs", r.ID, r.Scope.Type, r.Scope.Key).Scan(into)
}

// ReadHasUnseenRun reads whether another program has written a run record and not committed it, on an engine that cannot read such a row.
func ReadHasUnseenRun(into *bool) Query { return Named("has unseen run").Scan(into) }

// AwaitUnseenRuns waits for any such record of some clear-ups' scopes, orgs and teams. Its transaction must be rolled back.
func AwaitUnseenRuns(clearUps []ClearUp) Query {
	return Named("await unseen runs", ClearUpIDs(clearUps), column(clearUps, func(c ClearUp) string { return c.Scope.Org() }))
}

// FinishRun makes a running run terminal. It fails, and with it the transaction, if the run was closed from outside.
func FinishRun(r Run, completedAt **time.Time) Query {
	return Named("finish run", r.ID, r.Status, r.Metadata).Scan(completedAt, new(any)).exactly(1)
}

// RecordRun records a run that never started.
func RecordRun(r Run, id *int64, completedAt **time.Time) Query {
	return Named("record run", r.Scope.Type, r.Scope.Key, r.Direction, r.Metadata, r.Status).Scan(id, completedAt)
}

// ReadRunning visits the running runs.
func ReadRunning(visit func(Run)) Query {
	return each(Named("running runs"), func(r *Run) []any { return append(r.fields(), &r.Performed) }, visit)
}

// CloseRun fails a running run, unless a live cdcwatch is performing it.
func CloseRun(id int64, message string, closed *bool) Query {
	q := Named("close run", id, message)
	q.Wrote = func(count int64) error {
		*closed = count > 0
		return nil
	}
	return q
}

// RunFilter selects runs. A zero field selects all.
type RunFilter struct {
	ID int64
	// Scope also selects, for a course, the runs of its org.
	Scope        scope.Scope
	Status       string
	Since, Until *time.Time
	ByDjango     bool
	Limit        int
	// WithRoles includes the lists of roles and gaps, which hold usernames and can be long.
	WithRoles bool
}

// ReadRuns visits runs, newest first.
func ReadRuns(f RunFilter, visit func(Run)) Query {
	if f.Limit == 0 {
		f.Limit = 1 << 30
	}
	return each(Named("runs", f.ID, f.Scope.Type, f.Scope.Key, f.Status, f.Since, f.Until, f.Limit, f.WithRoles, f.ByDjango, f.Scope.Org()), (*Run).fields, visit)
}
