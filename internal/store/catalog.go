package store

import "cdcwatch/internal/scope"

// TableAge is what the catalog shows of how far a dump's load has got with a table.
type TableAge struct {
	Name string
	// Made is when the table was created or rebuilt, in seconds. It is zero on an engine that does not say.
	Made int64
	// IsBare means that it has no index yet, on an engine whose dumps build them after the rows.
	IsBare bool
	// Identity changes when the table is made anew.
	Identity int64
}

func (t *TableAge) fields() []any { return []any{&t.Name, &t.Made, &t.IsBare, &t.Identity} }

// ReadTableAges lists, of the tables that exist, those that every supported site has, and any of cdcwatch's that are bare.
func ReadTableAges(into *[]TableAge) Query {
	var site, own []string
	for _, table := range SiteTables() {
		if !table.Optional {
			site = append(site, table.Name)
		}
	}
	for _, table := range OwnTables() {
		own = append(own, table.Name)
	}
	return each(Named("table ages", site, own), (*TableAge).fields, AppendTo(into))
}

// ReadAllTableAges lists every table of the site that this account can see, on an engine that says when they were made.
func ReadAllTableAges(into *[]TableAge) Query {
	return each(Named("all table ages"), (*TableAge).fields, AppendTo(into))
}

// ReadIsResumed reads whether an operator has ended the hold with this mark.
func ReadIsResumed(mark string, into *bool) Query { return Named("is resumed", mark).Scan(into) }

// RecordResume ends the hold with this mark. It goes in the journal, which every release's grants and dumps cover.
func RecordResume(mark string) Query { return Named("record resume", mark).exactly(1) }

// JournalEnd is the journal's last entry for each override table, and the highest id of a hold's end and of a run.
type JournalEnd struct {
	Course, Org LastEntry
	Resume, Run int64
	// IsSetUp is false while a load has emptied cdcwatch's tables.
	IsSetUp bool
}

// LastEntry has the row's date too, since a table that has been loaded gives its ids out again.
type LastEntry struct {
	ID         int64
	ChangeDate string
}

// Of returns the entry for one override table.
func (e JournalEnd) Of(level scope.Type) LastEntry {
	if level == scope.Course {
		return e.Course
	}
	return e.Org
}

// ReadJournalEnd costs next to nothing.
func ReadJournalEnd(into *JournalEnd) Query {
	return Named("journal end").Scan(&into.Course.ID, &into.Org.ID, &into.Resume, &into.Run, &into.Course.ChangeDate, &into.Org.ChangeDate, &into.IsSetUp)
}

// ReadHasOverrideUpTo reads whether an override table has any row of the flag with this id or a lower one.
func ReadHasOverrideUpTo(level scope.Type, id int64, into *bool) Query {
	return Named("has override up to", id).at(level).Scan(into)
}

// ReadHasOverrideOf reads whether an override table still has an entry's row.
func ReadHasOverrideOf(level scope.Type, entry LastEntry, into *bool) Query {
	return Named("has override of date", entry.ID, entry.ChangeDate).at(level).Scan(into)
}

// LoadLock is held by a daemon that has seen the journal go back in time, for the processes that have not.
var LoadLock = Lock{Purpose: "load"}

// ReadIsLocked reads whether any session holds a lock.
func ReadIsLocked(lock Lock, into *bool) Query { return Named("is locked", lock).Scan(into) }
