package store

import (
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Finder says how an override row came to be noticed.
type Finder string

// Rows that were there at the first setup are journaled as "baseline".
const (
	FromStream  Finder = "stream"
	FromCatchUp Finder = "catch_up"
	FromPoll    Finder = "poll"
	// FromSwitch is a scope that an operator named.
	FromSwitch Finder = "switch"
	// FromSwitchAll is an org that was turned with the whole site, which the next such command may turn back.
	FromSwitchAll Finder = "switch_all"
	// FromRolloutException is a scope that a rollout held back, which only the way back clears.
	FromRolloutException Finder = "rollout_hold"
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
	Source Finder
	// Position is zero where there is no stream.
	Position
	// CommittedAt is exact from the stream. For a polled row it is the change_date.
	CommittedAt *time.Time
}

// InsertID tells apart the inserts that are under way.
type InsertID struct {
	Scope scope.Scope
	Row   int64
}

// InsertID returns the insert's scope and row id.
func (in Insert) InsertID() InsertID { return InsertID{in.Scope, in.ID} }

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

// ReadEntry reads the entry that has an override row's id; into.Exists() says if there is one.
func ReadEntry(level scope.Type, overrideID int64, into *Entry) Query {
	return Named("entry", level, overrideID, nil).Scan(append(into.fields(), new(any))...)
}

// ReadEntryOf is ReadEntry, and reads too whether the entry is of this very row. An id is reused when its table is truncated or restored.
func ReadEntryOf(saved transition.Override, into *Entry, same *bool) Query {
	return Named("entry", saved.Scope.Type, saved.ID, saved.ChangeDate).Each(append(into.fields(), same), func() error {
		*same = *same && into.Scope == saved.Scope && into.Setting == saved.Setting
		return nil
	})
}

// RetireEntry frees an id for a new row. The old entry stays, and nothing refers to it any more.
func RetireEntry(level scope.Type, overrideID int64) Query {
	return Named("retire entry", level, overrideID)
}

// Entries appends a query's rows to a list of entries.
func Entries(q Query, into *[]Entry) Query { return each(q, (*Entry).fields, AppendTo(into)) }

// ReadEntriesSince lists the entries that were saved or settled at or after a time, oldest first.
func ReadEntriesSince(since time.Time, into *[]Entry) Query {
	return Entries(Named("entries since", since), into)
}

// AddEntry settles an insert. It fails if the id is settled already, and so aborts the transaction, moves and all.
func AddEntry(e Entry) Query {
	return Named("add entry", e.Scope.Type, e.Scope.Key, e.ID, e.Setting, e.ChangeDate, e.Source, e.CommittedAt, e.Decision, e.Outcome, e.RunID,
		e.SystemID, e.LSN.String())
}

// AmendEntry gives an entry the outcome of a later run.
func AmendEntry(level scope.Type, overrideID int64, outcome Outcome, runID int64) Query {
	return Named("amend entry", level, overrideID, outcome, runID)
}

// NoteRevert records which row was appended to undo an entry's.
func NoteRevert(level scope.Type, overrideID, revertedBy int64) Query {
	return Named("note revert", level, overrideID, revertedBy)
}

// ReadIsRevert reads whether this override row was appended to undo another.
func ReadIsRevert(level scope.Type, overrideID int64, into *bool) Query {
	return Named("is revert", level, overrideID).Scan(into)
}

// RowID is a row of one of the override tables.
type RowID struct {
	Level scope.Type
	ID    int64
}

// ReadRowsFrom notes the overrides that were journaled from one source.
func ReadRowsFrom(source Finder, into map[RowID]Finder) Query {
	return each(Named("rows from", source), func(r *RowID) []any { return []any{&r.Level, &r.ID} }, func(r RowID) { into[r] = source })
}

// Relabel changes an override's source, if it has the one given.
func Relabel(row RowID, from, to Finder) Query {
	return Named("relabel row", row.Level, row.ID, from, to)
}

// ReadUnsettled visits the rows of the flag that have no entry, oldest first. Ids commit out of order, so it compares them all.
func ReadUnsettled(visit func(saved transition.Override, at *time.Time)) Query {
	type dated struct {
		savedRow
		at *time.Time
	}
	return each(Named("unsettled rows"), func(r *dated) []any { return append(r.fields(), &r.ChangeDate, &r.at) },
		func(r dated) { visit(r.override(), r.at) })
}

// ReadInterruptions counts the runs that were cut short, for each insert that has no entry.
func ReadInterruptions(into map[InsertID]int) Query {
	var id InsertID
	var count int
	return Named("interruptions").Each([]any{&id.Scope.Type, &id.Scope.Key, &id.Row, &count}, func() error {
		into[id] = count
		return nil
	})
}
