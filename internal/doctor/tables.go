package doctor

import (
	"context"
	"embed"
	"fmt"
	"strings"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
)

//go:embed *.sql
var files embed.FS

var queries = site.LoadSQL(files)

var ownTables = []site.Table{
	{Name: "schema_version", Privileges: "SELECT"},
	{Name: "slot", Privileges: "SELECT UPDATE"},
	{Name: "journal", Privileges: "SELECT INSERT UPDATE"},
	{Name: "queue", Privileges: "SELECT INSERT UPDATE DELETE"},
}

type tableState struct {
	site.Table
	exists                            bool
	missingColumns, missingPrivileges []string
}

func (d Doctor) readTables(ctx context.Context, schema string, tables []site.Table) ([]tableState, error) {
	states := make([]tableState, len(tables))
	var statements []postgres.Statement
	for i, table := range tables {
		s := &states[i]
		s.Table = table
		statements = append(statements, queries.Statement("table", nil, schema, table.Name, strings.Fields(table.Columns), strings.Fields(table.Privileges)).
			Scan(&s.exists, &s.missingColumns, &s.missingPrivileges))
	}
	return states, d.DB.Do(ctx, postgres.Short, statements...)
}

func (d Doctor) tables(ctx context.Context) (Finding, error) {
	states, err := d.readTables(ctx, d.DB.SiteSchema, site.Tables())
	var missing, absentOptional []string
	for _, s := range states {
		switch {
		case !s.exists && s.Optional:
			absentOptional = append(absentOptional, s.Name)
		case !s.exists:
			missing = append(missing, "table "+s.Name)
		}
		for _, column := range s.missingColumns {
			missing = append(missing, fmt.Sprintf("column %s.%s", s.Name, column))
		}
	}
	switch {
	case len(missing) > 0:
		return problem(fmt.Sprintf("schema %q lacks %s", d.DB.SiteSchema, someOf(missing)),
			"connect to the Open edX database (--site-schema names its schema), with the migrations of openedx-authz 1.12.0 or later applied"), err
	case len(absentOptional) > 0:
		return fine("an older site, without %s", strings.Join(absentOptional, " and ")), err
	default:
		return fine("all %d are as expected", len(states)), err
	}
}

func (d Doctor) privileges(ctx context.Context) (Finding, error) {
	tables := site.Tables()
	if d.RevertFlag {
		for _, level := range scope.Types() {
			tables = append(tables, site.Table{Name: level.OverrideTable(), Privileges: "INSERT"})
		}
	}
	states, err := d.readTables(ctx, d.DB.SiteSchema, tables)
	if err != nil {
		return Finding{}, err
	}
	own, err := d.readTables(ctx, "cdcwatch", ownTables)
	if err != nil {
		return Finding{}, err
	}
	var missing []string
	for _, s := range append(states, own...) {
		if len(s.missingPrivileges) > 0 {
			missing = append(missing, fmt.Sprintf("%s on %s", strings.Join(s.missingPrivileges, " and "), s.Name))
		}
	}
	var role string
	err = d.DB.Do(ctx, postgres.Short, postgres.SQL(`SELECT current_user::text`).Scan(&role))
	if len(missing) == 0 {
		return fine("role %q has all that it needs", role), err
	}
	command := "cdcwatch setup --grant-to " + role
	if d.RevertFlag {
		command += " --grant-revert-flag"
	}
	return problem(fmt.Sprintf("role %q lacks %s", role, someOf(missing)), "as the owner of the tables, run `"+command+"`"), err
}

// someOf keeps a message readable when nearly everything is missing.
func someOf(items []string) string {
	const shown = 4
	if len(items) > shown+1 {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
	}
	return strings.Join(items, ", ")
}
