package roles

import (
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// The site's records are evidence, and can mislead: they can be pruned, skipped by SQL, or dated by another clock.
// They may hold a role back, and never delete one.

const (
	// LongestRun is the default of --run-timeout.
	LongestRun     = 5 * time.Minute
	longestRequest = 5 * time.Minute
)

// Event is one entry of the history or the audit.
type Event struct {
	At time.Time
	// Deleted is false for a creation or an edit.
	Deleted bool
	// HasActor means that a web request made it. Neither cdcwatch nor a management command has one.
	HasActor bool
	// ByMove means that cdcwatch wrote it. Only the history shows that.
	ByMove bool
}

// HistoryRow is an event of a legacy role.
type HistoryRow struct {
	Row Row
	Event
}

// AuditRow is an event of a rule.
type AuditRow struct {
	Grant
	Event
}

// PastRun is the record of a finished run.
type PastRun struct {
	Scope     scope.Scope
	Direction transition.Direction
	ByDjango  bool
	// Ended is when its source rows were gone: after the clear-up, for a run of cdcwatch's.
	Began, Ended time.Time
}
