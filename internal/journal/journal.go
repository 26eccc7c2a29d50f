// Package journal reads and writes the cdcwatch schema: the journal of settled
// inserts, the queue of scopes to look at again, and the record of slots.
package journal

import (
	"embed"
	"time"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

//go:embed *.sql
var files embed.FS

var queries = site.LoadSQL(files)

// Source says how an override row came to be noticed.
type Source string

// Rows that were there at the first setup have the source "baseline".
const (
	FromStream  Source = "stream"
	FromCatchUp Source = "catch_up"
)

// Outcome is a run's terminal status, or one of the constants here.
type Outcome string

const (
	// NoRun means that none was due.
	NoRun Outcome = "no_run"
	// Observed means that one was due, and the daemon had no opt-in.
	Observed Outcome = "observed"
	// Mended means that the runs failed, and the roles were later found in place.
	Mended Outcome = "mended"
)

// Insert is a committed row of the flag and where it was found.
type Insert struct {
	transition.Override
	Source      Source
	SystemID    string
	LSN         replication.LSN
	CommittedAt *time.Time // known only from the stream
}

// InsertID identifies an insert, by table and row id.
type InsertID struct {
	Level scope.Type
	Row   int64
}

// InsertID returns what identifies the insert.
func (in Insert) InsertID() InsertID { return InsertID{in.Scope.Type, in.ID} }

// Entry is a settled insert.
type Entry struct {
	Insert
	Decision string
	Outcome  Outcome
	RunID    int64
}

func (e *Entry) fields() []any {
	return []any{
		&e.Scope.Type, &e.Scope.Key, &e.ID, &e.Setting, &e.ChangeDate, &e.Source, &e.SystemID,
		&e.LSN, &e.CommittedAt, &e.Decision, &e.Outcome, &e.RunID,
	}
}

// Read reads the entry of one override row; into.Exists() says if there is one.
func Read(level scope.Type, overrideID int64, into *Entry) postgres.Statement {
	return queries.Statement("entry", nil, level, overrideID).Scan(into.fields()...)
}

// ReadRange lists one cluster's entries between two LSNs, both included, in commit order.
func ReadRange(systemID string, from, to replication.LSN, into *[]Entry) postgres.Statement {
	return postgres.Collect(queries.Statement("range", nil, systemID, from.String(), to.String()), into, (*Entry).fields)
}

// Cluster is a cluster that this database was restored from.
type Cluster struct {
	SystemID string
	Entries  int64
	HasLSN   bool
}

// ReadOtherClusters lists the other clusters in the journal, and whether each has an entry at lsn.
func ReadOtherClusters(systemID string, lsn replication.LSN, into *[]Cluster) postgres.Statement {
	return postgres.Collect(queries.Statement("other clusters", nil, systemID, lsn.String()), into, func(c *Cluster) []any {
		return []any{&c.SystemID, &c.Entries, &c.HasLSN}
	})
}

// ReadLastLSN reads the latest LSN of a settled insert.
func ReadLastLSN(systemID string, into *string) postgres.Statement {
	return queries.Statement("last lsn", nil, systemID).Scan(into)
}

// Add settles an insert. It fails if the insert is settled already.
func Add(e Entry) postgres.Statement {
	return queries.Statement("add", nil, e.Scope.Type, e.Scope.Key, e.ID, e.Setting, e.ChangeDate, e.Source, e.SystemID,
		e.LSN.String(), e.CommittedAt, e.Decision, e.Outcome, e.RunID)
}

// Amend gives an entry the outcome of a later run.
func Amend(level scope.Type, overrideID int64, outcome Outcome, runID int64) postgres.Statement {
	return queries.Statement("amend", nil, level, overrideID, outcome, runID)
}

// ReadGap lists the oldest rows of the flag that have no entry. It needs postgres.Report.
func ReadGap(limit int, except []InsertID, into *[]transition.Override) postgres.Statement {
	levels, ids := make([]string, len(except)), make([]int64, len(except))
	for i, insert := range except {
		levels[i], ids[i] = string(insert.Level), insert.Row
	}
	return postgres.Collect(queries.Statement("gap", nil, limit, levels, ids), into, func(o *transition.Override) []any {
		return []any{&o.Scope.Type, &o.Scope.Key, &o.ID, &o.Setting, &o.ChangeDate}
	})
}

// ReadInterruptions counts the runs that were cut short, for each insert that has no entry. It needs Limits.Scan.
func ReadInterruptions(into map[InsertID]int) postgres.Statement {
	var id InsertID
	var count int
	return queries.Statement("interruptions", nil).Each([]any{&id.Level, &id.Row, &count}, func() error {
		into[id] = count
		return nil
	})
}

// CountGap counts the rows of the flag that have no entry. It needs postgres.Report.
func CountGap(into *int64) postgres.Statement { return queries.Statement("gap size", nil).Scan(into) }

// BaselineSQL journals the rows that exist at the first setup, so that they start nothing.
func BaselineSQL() string { return queries.Text("baseline", nil) }

// Revert appends an override that restores prior in place of saved. It leaves
// appendedID alone if saved is no longer in force, or was itself a revert.
func Revert(saved transition.Override, prior transition.Row, note string, appendedID *int64) postgres.Statement {
	return queries.Statement("revert", saved.Scope.Type, saved.Scope.Key, saved.ID, prior.ID, note).Scan(appendedID)
}

// ReadIsRevert reads whether Revert appended this override row.
func ReadIsRevert(level scope.Type, overrideID int64, into *bool) postgres.Statement {
	return queries.Statement("is revert", nil, level, overrideID).Scan(into)
}

// CountGapOf counts one scope's rows that have no entry.
func CountGapOf(s scope.Scope, into *int64) postgres.Statement {
	return queries.Statement("gap size of scope", s.Type, s.Key).Scan(into)
}

// ReadCoursesAreOwed reads whether any of an org's courses has a row with no entry, or a retry pending.
func ReadCoursesAreOwed(org string, into *bool) postgres.Statement {
	return queries.Statement("courses are owed", nil, org).Scan(into)
}
