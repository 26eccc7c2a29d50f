// Package setup installs and upgrades what cdcwatch needs in a site's database.
// It is one list of repeatable steps, which is either run or printed.
package setup

import (
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"

	"cdcwatch/db"
	"cdcwatch/internal/journal"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
)

// Options says what to install.
type Options struct {
	SiteSchema string
	Slot       replication.SlotName
	// GrantTo, if set, is the role that gets the daemon's privileges.
	GrantTo         string
	GrantRevertFlag bool
}

// The two indexes on the site's tables.
const (
	RunningIndex = "unique_active_migration_per_scope"
	RuleIndex    = "cdcwatch_casbin_rule_by_scope"
)

// step is statements that are each safe to repeat and to interrupt.
type step struct {
	title      string
	statements []string
}

// boundLocks opens a DO block's body: a waiting lock holds up the site's queries behind it.
var boundLocks = fmt.Sprintf("    SET LOCAL lock_timeout = %d;", postgres.LockTimeout.Milliseconds())

func steps(o Options) []step {
	all := []step{
		{"schema cdcwatch", schema()},
		{"baseline of existing overrides", []string{journal.BaselineSQL()}},
		{"index " + RunningIndex, index("UNIQUE INDEX", RunningIndex, site.RunTable+" (scope_type, scope_key) WHERE status = 'running'")},
		{"index " + RuleIndex, index("INDEX", RuleIndex, "casbin_rule (v2 text_pattern_ops) WHERE ptype = 'g'")},
		// A slot that is older than its publication cannot be read.
		{"publication " + replication.PublicationName, []string{publication()}},
		{"slot " + string(o.Slot), []string{o.Slot.CreateSQL(), recordSlot(o.Slot)}},
	}
	if o.GrantTo != "" {
		grants := []string{"SET cdcwatch.grantee = " + pgx.Identifier{o.GrantTo}.Sanitize(), db.Grants}
		if o.GrantRevertFlag {
			grants = append(grants, db.RevertFlagGrants)
		}
		all = append(all, step{fmt.Sprintf("grants to %q", o.GrantTo), grants})
	}
	return all
}

// schema wraps each migration in its own version check, so that the printed script is repeatable too.
func schema() []string {
	statements := []string{
		"CREATE SCHEMA IF NOT EXISTS cdcwatch",
		"CREATE TABLE IF NOT EXISTS cdcwatch.schema_version (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())",
	}
	for i, migration := range db.Migrations() {
		statements = append(statements, fmt.Sprintf(`DO $migration$ BEGIN
    INSERT INTO cdcwatch.schema_version (version) VALUES (%d) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN RETURN; END IF;

%s
END $migration$`, i+1, migration))
	}
	return statements
}

func index(kind, name, definition string) []string {
	return []string{fmt.Sprintf(`DO $index$ BEGIN
%s
    -- An interrupted build leaves an invalid index behind.
    IF EXISTS (SELECT FROM pg_index WHERE indexrelid = to_regclass('%[2]s') AND NOT indisvalid) THEN
        DROP INDEX %[2]s;
    END IF;
END $index$`, boundLocks, name),
		fmt.Sprintf("CREATE %s CONCURRENTLY IF NOT EXISTS %s ON %s", kind, name, definition),
	}
}

// publication has no row filter or column list: either makes the site's ALTER TABLE fail.
func publication() string {
	return fmt.Sprintf(`DO $publication$ BEGIN
%s
    IF EXISTS (SELECT FROM pg_publication WHERE pubname = '%[2]s') THEN
        ALTER PUBLICATION %[2]s SET (publish = 'insert');
        ALTER PUBLICATION %[2]s SET TABLE %[3]s, %[4]s;
    ELSE
        CREATE PUBLICATION %[2]s FOR TABLE %[3]s, %[4]s WITH (publish = 'insert');
    END IF;
END $publication$`, boundLocks, replication.PublicationName, scope.Course.OverrideTable(), scope.Org.OverrideTable())
}

func recordSlot(slot replication.SlotName) string {
	return fmt.Sprintf("INSERT INTO cdcwatch.slot (name, system_id, timeline)\nSELECT '%s', %s\nON CONFLICT DO NOTHING", slot, postgres.IdentitySQL)
}

// Script returns the steps as SQL for a DBA.
func Script(o Options) string {
	var script strings.Builder
	script.WriteString("-- Run as the owner of the site's tables, with the right to replicate, and not\n" +
		"-- inside a transaction: psql -v ON_ERROR_STOP=1 -f FILE. It can be repeated.\n")
	fmt.Fprintf(&script, "SET search_path = %s;\n", pgx.Identifier{o.SiteSchema}.Sanitize())
	for _, step := range steps(o) {
		fmt.Fprintf(&script, "\n-- %s\n", step.title)
		for _, statement := range step.statements {
			fmt.Fprintf(&script, "%s;\n", strings.TrimSuffix(statement, ";\n"))
		}
	}
	return script.String()
}
