package site

import (
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
)

// Shape says which of the parts that older sites lack are present.
type Shape struct {
	History     bool
	Audit       bool
	ExternalKey bool
}

// ReadShape asks the catalog. Each run does, so an upgrade of the site needs no restart.
func ReadShape(into *Shape) postgres.Statement {
	return postgres.SQL(`SELECT to_regclass('student_courseaccessrolehistory') IS NOT NULL,
		to_regclass('openedx_authz_roleassignmentaudit') IS NOT NULL,
		EXISTS (SELECT FROM pg_attribute WHERE attrelid = to_regclass('openedx_authz_scope') AND attname = 'external_key')`).
		Scan(&into.History, &into.Audit, &into.ExternalKey)
}

// RunTable holds Open edX's run records.
const RunTable = "openedx_authz_authzcourseauthoringmigrationrun"

// Table is a table and what cdcwatch needs of it. Lists are separated by spaces.
type Table struct {
	Name       string
	Privileges string
	Columns    string
	Optional   bool
}

// Tables lists the site's tables that cdcwatch uses.
func Tables() []Table {
	const overrideColumns = "id change_date enabled waffle_flag override_choice note "
	return []Table{
		{"auth_user", "SELECT", "id username", false},
		{"course_overviews_courseoverview", "SELECT", "id", false},
		{"waffle_flag", "SELECT", "name everyone", false},
		{scope.Course.OverrideTable(), "SELECT", overrideColumns + scope.Course.KeyColumn(), false},
		{scope.Org.OverrideTable(), "SELECT", overrideColumns + scope.Org.KeyColumn(), false},
		{"student_courseaccessrole", "SELECT INSERT DELETE", "id user_id org course_id role", false},
		{"student_courseaccessrolehistory", "INSERT", "created modified user_id org course_id role action_type", true},
		{"casbin_rule", "SELECT INSERT DELETE", "id ptype v0 v1 v2 v3 v4 v5", false},
		{"openedx_authz_extendedcasbinrule", "SELECT INSERT DELETE", "casbin_rule_key casbin_rule_id scope_id subject_id created_at updated_at", false},
		{"openedx_authz_subject", "SELECT INSERT", "id", false},
		{"openedx_authz_usersubject", "SELECT INSERT", "subject_ptr_id user_id", false},
		{"openedx_authz_scope", "SELECT INSERT UPDATE", "id", false},
		{"openedx_authz_coursescope", "SELECT INSERT UPDATE", "scope_ptr_id course_overview_id", false},
		{"openedx_authz_roleassignmentaudit", "INSERT", "operation subject role scope timestamp", true},
		{"openedx_authz_policycachecontrol", "SELECT INSERT UPDATE", "id version", false},
		{RunTable, "SELECT INSERT UPDATE", "id migration_type scope_type scope_key status created_at updated_at completed_at metadata", false},
	}
}
