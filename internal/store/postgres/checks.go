package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"

	schemas "cdcwatch/db"
	"cdcwatch/internal/store"
)

const always = store.ToRead | store.ToSetUp

// Checks implements store.Store.
func (db *DB) Checks(wants store.Wants) store.Checks {
	checks := store.Checks{
		SchemaVersion: len(schemas.Postgres.Migrations()), Place: fmt.Sprintf("schema %q", db.config.SiteSchema), PlaceHint: " (--site-schema names its schema)",
		Version: store.Check{Name: "server_version", For: always, Run: db.version},
		Server:  []store.Check{{Name: "site_schema", For: always, Run: db.siteSchema}},
		Site:    []store.Check{{Name: "row_security", For: store.ToStayReady, Kind: store.Privilege, Run: db.rowSecurity}, {Name: "sequences", Run: db.sequences}},

		Installation: []store.Check{{Name: "indexes", For: store.ToMove, Kind: store.Setup, Run: db.indexes}},
	}
	db.stream.addChecks(&checks, wants.Source)
	return checks
}

// Describe implements store.Store.
func (db *DB) Describe(ctx context.Context, needed []store.Table) ([]store.TableState, error) {
	states := make([]store.TableState, len(needed))
	var queries []store.Query
	for i, table := range needed {
		s := &states[i]
		schema := db.config.SiteSchema
		s.Table = table
		if table.Own {
			schema = "cdcwatch"
		}
		queries = append(queries, store.Named("table", schema, table.Name, strings.Fields(table.Columns), strings.Fields(table.Privileges)).
			Scan(&s.Exists, &s.MissingColumns, &s.MissingPrivileges))
	}
	return states, db.read(ctx, queries...)
}

func (db *DB) setting(ctx context.Context, name string) (value string, err error) {
	err = db.read(ctx, store.Named("setting", name).Scan(&value))
	return value, err
}

func (db *DB) version(ctx context.Context) (store.Finding, error) {
	version, err := db.setting(ctx, "server_version")
	var major int
	_, _ = fmt.Sscanf(version, "%d", &major)
	if major < 14 {
		return store.Fail("the server is PostgreSQL "+version, "upgrade it to 14 or later"), err
	}
	return store.Fine("PostgreSQL %s", version), err
}

// siteSchema keeps cdcwatch from following empty copies of the site's tables.
func (db *DB) siteSchema(ctx context.Context) (store.Finding, error) {
	var other, used, name string
	var paths []string
	err := db.read(ctx, store.Named("other schemas", db.config.SiteSchema).Each([]any{&name, &paths}, func() error {
		other = name
		if slices.ContainsFunc(paths, func(path string) bool { return strings.Trim(strings.Split(path, ",")[0], `" `) == name }) {
			used = name
		}
		return nil
	}))
	if err != nil || other == "" {
		return store.Fine("only %q has the site's tables", db.config.SiteSchema), err
	}
	hasUsers := true
	if err := db.read(ctx, store.Named("has users").Scan(&hasUsers)); store.Classify(err).Kind == store.Tables {
		hasUsers = false
	}
	switch {
	case !hasUsers:
		return store.Fail(fmt.Sprintf("schema %q has no users, and schema %q has the site's tables", db.config.SiteSchema, other), "name that one: --site-schema "+other), nil
	case used != "":
		return store.Warn(fmt.Sprintf("schema %q has the site's tables too, and is first on a search_path", used), "if Open edX uses that one, add --site-schema "+used), nil
	default:
		return store.Fine("%q; schema %q has such tables too", db.config.SiteSchema, other), nil
	}
}

func siteTables(privilege string) (names []string) {
	for _, table := range store.SiteTables() {
		if strings.Contains(table.Privileges, privilege) {
			names = append(names, table.Name)
		}
	}
	return names
}

func (db *DB) rowSecurity(ctx context.Context) (store.Finding, error) {
	var hidden []string
	err := db.read(ctx, store.Column(store.Named("hidden tables", siteTables("")), &hidden))
	if len(hidden) > 0 {
		return store.Fail("row-level security is on for "+strings.Join(hidden, ", ")+", so every use fails", rowSecurityRemedy), err
	}
	return store.Fine("no rows are hidden"), err
}

func (db *DB) sequences(ctx context.Context) (store.Finding, error) {
	var table, sequence string
	var behind, remedies []string
	// The policy version's one row is written with its id.
	drawing := slices.DeleteFunc(siteTables("INSERT"), func(name string) bool { return name == "openedx_authz_policycachecontrol" })
	for _, table := range store.OverrideTables() {
		drawing = append(drawing, table.Name)
	}
	err := db.read(ctx, store.Named("sequences behind", drawing).Each([]any{&table, &sequence}, func() error {
		behind = append(behind, sequence)
		remedies = append(remedies, advanceSequence(table, sequence))
		return nil
	}))
	if len(behind) > 0 {
		return store.Fail("behind the ids in its table, so that inserts will fail: "+strings.Join(behind, ", "), strings.Join(remedies, "; ")), err
	}
	return store.Fine("none that this role can read is behind its table"), err
}

func (db *DB) indexes(ctx context.Context) (store.Finding, error) {
	for _, index := range siteIndexes {
		var valid bool
		if err := db.read(ctx, store.Named("index is valid", index.name).Scan(&valid)); err != nil || !valid {
			return store.Fail("index "+index.name+" is missing or was left half built", store.RunSetup()), err
		}
	}
	return store.Fine("all are valid"), nil
}
