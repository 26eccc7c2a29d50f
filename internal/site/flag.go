package site

import (
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// ReadFlag reads the flag as it stands for a scope, into a zero Flag.
func ReadFlag(s scope.Scope, into *transition.Flag) postgres.Statement {
	args := []any{s.Org()}
	if s.Type == scope.Course {
		args = append(args, s.Key)
	}
	var level transition.Level
	var row transition.Row
	return queries.Statement("flag", s.Type, args...).Each([]any{&level, &row.ID, &row.Setting}, func() error {
		if level == transition.GlobalLevel {
			into.Global = row.Setting == transition.On
		} else {
			*into = into.With(scope.Type(level), row)
		}
		return nil
	})
}

// ReadGlobalFlag reads whether the flag is on where no override says otherwise.
func ReadGlobalFlag(into *bool) postgres.Statement {
	return postgres.SQL("SELECT " + queries.Text("global flag", nil)).Scan(into)
}

// ReadPrior reads the row before a saved one, if there is one.
func ReadPrior(saved transition.Override, into *transition.Row) postgres.Statement {
	return queries.Statement("prior row", saved.Scope.Type, saved.Scope.Key, saved.ChangeDate, saved.ID).Scan(&into.ID, &into.Setting)
}

// ReadOverridden lists the row in force of each scope that has one, newest first. It needs postgres.Report.
func ReadOverridden(limit int, into *[]transition.Override) postgres.Statement {
	return postgres.Collect(queries.Statement("overridden scopes", nil, limit), into, func(o *transition.Override) []any {
		return []any{&o.Scope.Type, &o.Scope.Key, &o.ID, &o.Setting}
	})
}

// ReadOrgRowIsNewer reads which of a flag's two rows was saved later. Both must exist.
func ReadOrgRowIsNewer(flag transition.Flag, into *bool) postgres.Statement {
	return queries.Statement("org row is newer", nil, flag.Org.ID, flag.Course.ID).Scan(into)
}
