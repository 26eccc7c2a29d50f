package store

import (
	"context"
	"fmt"

	"cdcwatch/internal/command"
	"cdcwatch/internal/scope"
)

// Severity says how much a finding matters.
type Severity string

// Only a Problem makes the doctor exit 1.
const (
	OK      Severity = "ok"
	Warning Severity = "warning"
	Problem Severity = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Check    string   `json:"check"`
	Severity Severity `json:"severity"`
	Value    string   `json:"value"`
	Remedy   string   `json:"remedy,omitempty"`
}

// IsProblem reports a finding that must be mended.
func (f Finding) IsProblem() bool { return f.Severity == Problem }

// Fine is a finding that needs no remedy.
func Fine(format string, args ...any) Finding {
	return Finding{Severity: OK, Value: fmt.Sprintf(format, args...)}
}

// Warn is a finding that stops nothing.
func Warn(value, remedy string) Finding {
	return Finding{Severity: Warning, Value: value, Remedy: remedy}
}

// Fail is a finding that must be mended.
func Fail(value, remedy string) Finding {
	return Finding{Severity: Problem, Value: value, Remedy: remedy}
}

// RunSetup is the remedy for whatever setup makes.
func RunSetup() string { return command.Of("setup").After("install what is missing") }

// Need is a set of the things that a command does with a database.
type Need int

// A command needs what it does and all that that rests on.
const (
	ToRead Need = 1 << iota
	ToReadJournal
	ToMove
	ToSetUp
	ToRun
	// ToStayReady stops no command, and fails a running daemon's readiness.
	ToStayReady
)

// Check is one thing to examine. It changes nothing.
type Check struct {
	Name string
	// For is the commands that refuse to start while it finds a Problem. With none, only the doctor runs it.
	For Need
	// Kind is what its Problem is to a daemon that waits for it to pass. None is Other.
	Kind Kind
	Run  func(context.Context) (Finding, error)
}

// Checks is an engine's checks, by what they take for granted.
type Checks struct {
	// Version comes first: nothing else runs on a server that fails it.
	Version Check
	Server  []Check
	// Site takes the site's tables for granted, and Installation cdcwatch's too.
	Site, Installation []Check
	// SchemaVersion is the number of the engine's latest migration.
	SchemaVersion int
	// Place names where the site's tables were looked for, and PlaceHint how to look elsewhere.
	Place, PlaceHint string
}

// Wants is what the checks measure a database against.
type Wants struct {
	Source Source
	// Connections is how many one daemon may open.
	Connections int
}

// The tables in which Open edX records runs, changes of legacy roles, and changes of rules.
const (
	RunTable     = "openedx_authz_authzcourseauthoringmigrationrun"
	HistoryTable = "student_courseaccessrolehistory"
	AuditTable   = "openedx_authz_roleassignmentaudit"
)

// Table is a table and what cdcwatch needs of it. Lists are separated by spaces.
type Table struct {
	Name       string
	Privileges string
	Columns    string
	// Optional means that older sites lack it, and Own that it is cdcwatch's.
	Optional, Own bool
}

// TableState is what a table lacks.
type TableState struct {
	Table
	Exists                            bool
	MissingColumns, MissingPrivileges []string
}

// ReadAccount reads the name under which privileges are granted to this connection.
func ReadAccount(into *string) Query { return Named("account").Scan(into) }

// SiteTables lists the site's tables that cdcwatch uses.
func SiteTables() []Table {
	const overrideColumns = "id change_date enabled waffle_flag override_choice note "
	return []Table{
		{Name: "auth_user", Privileges: "SELECT", Columns: "id username is_active is_staff is_superuser"},
		{Name: "course_overviews_courseoverview", Privileges: "SELECT", Columns: "id"},
		{Name: "waffle_flag", Privileges: "SELECT", Columns: "name everyone created modified"},
		{Name: scope.Course.OverrideTable(), Privileges: "SELECT", Columns: overrideColumns + scope.Course.KeyColumn()},
		{Name: scope.Org.OverrideTable(), Privileges: "SELECT", Columns: overrideColumns + scope.Org.KeyColumn()},
		{Name: "student_courseaccessrole", Privileges: "SELECT INSERT DELETE", Columns: "id user_id org course_id role"},
		{Name: HistoryTable, Privileges: "SELECT INSERT", Columns: "id created modified user_id org course_id role action_type changed_by_id", Optional: true},
		{Name: "casbin_rule", Privileges: "SELECT INSERT DELETE", Columns: "id ptype v0 v1 v2 v3 v4 v5"},
		{Name: "openedx_authz_extendedcasbinrule", Privileges: "SELECT INSERT DELETE", Columns: "casbin_rule_key casbin_rule_id scope_id subject_id created_at updated_at"},
		{Name: "openedx_authz_subject", Privileges: "SELECT INSERT", Columns: "id"},
		{Name: "openedx_authz_usersubject", Privileges: "SELECT INSERT", Columns: "subject_ptr_id user_id"},
		{Name: "openedx_authz_scope", Privileges: "SELECT INSERT UPDATE", Columns: "id"},
		{Name: "openedx_authz_coursescope", Privileges: "SELECT INSERT UPDATE", Columns: "scope_ptr_id"},
		{Name: AuditTable, Privileges: "SELECT INSERT", Columns: "id operation subject role scope actor_id timestamp", Optional: true},
		{Name: "openedx_authz_policycachecontrol", Privileges: "SELECT INSERT UPDATE", Columns: "id version"},
		{Name: RunTable, Privileges: "SELECT INSERT UPDATE", Columns: "id migration_type scope_type scope_key status created_at updated_at completed_at metadata"},
	}
}

// OwnTables lists cdcwatch's tables.
func OwnTables() []Table {
	return []Table{
		{Name: "schema_version", Privileges: "SELECT", Columns: "version", Own: true},
		{Name: "slot", Privileges: "SELECT UPDATE", Columns: "name", Own: true},
		{Name: "journal", Privileges: "SELECT INSERT UPDATE", Columns: "outcome", Own: true},
		{Name: "queue", Privileges: "SELECT INSERT UPDATE DELETE", Columns: "kind", Own: true},
		{Name: "clear_ups", Privileges: "SELECT INSERT UPDATE DELETE", Columns: "due_at", Own: true},
		{Name: "pairs", Privileges: "SELECT INSERT DELETE", Columns: "pairs", Own: true},
	}
}

// OverrideTables lists what appending an override needs.
func OverrideTables() (tables []Table) {
	for _, level := range scope.Types() {
		tables = append(tables, Table{Name: level.OverrideTable(), Privileges: "INSERT", Columns: "note"})
	}
	return tables
}
