package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/store"
)

func (d Doctor) writable(ctx context.Context) (store.Finding, error) {
	var server store.Server
	err := store.Do(ctx, d.DB, store.Short, store.ReadServer(&server))
	if readOnly := server.RequireWritable(); readOnly != nil {
		return store.Fail(readOnly.Error(), store.ReadOnlyRemedy), err
	}
	return store.Fine("the database takes writes"), err
}

// unknownSchema is the remedy where the tables are there, in a form that this release has not met.
const unknownSchema = "Open edX may be newer than cdcwatch: upgrade cdcwatch, or let any restore or schema migration finish"

func (d Doctor) tablesCheck() store.Check {
	return store.Check{Name: "tables", For: store.ToRead | store.ToSetUp | store.ToStayReady, Kind: store.Tables, Run: d.tables}
}

func (d Doctor) tables(ctx context.Context) (store.Finding, error) {
	states, err := d.DB.Describe(ctx, store.SiteTables())
	if err != nil {
		return store.Finding{}, err
	}
	var missingTables, missingColumns, absentOptional []string
	for _, s := range states {
		switch {
		case !s.Exists && s.Optional:
			absentOptional = append(absentOptional, s.Name)
		case !s.Exists:
			missingTables = append(missingTables, "table "+s.Name)
		}
		for _, column := range s.MissingColumns {
			missingColumns = append(missingColumns, fmt.Sprintf("column %s.%s", s.Name, column))
		}
	}
	engine := d.DB.Checks(d.Wants)
	if missing := slices.Concat(missingTables, missingColumns); len(missing) > 0 {
		remedy := "connect to the Open edX database" + engine.PlaceHint + ", with the migrations of openedx-authz 1.12.0 or later applied"
		switch {
		case len(missingTables) == 0:
			remedy = unknownSchema
		case len(missingTables) < len(states)/2:
			remedy += "; if that is so, " + unknownSchema
		}
		return store.Fail(engine.Place+" lacks "+printable.SomeOf(missing, len(missing)), remedy), nil
	}
	var shape store.Shape
	switch err := store.Do(ctx, d.DB, store.Short, store.ReadShape(&shape)); {
	case err != nil:
		return store.Finding{}, err
	case !shape.ExternalKey && !shape.OverviewLink:
		return store.Fail("a course's scope has neither openedx_authz_scope.external_key nor openedx_authz_coursescope.course_overview_id", unknownSchema), nil
	case len(absentOptional) > 0:
		return store.Fine("an older site, without %s", strings.Join(absentOptional, " and ")), nil
	default:
		return store.Fine("all %d are as expected", len(states)), nil
	}
}

// lacking returns this connection's account, and the privileges on the tables that it lacks.
func (d Doctor) lacking(ctx context.Context, tables []store.Table) (account string, missing []string, err error) {
	states, err := d.DB.Describe(ctx, tables)
	for _, s := range states {
		if len(s.MissingPrivileges) > 0 {
			missing = append(missing, fmt.Sprintf("%s on %s", strings.Join(s.MissingPrivileges, " and "), s.Name))
		}
	}
	if err == nil {
		err = store.Do(ctx, d.DB, store.Short, store.ReadAccount(&account))
	}
	return account, missing, err
}

func grantRemedy(account, flag string) string {
	grant := command.Of("setup --grant-to").With(account)
	if flag != "" {
		grant = grant.With(flag)
	}
	return grant.After("as the owner of the tables, run")
}

func (d Doctor) privileges(ctx context.Context) (store.Finding, error) {
	tables := slices.Concat(store.SiteTables(), store.OwnTables())
	var flag string
	if d.SavesOverrides {
		flag = switchGrantFlag
		tables = append(tables, store.OverrideTables()...)
	}
	account, missing, err := d.lacking(ctx, tables)
	if len(missing) > 0 {
		return store.Fail(fmt.Sprintf("role %q lacks %s", account, printable.SomeOf(missing, len(missing))), grantRemedy(account, flag)), err
	}
	return store.Fine("role %q has all that it needs", account), err
}

const switchGrantFlag = "--grant-switch"

// switchGrant is fine either way, since the grant is optional.
func (d Doctor) switchGrant(ctx context.Context) (store.Finding, error) {
	account, missing, err := d.lacking(ctx, store.OverrideTables())
	if len(missing) > 0 {
		return store.Fine("role %q may not append overrides, which `switch` needs; to allow it, %s", account, grantRemedy(account, switchGrantFlag)), err
	}
	return store.Fine("role %q may append overrides, so `switch` works", account), err
}

// staleRoles is fine either way: an older site lacks the tables.
func (d Doctor) staleRoles(ctx context.Context) (store.Finding, error) {
	var shape store.Shape
	err := store.Do(ctx, d.DB, store.Short, store.ReadShape(&shape))
	var blind []string
	if !shape.Audit {
		blind = append(blind, "the site has no table "+store.AuditTable+", so a legacy row that outlives its revocation moves like any other")
	}
	if !shape.History {
		blind = append(blind, "the site has no table "+store.HistoryTable+", so a rule that outlives its revocation moves like any other")
	}
	return store.Fine("%s", cmp.Or(strings.Join(blind, "; "), "a role that outlives its revocation is held back")), err
}
