package migrator

import (
	"time"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Record is a row of Open edX's run table, ours or Django's.
type Record struct {
	ID        int64                `json:"id"`
	Direction transition.Direction `json:"migration_type"`
	scope.Scope
	Status      Status     `json:"status"`
	CreatedAt   time.Time  `json:"created_at"`
	CompletedAt *time.Time `json:"completed_at"`
	Metadata    Metadata   `json:"metadata"`
}

// Counts returns how many roles moved and stayed.
func (r Record) Counts() (moved, stayed int64) {
	if r.Metadata.Tally == nil {
		return 0, 0
	}
	return r.Metadata.SuccessCount, r.Metadata.ErrorCount
}

// Origin returns why the run was asked for. Django's runs have the trigger "django".
func (r Record) Origin() Origin {
	if r.Metadata.Cdcwatch == nil {
		return Origin{Trigger: "django"}
	}
	return r.Metadata.Cdcwatch.Origin
}

// LockOut returns the time from the override's commit until its roles had moved, if both are known.
func (r Record) LockOut() (time.Duration, bool) {
	committed := r.Origin().CommittedAt
	if committed == nil || r.CompletedAt == nil || !r.Status.Finished() {
		return 0, false
	}
	return max(r.CompletedAt.Sub(*committed), 0), true
}

// Filter selects run records. A zero field selects all.
type Filter struct {
	ID           int64
	Scope        scope.Scope
	Status       Status
	Since, Until *time.Time
	ByDjango     bool
	Limit        int
	// WithRoles includes the lists of roles, which hold usernames and can be long.
	WithRoles bool
}

// ReadRecords lists runs, newest first. It needs postgres.Report.
func ReadRecords(f Filter, into *[]Record) postgres.Statement {
	var limit *int
	if f.Limit > 0 {
		limit = &f.Limit
	}
	list := queries.Statement("list", nil, f.ID, f.Scope.Type, f.Scope.Key, f.Status, f.Since, f.Until, limit, f.WithRoles, f.ByDjango)
	return postgres.Collect(list, into, func(r *Record) []any {
		return []any{&r.ID, &r.Direction, &r.Type, &r.Key, &r.Status, &r.CreatedAt, &r.CompletedAt, &r.Metadata}
	})
}
