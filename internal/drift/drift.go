// Package drift finds the roles that are not where the flag says.
package drift

import (
	"context"
	"embed"
	"fmt"
	"strings"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

//go:embed *.sql
var files embed.FS

var queries = site.LoadSQL(files)

// Role is a role in the system that Open edX does not read.
type Role struct {
	// Scope is the course, or the org for an org-wide role.
	Scope   scope.Scope
	Flag    transition.Flag
	Subject string
	Name    string // as openedx-authz spells it
	// InBoth means that it is in the right system too.
	InBoth bool
}

// Walk visits every drifted role within a scope, or the site if that is nil,
// from one snapshot. A scope's roles come together.
func Walk(ctx context.Context, db *postgres.DB, within *scope.Scope, visit func(Role) error) error {
	query := queries.Statement("drift", scope.Type(""))
	if within != nil {
		query = queries.Statement("drift", within.Type, within.Key)
	}
	var key string
	var r Role
	row := []any{&key, &r.Subject, &r.Name, &r.InBoth, &r.Flag.Course.ID, &r.Flag.Course.Setting, &r.Flag.Org.ID, &r.Flag.Org.Setting, &r.Flag.Global}
	err := db.Do(ctx, postgres.Report, query.Each(row, func() error {
		if r.Scope = scope.OfCourse(key); strings.HasSuffix(key, "+*") {
			r.Scope = scope.OfOrg(r.Scope.Org())
		}
		if r.Scope.Validate() != nil {
			return nil //nolint:nilerr // the SQL is lenient about non-ASCII keys; such a scope never migrates
		}
		return visit(r)
	}))
	if err != nil {
		return fmt.Errorf("compare roles with the flag: %w", err)
	}
	return nil
}

// Count returns the number of drifted roles within a scope.
func Count(ctx context.Context, db *postgres.DB, within *scope.Scope) (count int64, err error) {
	err = Walk(ctx, db, within, func(Role) error { count++; return nil })
	return count, err
}
