package postgres

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"

	"cdcwatch/db"
	"cdcwatch/internal/command"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

// siteIndexes are the indexes that setup adds to the site's tables.
var siteIndexes = []struct{ kind, name, definition string }{
	{"UNIQUE INDEX", "unique_active_migration_per_scope", store.RunTable + " (scope_type, scope_key) WHERE status = 'running'"},
	{"INDEX", "cdcwatch_run_by_scope", store.RunTable + " (scope_key) WHERE status IN ('completed', 'partial_success')"},
	{"INDEX", "cdcwatch_casbin_rule_by_scope", "casbin_rule (v2 text_pattern_ops) WHERE ptype = 'g'"},
	{"INDEX", "cdcwatch_casbin_rule_policy", "casbin_rule (v0) WHERE ptype = 'p'"},
}

// boundLocks opens a DO block's body: a waiting lock holds up the site's queries behind it.
var boundLocks = fmt.Sprintf("    SET LOCAL lock_timeout = %d;", lockTimeout.Milliseconds())

func steps(o store.SetupOptions) []store.Step {
	all := []store.Step{
		store.NewStep("schema cdcwatch", schema()...),
		store.NewStep("baseline of existing overrides", Library.Of(store.Named("baseline")).Text),
	}
	for _, i := range siteIndexes {
		all = append(all, store.NewStep("index "+i.name, dropIfInvalid(i.name), fmt.Sprintf("CREATE %s CONCURRENTLY IF NOT EXISTS %s ON %s", i.kind, i.name, i.definition)))
	}
	if o.Source == store.Polled {
		all = append(all, store.NewStep("polling, with no publication or slot", recordSlot(o), dropStream(o.Slot)))
	} else {
		// A slot that is older than its publication cannot be read.
		all = append(all, store.NewStep("publication "+publicationName, publication()), store.NewStep("slot "+string(o.Slot), createSlot(o.Slot), recordSlot(o)))
	}
	if o.GrantTo != "" {
		grants := []string{"SET cdcwatch.grantee = " + pgx.Identifier{o.GrantTo}.Sanitize(), db.Postgres.Grants()}
		if o.GrantOverrides {
			grants = append(grants, db.Postgres.OverrideGrants())
		}
		all = append(all, store.NewStep(fmt.Sprintf("grants to %q", o.GrantTo), grants...))
	}
	return all
}

// schema wraps each migration in its own version check, so that the printed script is repeatable too.
func schema() []string {
	statements := []string{
		"CREATE SCHEMA IF NOT EXISTS cdcwatch",
		"CREATE TABLE IF NOT EXISTS cdcwatch.schema_version (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())",
	}
	for i, migration := range db.Postgres.Migrations() {
		statements = append(statements, fmt.Sprintf(`DO $migration$ BEGIN
    INSERT INTO cdcwatch.schema_version (version) VALUES (%d) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN RETURN; END IF;

%s
END $migration$`, i+1, migration))
	}
	return statements
}

func dropIfInvalid(index string) string {
	return fmt.Sprintf(`DO $index$ BEGIN
%s
    -- An interrupted build leaves an invalid index behind.
    IF EXISTS (SELECT FROM pg_index WHERE indexrelid = to_regclass('%[2]s') AND NOT indisvalid) THEN
        DROP INDEX %[2]s;
    END IF;
END $index$`, boundLocks, index)
}

// publication has no row filter or column list: either makes the site's ALTER TABLE fail.
func publication() string {
	return fmt.Sprintf(`DO $publication$ BEGIN
%s
    IF EXISTS (SELECT FROM pg_publication WHERE pubname = '%[2]s') THEN
        ALTER PUBLICATION %[2]s SET (publish = 'insert', publish_via_partition_root = true);
        ALTER PUBLICATION %[2]s SET TABLE %[3]s, %[4]s;
    ELSE
        CREATE PUBLICATION %[2]s FOR TABLE %[3]s, %[4]s WITH (publish = 'insert', publish_via_partition_root = true);
    END IF;
END $publication$`, boundLocks, publicationName, scope.Course.OverrideTable(), scope.Org.OverrideTable())
}

// dropStream leaves a slot that is being read to its daemon, which drops it on finding the publication gone.
func dropStream(slot store.SlotName) string {
	return fmt.Sprintf(`DO $poll$ BEGIN
    IF NOT EXISTS (SELECT FROM cdcwatch.slot WHERE coalesce(source, 'stream') = 'stream') THEN
        DROP PUBLICATION IF EXISTS %s;
    END IF;
    PERFORM pg_drop_replication_slot(slot_name) FROM pg_replication_slots
    WHERE slot_name = '%s' AND database = current_database() AND plugin = 'pgoutput' AND NOT active;
END $poll$`, publicationName, slot)
}

// recordSlot leaves the timeline to the first daemon that streams.
func recordSlot(o store.SetupOptions) string {
	identity := "system_identifier::text, '' FROM pg_control_system()"
	if o.Source == store.Polled {
		identity = "'', ''"
	}
	return fmt.Sprintf(`INSERT INTO cdcwatch.slot (name, source, system_id, timeline) SELECT '%s', '%s', %s
ON CONFLICT (name) DO UPDATE SET source = excluded.source, system_id = coalesce(nullif(slot.system_id, ''), excluded.system_id)`, o.Slot, o.Source, identity)
}

// Script returns setup's steps as SQL for a DBA.
func Script(o store.SetupOptions) string {
	rights := ", with the right to replicate,"
	if o.Source = cmp.Or(o.Source, store.Streamed); o.Source == store.Polled {
		rights = ""
	}
	return store.Script(fmt.Sprintf("-- Run as the owner of the site's tables%s and not\n"+
		"-- inside a transaction: psql -v ON_ERROR_STOP=1 -f FILE. It can be repeated.\nSET search_path = %s;\n", rights, pgx.Identifier{o.SiteSchema}.Sanitize()), steps(o))
}

// Setup implements store.Store.
func (db *DB) Setup(ctx context.Context, o store.SetupOptions, progress store.SetupListener) error {
	var slot store.Slot
	var role, owner string
	if err := db.read(ctx, db.stream.ReadSlot(&slot), store.Named("role and owner").Scan(&role, &owner)); err != nil {
		return err
	}
	if slot.Foreign && o.Source == store.Streamed {
		return errForeign(o.Slot)
	}
	if slot.Lost != "" {
		if err := db.stream.DropSlot(ctx); err != nil {
			return err
		}
	}
	return db.maintain(ctx, func(exec func(string) error) error {
		if err := takeTurn(ctx, exec, progress); err != nil {
			return err
		}
		return store.RunSteps(steps(o), progress, func(sql string) error { return withSetupRemedy(exec(sql), sql, o, role, owner) })
	}, progress.Waiting)
}

// takeTurn polls, because an index build would wait for a session that is blocked on the lock.
func takeTurn(ctx context.Context, exec func(string) error, progress store.SetupListener) error {
	for {
		err := exec(fmt.Sprintf("SET LOCAL lock_timeout = 10; SELECT pg_advisory_lock(%d)", lockKey(store.SetupLock)))
		if !hasCode(err, pgerrcode.LockNotAvailable) {
			return err
		}
		progress.Waiting(store.AnotherSetup)
		if !pause.For(ctx, time.Second/2) {
			return ctx.Err()
		}
	}
}

// withSetupRemedy explains the failure of one of setup's statements.
func withSetupRemedy(err error, sql string, o store.SetupOptions, role, owner string) error {
	var remedy string
	switch code := sqlState(err); {
	case code == pgerrcode.InsufficientPrivilege && sql == createSlot(o.Slot):
		remedy = orPoll("this role and the daemon's need the right to replicate: " + grantReplication(role))
	case code == pgerrcode.InsufficientPrivilege && sql == dropStream(o.Slot):
		remedy = "to end the stream, this role must own the publication, and needs the right to replicate: " + grantReplication(role)
	case code == pgerrcode.DuplicateTable:
		remedy = "cdcwatch's tables are only partly there, as after a load that was cut short: load the whole dump again"
	case code == pgerrcode.InsufficientPrivilege && role == owner:
		remedy = fmt.Sprintf("%s owns the site's tables, and also needs CREATE on the database and to own what an earlier setup made; "+
			"or print the SQL for a DBA: `%v`", owner, command.Of("setup --print --source").With(o.Source))
	case code == pgerrcode.InsufficientPrivilege:
		remedy = fmt.Sprintf("run setup as the owner of the site's tables, %s: %s, or print the SQL for a DBA: `%v`", owner, store.AsAnotherUser, command.Of("setup --print --source").With(o.Source))
	case code == pgerrcode.UniqueViolation:
		remedy = command.Of("runs --status running").After("a scope has two running runs, and the dead one must be closed with runs abandon. To list them")
	case code == pgerrcode.LockNotAvailable:
		remedy = "the site holds a lock on the table: run setup again"
	case code == pgerrcode.UndefinedObject && o.Source == store.Polled:
		remedy = "create the role first: CREATE ROLE name LOGIN PASSWORD '...'"
	case code == pgerrcode.UndefinedObject:
		remedy = "create the role first: CREATE ROLE name LOGIN REPLICATION PASSWORD '...'"
	default:
		return classify(err)
	}
	return &store.Error{Err: err, Kind: store.Other, Remedy: remedy}
}
