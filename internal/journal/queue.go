package journal

import (
	"time"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Kind says why a scope is in the queue.
type Kind string

const (
	// Retry follows a run that failed or met another run.
	Retry Kind = "retry"
	// Recheck follows a finished run, for roles that requests in flight left behind.
	Recheck Kind = "recheck"
	// Exhausted is a retry with no attempts left. It stays until roles and flag agree.
	Exhausted Kind = "exhausted"
)

// Look is a scope's one entry in the queue. It holds a direction and lapses if
// the flag turns, so a change of the global flag never starts a run through it.
type Look struct {
	scope.Scope
	Kind       Kind                 `json:"kind"`
	Direction  transition.Direction `json:"direction"`
	Attempts   int                  `json:"attempts"`
	DueAt      time.Time            `json:"due_at"`
	OverrideID int64                `json:"override_id,omitempty"`
	RunID      int64                `json:"run_id,omitempty"`
}

func (l *Look) fields() []any {
	return []any{&l.Type, &l.Key, &l.Kind, &l.Direction, &l.Attempts, &l.DueAt, &l.OverrideID, &l.RunID}
}

// ReadLook reads a scope's entry; into.Kind stays empty if it has none.
func ReadLook(s scope.Scope, into *Look) postgres.Statement {
	return queries.Statement("look", false, s.Type, s.Key).Scan(into.fields()...)
}

// ReadLookIfDue is ReadLook for an entry whose time has come.
func ReadLookIfDue(s scope.Scope, into *Look) postgres.Statement {
	return queries.Statement("look", true, s.Type, s.Key).Scan(into.fields()...)
}

// ReadDue lists the entries whose time has come, oldest first.
func ReadDue(limit int, exceptOrgs []string, into *[]Look) postgres.Statement {
	return postgres.Collect(queries.Statement("due", nil, limit, exceptOrgs), into, (*Look).fields)
}

// ReadOwed lists the retries, pending and exhausted.
func ReadOwed(limit int, into *[]Look) postgres.Statement {
	return postgres.Collect(queries.Statement("owed", nil, limit), into, (*Look).fields)
}

// QueueSize counts the queue by kind.
type QueueSize struct {
	Retries   int64 `json:"retries_pending"`
	Exhausted int64 `json:"retries_exhausted"`
	Rechecks  int64 `json:"rechecks_pending"`
}

// CountQueue counts the queue.
func CountQueue(into *QueueSize) postgres.Statement {
	return queries.Statement("queue size", nil).Scan(&into.Retries, &into.Exhausted, &into.Rechecks)
}

// Schedule replaces the scope's entry with one that is due after the delay.
func Schedule(l Look, delay time.Duration) postgres.Statement {
	return queries.Statement("schedule", false, l.values(delay)...)
}

// ScheduleAfterRun is Schedule, but keeps an entry that a later run left in the other direction.
func ScheduleAfterRun(runID int64, l Look, delay time.Duration) postgres.Statement {
	return queries.Statement("schedule", true, append(l.values(delay), runID)...)
}

func (l *Look) values(delay time.Duration) []any {
	return []any{l.Type, l.Key, l.Direction, l.Kind, l.Attempts, delay, l.OverrideID, l.RunID}
}

// Redo makes the work of an interrupted run due now.
func Redo(s scope.Scope, direction transition.Direction, runID int64) postgres.Statement {
	return queries.Statement("redo", nil, s.Type, s.Key, direction, runID)
}

// Rearm gives the scope's retry, if it has one, a fresh set of attempts.
func Rearm(s scope.Scope) postgres.Statement { return queries.Statement("rearm", nil, s.Type, s.Key) }

// Postpone makes the scope's entry due after the delay.
func Postpone(s scope.Scope, delay time.Duration) postgres.Statement {
	return queries.Statement("postpone", nil, s.Type, s.Key, delay)
}

// Drop removes the scope's entry.
func Drop(s scope.Scope) postgres.Statement { return queries.Statement("drop", nil, s.Type, s.Key) }

// PayDebt gives an outcome to the insert, if any, that the scope's entry is
// retrying in this direction. It must come before the entry is replaced.
func PayDebt(s scope.Scope, direction transition.Direction, outcome Outcome, runID int64) postgres.Statement {
	return queries.Statement("pay debt", nil, s.Type, s.Key, direction, outcome, runID)
}
