package migrator

import (
	"encoding/json"
	"strings"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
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

// WithoutLists keeps the counts, and the names of what the run deleted or kept.
func (r Record) WithoutLists() Record {
	if tally := r.Metadata.Tally; tally != nil {
		r.Metadata.Tally = &roles.Tally{Total: tally.Total, SuccessCount: tally.SuccessCount, ErrorCount: tally.ErrorCount}
		details := *r.Metadata.Cdcwatch
		details.Gaps = &roles.Gaps{GapCount: r.Gaps().GapCount}
		details.Stale.List = nil
		r.Metadata.Cdcwatch = &details
	}
	return r
}

// Revocations returns the roles that the run deleted, and the stale ones that it met.
func (r Record) Revocations() roles.Revocations {
	if r.Metadata.Cdcwatch == nil {
		return roles.Revocations{}
	}
	return r.Metadata.Cdcwatch.Revocations
}

// RevokedCount is exact where the record's list of them is cut short.
func (r Record) RevokedCount() int {
	if r.Metadata.Cdcwatch == nil {
		return 0
	}
	return len(r.Metadata.Cdcwatch.Revoked) + int(r.Metadata.Cdcwatch.Omitted["revoked"])
}

// Gaps returns the access gaps that the run found.
func (r Record) Gaps() roles.Gaps {
	if r.Metadata.Cdcwatch == nil || r.Metadata.Cdcwatch.Gaps == nil {
		return roles.NoGaps()
	}
	return *r.Metadata.Cdcwatch.Gaps
}

// unescaped undoes the only escapes beyond ASCII that Go writes, which a SQL_ASCII database refuses.
var unescaped = strings.NewReplacer(`\\`, `\\`, `\ufffd`, "\ufffd", `\u2028`, "\u2028", `\u2029`, "\u2029")

func (r Record) stored() store.Run {
	metadata := r.Metadata.encode()
	return store.Run{ID: r.ID, Direction: r.Direction, Scope: r.Scope, Status: string(r.Status), Metadata: unescaped.Replace(string(metadata))}
}

func recordOf(run store.Run) Record {
	r := Record{ID: run.ID, Direction: run.Direction, Scope: run.Scope, Status: Status(run.Status), CreatedAt: run.CreatedAt, CompletedAt: run.CompletedAt}
	_ = json.Unmarshal([]byte(run.Metadata), &r.Metadata) // anyone may have written it; what fits is kept
	return r
}

// ReadRecords lists runs, newest first.
func ReadRecords(f store.RunFilter, into *[]Record) store.Query {
	return store.ReadRuns(f, func(run store.Run) { *into = append(*into, recordOf(run)) })
}
