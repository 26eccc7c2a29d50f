package mysql

import (
	"context"
	"fmt"
	"slices"
	"strings"

	schemas "cdcwatch/db"
	"cdcwatch/internal/store"
)

// Checks implements store.Store.
func (db *DB) Checks(wants store.Wants) store.Checks {
	return store.Checks{
		SchemaVersion: len(schemas.MySQL.Migrations()), Place: "the database, as far as this account can see it,", PlaceHint: " as an account with privileges on its tables, which setup --grant-to gives",
		Version: store.Check{Name: "server_version", For: store.ToRead | store.ToSetUp, Run: db.version},
		Server: []store.Check{
			{Name: "binlog_format", For: store.ToMove | store.ToSetUp, Run: db.binlogFormat},
			{Name: "connections", Run: func(ctx context.Context) (store.Finding, error) { return db.connections(ctx, wants.Connections) }},
		},
		Site:         []store.Check{{Name: "storage_engine", For: store.ToMove | store.ToSetUp, Run: db.storageEngine}, {Name: "collations", Run: db.collationCheck}, {Name: "run_records", Run: db.runRecords}},
		Installation: []store.Check{{Name: "indexes", For: store.ToMove, Kind: store.Setup, Run: db.indexes}},
	}
}

func (db *DB) version(ctx context.Context) (store.Finding, error) {
	var version string
	err := db.read(ctx, store.Named("version").Scan(&version))
	var major, minor int
	_, _ = fmt.Sscanf(version, "%d.%d", &major, &minor)
	name := "MySQL"
	supported := major >= 8
	if strings.Contains(version, "MariaDB") {
		name = "MariaDB"
		supported = major*100+minor >= 1011
	}
	number, _, _ := strings.Cut(version, "-")
	if !supported {
		return store.Fail("the server is "+name+" "+number, "upgrade it to MySQL 8.0 or MariaDB 10.11, or later"), err
	}
	return store.Fine("%s %s", name, number), err
}

func (db *DB) binlogFormat(ctx context.Context) (store.Finding, error) {
	var format string
	err := db.read(ctx, store.Named("binlog format").Scan(&format))
	if format == "STATEMENT" {
		return store.Fail("binlog_format is STATEMENT, so the server refuses cdcwatch's writes", binlogRemedy), err
	}
	return store.Fine("%s", format), err
}

func (db *DB) connections(ctx context.Context, needed int) (store.Finding, error) {
	var limit, ofAccount, used int
	err := db.read(ctx, store.Named("connection limits").Scan(&limit, &ofAccount), store.Named("connections in use").Scan(new(any), &used))
	value := fmt.Sprintf("%d of the server's %d are free, and a daemon uses up to %d", limit-used, limit, needed)
	switch {
	case ofAccount > 0 && ofAccount < needed:
		return store.Warn(fmt.Sprintf("this account may open %d connections, and a daemon uses up to %d", ofAccount, needed), connectionsRemedy), err
	case limit-used < needed:
		return store.Warn(value, connectionsRemedy), err
	default:
		return store.Fine("%s", value), err
	}
}

func (db *DB) storageEngine(ctx context.Context) (store.Finding, error) {
	var others []string
	err := db.read(ctx, store.Column(store.Named("tables without transactions", namesOf(slices.Concat(store.SiteTables(), store.OwnTables()))), &others))
	if len(others) > 0 {
		return store.Fail("not InnoDB, so a run could not be undone: "+strings.Join(others, ", "),
			"run ALTER TABLE "+strings.Join(others, " ENGINE = InnoDB; ALTER TABLE ")+" ENGINE = InnoDB"), err
	}
	return store.Fine("every table is InnoDB"), err
}

func (db *DB) collationCheck(context.Context) (store.Finding, error) {
	k := db.columns.Load()
	var names []string
	for name := range k.byName {
		names = append(names, name)
	}
	slices.Sort(names)
	if k.collations.RoleTablesAreStricter {
		return store.Warn("the role tables tell apart spellings that the override tables do not ("+strings.Join(names, ", ")+"), so each run reads every role",
			"convert the tables to one collation; until then runs are right, but slower"), nil
	}
	return store.Fine("%s", strings.Join(names, ", ")), nil
}

// runRecords finds the records, of Django's or an earlier release's, on which Django Admin's list of runs fails with error 1038.
func (db *DB) runRecords(ctx context.Context) (store.Finding, error) {
	var ids []string
	err := store.Do(ctx, db, store.Report, store.Column(store.Named("oversized runs"), &ids))
	if len(ids) > 0 { // without CONCAT, the server would edit the value in place and keep its size
		return store.Warn("Django Admin cannot list the runs, since some records are larger than sort_buffer_size",
			"raise that setting, or drop their lists of names, which keeps their counts: UPDATE "+store.RunTable+
				" SET metadata = CONCAT(JSON_REMOVE(metadata, '$.successes', '$.errors', '$.cdcwatch.access_gaps')) WHERE id IN ("+strings.Join(ids, ", ")+")"), err
	}
	return store.Fine("Django Admin can list them"), err
}

func (db *DB) indexes(ctx context.Context) (store.Finding, error) {
	for _, index := range siteIndexes {
		var exists bool
		if err := db.read(ctx, store.Named("index exists", index.table, index.name).Scan(&exists)); err != nil || !exists {
			return store.Fail("index "+index.name+" is missing", store.RunSetup()), err
		}
	}
	return store.Fine("all are present"), nil
}
