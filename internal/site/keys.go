package site

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// RequireKnown fails for a scope that the site mentions nowhere, and suggests
// a key that differs only in letter case.
func RequireKnown(ctx context.Context, db *postgres.DB, s scope.Scope) error {
	var known bool
	if err := db.Do(ctx, postgres.Short, queries.Statement("is known", s.Type, s.Key).Scan(&known)); err != nil || known {
		return err
	}
	var alike []string
	if err := db.Do(ctx, postgres.Report, postgres.Column(queries.Statement("keys in any case", s.Type, s.Key), &alike)); err != nil {
		return err
	}
	switch {
	case slices.Contains(alike, s.Key):
		return nil
	case len(alike) > 0:
		return fmt.Errorf("%s matches nothing: keys are case-sensitive; did you mean %q?", s, alike[0])
	default:
		return fmt.Errorf("%s matches nothing: no course, role or override has that key; check its spelling and the database", s)
	}
}

// ReadOrgsWithRoles lists the orgs with mappable roles in the system that a
// direction empties. It needs postgres.Report.
func ReadOrgsWithRoles(direction transition.Direction, into *[]string) postgres.Statement {
	return postgres.Column(queries.Statement("orgs with roles", direction), into)
}
