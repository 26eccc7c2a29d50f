package store

import (
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// savedRow is an override row as the tables hold it.
type savedRow struct {
	transition.Override
	enabled bool
	choice  string
}

func (r *savedRow) fields() []any {
	return []any{&r.Scope.Type, &r.Scope.Key, &r.ID, &r.enabled, &r.choice}
}

func (r savedRow) override() transition.Override {
	r.Setting = transition.SettingOf(r.enabled, r.choice)
	return r.Override
}

// ReadFlag reads the flag as it stands for a scope, from one snapshot, into a zero Flag.
func ReadFlag(s scope.Scope, into *transition.Flag) Query {
	return each(Named("flag", s.Org(), s.Key, s.Type == scope.Course), (*savedRow).fields, func(r savedRow) {
		if r.Scope.Type == scope.Type(transition.GlobalLevel) {
			into.Global = r.enabled
		} else {
			*into = into.With(r.Scope.Type, r.override().Row)
		}
	})
}

// ReadCourseFlags is ReadFlag for several courses of one org. Each row comes under the key that was asked for, however it is spelled.
func ReadCourseFlags(org string, courses []string, into *transition.Flags) Query {
	return readFlags(Named("flags of courses", org, courses), into)
}

// ReadFlags reads, from one snapshot, the flag of an org and all its keys, or of the site if org is empty. It may read others too.
func ReadFlags(org string, into *transition.Flags) Query {
	return readFlags(Named("flags of "+orgOrSite(org), org), into)
}

func readFlags(q Query, into *transition.Flags) Query {
	return each(q, (*savedRow).fields, func(r savedRow) {
		if r.Scope.Type == scope.Type(transition.GlobalLevel) {
			into.Global = r.enabled
		} else {
			into.Put(r.override())
		}
	})
}

// ReadTimeline reads every save of some orgs and courses, and what is known of the global flag's.
func ReadTimeline(orgs, courses []string, into transition.Timeline) Query {
	type dated struct {
		savedRow
		at time.Time
	}
	return each(Named("timeline", orgs, courses), func(r *dated) []any { return append(r.fields(), &r.at) }, func(r dated) {
		into.Add(transition.Save{Scope: r.Scope, Setting: r.override().Setting, At: r.at})
	})
}

// ReadPrior reads the latest row before a saved one, if there is one. "The newest other row" is wrong once the daemon lags.
func ReadPrior(saved transition.Override, into *transition.Row) Query {
	return readRow(Named("prior row", saved.Scope.Key, saved.ChangeDate, saved.ID).at(saved.Scope.Type), into)
}

// ReadLastSaved reads the scope's row with the highest id. Where clocks disagree, that is not the one in force.
func ReadLastSaved(s scope.Scope, into *transition.Row) Query {
	return readRow(Named("last saved row", s.Key).at(s.Type), into)
}

func readRow(q Query, into *transition.Row) Query {
	return each(q, func(r *savedRow) []any { return []any{&r.ID, &r.enabled, &r.choice} }, func(r savedRow) { *into = r.override().Row })
}

// ReadIsSaved reads whether the override table holds this very row.
func ReadIsSaved(saved transition.Override, into *bool) Query {
	return each(Named("saved row", saved.Scope.Key, saved.ChangeDate, saved.ID).at(saved.Scope.Type),
		func(r *savedRow) []any { return []any{&r.enabled, &r.choice} }, func(r savedRow) { *into = r.override().Setting == saved.Setting })
}

// ReadOrgRowIsNewer reads which of a flag's two rows was saved later. Both must exist.
func ReadOrgRowIsNewer(flag transition.Flag, into *bool) Query {
	return Named("org row is newer", flag.Org.ID, flag.Course.ID).Scan(into)
}

// NewOverride is a row to append.
type NewOverride struct {
	Scope   scope.Scope
	Setting transition.Setting
	Note    string
	// ChangedBy is a user's id, or zero.
	ChangedBy int64
	// After is the id of a row that the new one is dated after, whatever the clocks say.
	After int64
	// Backdated puts it just after that row and not at the present, so that any newer save outranks it, even one that has yet to commit.
	Backdated bool
}

// AppendOverride saves a row as Django Admin would.
func AppendOverride(o NewOverride, into *transition.Override) Query {
	enabled, choice := o.Setting.Columns()
	into.Scope = o.Scope
	into.Setting = o.Setting
	return Named("append override", o.Scope.Key, enabled, choice, o.Note, o.ChangedBy, o.After, o.Backdated).at(o.Scope.Type).
		Scan(&into.ID, &into.ChangeDate).exactly(1)
}

// ReadNewestRows reads a mark that changes when either override table gains a row at its end. It costs next to nothing.
func ReadNewestRows(into *string) Query { return Named("newest rows").Scan(into) }

// ReadRowTotals reads a mark that changes when the flag gains or loses a row with any id.
func ReadRowTotals(into *string) Query { return Named("row totals").Scan(into) }

// ReadPartialFlag reads waffle's ways of turning the global flag on for some requests only,
// as "name = value". They apply while Everyone is unknown.
func ReadPartialFlag(flagID *int64, ways *[]string) Query {
	var way string
	return Named("partial flag").Each([]any{flagID, &way}, func() error {
		if way != "" {
			*ways = append(*ways, way)
		}
		return nil
	})
}

// CountFlagUsers counts the users that a waffle flag lists.
func CountFlagUsers(flagID int64, into *int64) Query { return Named("flag users", flagID).Scan(into) }

// CountFlagGroups counts the groups that a waffle flag lists.
func CountFlagGroups(flagID int64, into *int64) Query { return Named("flag groups", flagID).Scan(into) }
