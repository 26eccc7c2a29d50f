package store

import (
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// QueueKind says why a scope is in the queue.
type QueueKind string

const (
	// Retry follows a run that failed or met another run.
	Retry QueueKind = "retry"
	// Recheck asks for a run if the scope has stray roles.
	Recheck QueueKind = "recheck"
	// Exhausted is a retry with no attempts left. It stays until roles and flag agree.
	Exhausted QueueKind = "exhausted"
)

// Queued is a scope's one entry in the queue. It holds a direction and lapses if
// the flag turns, so a change of the global flag never starts a run through it.
type Queued struct {
	scope.Scope
	Kind       QueueKind            `json:"kind"`
	Direction  transition.Direction `json:"direction"`
	Attempts   int                  `json:"attempts"`
	DueAt      time.Time            `json:"due_at"`
	OverrideID int64                `json:"override_id,omitempty"`
	RunID      int64                `json:"run_id,omitempty"`
}

func (l *Queued) fields() []any {
	return []any{&l.Type, &l.Key, &l.Kind, &l.Direction, &l.Attempts, &l.DueAt, &l.OverrideID, &l.RunID}
}

// ReadQueued reads a scope's entry; into.Kind stays empty if it has none.
func ReadQueued(s scope.Scope, into *Queued) Query {
	return Named("queued", s.Type, s.Key, false).Scan(into.fields()...)
}

// ReadQueuedIfDue is ReadQueued for an entry whose time has come.
func ReadQueuedIfDue(s scope.Scope, into *Queued) Query {
	return Named("queued", s.Type, s.Key, true).Scan(into.fields()...)
}

// ReadDue visits the entries whose time has come, oldest first.
func ReadDue(visit func(Queued)) Query { return each(Named("due entries"), (*Queued).fields, visit) }

// ReadOwed lists the retries, pending and exhausted, soonest first.
func ReadOwed(limit int, into *[]Queued) Query {
	return each(Named("owed entries", limit), (*Queued).fields, AppendTo(into))
}

// QueueSize counts the queue by kind.
type QueueSize struct {
	Retries   int64 `json:"retries_pending"`
	Exhausted int64 `json:"retries_exhausted"`
	Rechecks  int64 `json:"rechecks_pending"`
}

// CountQueue counts the queue.
func CountQueue(into *QueueSize) Query {
	return Named("queue size").Scan(&into.Retries, &into.Exhausted, &into.Rechecks)
}

// Schedule replaces the scope's entry with one that is due after the delay.
func Schedule(l Queued, delay time.Duration) Query {
	return Named("schedule", l.Type, l.Key, l.Direction, l.Kind, l.Attempts, delay.Microseconds(), l.OverrideID, l.RunID)
}

// Redo makes the work of an interrupted run due now. An entry that exists
// keeps its count, so a run that kills its process still runs out of attempts.
func Redo(s scope.Scope, direction transition.Direction, runID int64) Query {
	return Named("redo", s.Type, s.Key, direction, runID)
}

// RequestRecheck makes a re-check due now, unless the scope has an entry.
func RequestRecheck(s scope.Scope, direction transition.Direction) Query {
	return Named("request recheck", s.Type, s.Key, direction)
}

// Rearm gives the scope's retry, if it has one, a fresh set of attempts.
func Rearm(s scope.Scope) Query { return Named("rearm", s.Type, s.Key) }

// Drop removes the scope's entry.
func Drop(s scope.Scope) Query { return Named("drop queued", s.Type, s.Key) }

// SettleRetriedInsert gives an outcome to the insert, if any, that the scope's entry is
// retrying in this direction. It must come before the entry is replaced.
func SettleRetriedInsert(s scope.Scope, direction transition.Direction, outcome Outcome, runID int64) Query {
	return Named("settle retried insert", s.Type, s.Key, direction, outcome, runID)
}
