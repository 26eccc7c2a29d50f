package harness

import (
	"slices"
	"strings"

	"cdcwatch/internal/sandbox"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Grant gives a legacy role; a key that ends in +* makes it org-wide.
func (s *Site) Grant(user, role, key string) {
	s.T.Helper()
	org := scope.OfCourse(key).Org()
	if strings.HasSuffix(key, "+*") {
		key = ""
	}
	s.Exec(Engine.GrantLegacySQL(), user, role, org, key)
}

// GrantAuthzSQL takes a username, a role and a scope, and stores a rule with its extension.
var GrantAuthzSQL = ByEngine(`
WITH new_user AS (INSERT INTO auth_user (username, password) VALUES ($1::text, '!') ON CONFLICT DO NOTHING),
rule AS (
    INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5)
    VALUES ('g', 'user^' || $1, 'role^' || $2::text, 'course-v1^' || $3::text, '', '', '') RETURNING *
)
INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, created_at, updated_at)
SELECT concat_ws(',', ptype, v0, v1, v2, v3), id, now(), now() FROM rule`, `
INSERT INTO auth_user (username, password) SELECT $1, '!' FROM dual WHERE NOT EXISTS (SELECT FROM auth_user WHERE username = $1);
INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES ('g', concat('user^', $1), concat('role^', $2), concat('course-v1^', $3), '', '', '');
INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, created_at, updated_at)
SELECT concat_ws(',', ptype, v0, v1, v2, v3), id, now(), now() FROM casbin_rule WHERE id = last_insert_id()`)

// GrantAuthz gives an openedx-authz role.
func (s *Site) GrantAuthz(user, role, key string) {
	s.T.Helper()
	s.Begin().Do(GrantAuthzSQL, user, role, key).End()
}

// SaveSQL saves an override: on, off or inherit.
func SaveSQL(key, setting string) (sql string, args []any) {
	target, _ := scope.Parse(key)
	return Engine.SaveSQL(target.Type) + ByEngine(returningID, ""), sandbox.SaveArgs(key, transition.Setting(setting))
}

// Save saves an override and returns its id.
func (s *Site) Save(key, setting string) string {
	s.T.Helper()
	sql, args := SaveSQL(key, setting)
	return s.Insert(sql, args...)
}

// Save saves an override in the transaction.
func (tx Tx) Save(key, setting string) Tx {
	tx.t.Helper()
	sql, args := SaveSQL(key, setting)
	return tx.Do(sql, args...)
}

// SetGlobal sets the global flag.
func (s *Site) SetGlobal(on bool) {
	s.T.Helper()
	s.Exec(`INSERT INTO waffle_flag (name, everyone, superusers) VALUES ($1, $2, true) `+
		ByEngine("ON CONFLICT (name) DO UPDATE SET", "ON DUPLICATE KEY UPDATE")+" everyone = $2, modified = now()", transition.FlagName, on)
}

// Roles lists every role as "system user role scope", sorted.
func (s *Site) Roles() []string {
	s.T.Helper()
	return slices.Sorted(slices.Values(s.Lines(Engine.RolesSQL())))
}

// WantRoles compares every role, in any order.
func (s *Site) WantRoles(want ...string) {
	s.T.Helper()
	wantLines(s.T, "the roles", slices.Sorted(slices.Values(want)), s.Roles())
}

// AwaitRoles waits for exactly these roles.
func (s *Site) AwaitRoles(want ...string) {
	s.T.Helper()
	want = slices.Sorted(slices.Values(want))
	Eventually(s.T, "the roles "+strings.Join(want, ", "), func() bool { return slices.Equal(s.Roles(), want) })
}

// Snapshot is every row of every table, to show that something wrote nothing.
func (s *Site) Snapshot() string {
	s.T.Helper()
	var all strings.Builder
	for _, table := range s.Tables() {
		all.WriteString(table + "\n" + strings.Join(slices.Sorted(slices.Values(s.Lines("SELECT * FROM "+table))), "\n") + "\n")
	}
	return all.String()
}

// Tables lists the site's tables and cdcwatch's.
func (s *Site) Tables() []string {
	s.T.Helper()
	return s.Lines(ByEngine(`SELECT schemaname || '.' || tablename FROM pg_tables WHERE schemaname IN ('public', 'cdcwatch') ORDER BY 1`,
		`SELECT table_name FROM information_schema.tables WHERE table_schema = database() AND table_name <> 'test_fault' ORDER BY 1`))
}
