package roles

import (
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// The site's records are evidence, and can mislead: they can be pruned, skipped by SQL, or dated by another clock.
// They may hold a role back. They delete one only for a revocation that raced its move.

const (
	// LongestRun is the default of --run-timeout. A move is dated at its start.
	LongestRun     = 5 * time.Minute
	longestRequest = 5 * time.Minute
	clockSkew      = 5 * time.Minute

	// RaceWindow is how far from a move a deletion can be dated, and still have raced it.
	RaceWindow = LongestRun + longestRequest + clockSkew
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
	Scope        scope.Scope
	Direction    transition.Direction
	ByDjango     bool
	Began, Ended time.Time
	// Revoked is the rules that it deleted.
	Revoked []Entry
}

// Deletions returns the run's own account of the revocations that it honoured, which a site with no audit has too.
func (r PastRun) Deletions() (audit []AuditRow) {
	for _, e := range r.Revoked {
		audit = append(audit, AuditRow{Grant: newGrant(e.Subject, e.Role, e.Scope), Event: Event{Deleted: true, At: r.Ended}})
	}
	return audit
}
