package migrator

import (
	"time"

	"cdcwatch/internal/roles"
)

// Status is a run's state, spelled as Open edX does.
type Status string

// Every status but Running is terminal.
const (
	Running        Status = "running"
	Completed      Status = "completed"
	PartialSuccess Status = "partial_success"
	Failed         Status = "failed"
	Skipped        Status = "skipped"
)

// TerminalStatuses lists the ways a run can end.
func TerminalStatuses() []Status { return []Status{Completed, PartialSuccess, Failed, Skipped} }

// Finished reports whether the run did its work, though some roles may have stayed.
func (s Status) Finished() bool { return s == Completed || s == PartialSuccess }

// Trigger says what started a run.
type Trigger string

// The triggers.
const (
	ByOverride  Trigger = "override"
	ByCatchUp   Trigger = "catch_up"
	ByRetry     Trigger = "retry"
	ByRecheck   Trigger = "recheck"
	ByReplay    Trigger = "replay"
	ByOperator  Trigger = "manual"
	ByReconcile Trigger = "reconcile"
	BySwitch    Trigger = "switch"
)

// Metadata is a run record's metadata: Open edX's keys, and one object of ours.
type Metadata struct {
	*roles.Tally
	Error      string   `json:"error,omitempty"`
	SkipReason string   `json:"skip_reason,omitempty"`
	Cdcwatch   *Details `json:"cdcwatch,omitempty"`
}

// Origin says why a run was asked for.
type Origin struct {
	Trigger     Trigger    `json:"trigger"`
	LSN         string     `json:"lsn,omitempty"`
	SystemID    string     `json:"system_id,omitempty"`
	OverrideID  int64      `json:"override_id,omitempty"`
	CommittedAt *time.Time `json:"committed_at,omitempty"`
	Attempt     int        `json:"attempt"`
	// As and Note are the operator's.
	As   string `json:"as,omitempty"`
	Note string `json:"note,omitempty"`
}

// Details is the cdcwatch object in a run's metadata.
type Details struct {
	Origin
	Version string `json:"version"`
	// Copy marks the stored record of a run that left the source rows in place. No run does that now.
	Copy bool `json:"copy,omitempty"`
	// ErrorCounts is exact where the lists of errors are cut short.
	ErrorCounts map[string]int64 `json:"error_counts,omitempty"`
	// Omitted counts the entries left out of each list, by "successes" or reason.
	Omitted  map[string]int64 `json:"omitted,omitempty"`
	SQLState string           `json:"sqlstate,omitempty"`
	Step     string           `json:"step,omitempty"`
	roles.Revocations
	// Gaps is there once the run has finished.
	*roles.Gaps
	// Hint says what a key that matched nothing may have been meant for.
	Hint string `json:"hint,omitempty"`
}
