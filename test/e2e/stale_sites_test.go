package e2e

import (
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/scope"
	"cdcwatch/test/harness"
)

const (
	historyTable = "student_courseaccessrolehistory"
	auditTable   = "openedx_authz_roleassignmentaudit"
)

// member is someone's role, which either system may hold.
type member struct{ name, legacyRole, authzRole, key string }

func staffOf(key, name string) member { return member{name, "staff", "course_staff", key} }

var (
	ana  = staffOf(courseA, "ana")
	bo   = staffOf(courseB, "bo")
	cy   = staffOf(courseX, "cy")
	dean = member{"dean", "instructor", "course_admin", allAcme}
)

func (m member) roleIn(system string) string {
	if system == "legacy" {
		return m.legacyRole
	}
	return m.authzRole
}

// named is the role as a report names it, and in as WantRoles takes it.
func (m member) named(system string) string { return m.name + " " + m.roleIn(system) + " " + m.key }
func (m member) in(system string) string    { return system + " " + m.named(system) }

// grant and revoke do as the team page does, which records who asked.
func (m member) grant(s *harness.Site, system string) {
	s.T.Helper()
	give(s, m.in(system))
	m.record(s, system, "created", "1")
}

func (m member) revoke(s *harness.Site, system string) {
	s.T.Helper()
	m.erase(s, system)
	m.record(s, system, "deleted", "1")
}

// revokeInShell records nobody, like Open edX's commands.
func (m member) revokeInShell(s *harness.Site, system string) {
	s.T.Helper()
	m.erase(s, system)
	m.record(s, system, "deleted", "NULL")
}

// erase deletes the role and leaves no record.
func (m member) erase(s *harness.Site, system string) {
	s.T.Helper()
	if system == "legacy" {
		s.Exec("DELETE FROM student_courseaccessrole WHERE user_id = (SELECT id FROM auth_user WHERE username = $1) AND role = $2 AND course_id = $3", m.name, m.legacyRole, m.courseID())
		return
	}
	id := s.Text("SELECT id FROM casbin_rule WHERE v0 = $1 AND v1 = $2 AND v2 = $3", "user^"+m.name, "role^"+m.authzRole, "course-v1^"+m.key)
	s.Begin().Do("DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = " + id).Do("DELETE FROM casbin_rule WHERE id = " + id).End()
}

func (m member) record(s *harness.Site, system, action, actorID string) {
	s.T.Helper()
	if system == "legacy" {
		s.Exec("INSERT INTO "+historyTable+` (user_id, role, org, course_id, action_type, changed_by_id, created, modified)
			SELECT id, $2, $3, $4, $5, `+actorID+", now(), now() FROM auth_user WHERE username = $1", m.name, m.legacyRole, scope.OfCourse(m.key).Org(), m.courseID(), action)
		return
	}
	s.Exec("INSERT INTO "+auditTable+" (subject, role, scope, operation, actor_id, timestamp) VALUES ($1, $2, $3, $4, "+actorID+", now())",
		"user^"+m.name, "role^"+m.authzRole, "course-v1^"+m.key, action)
}

func (m member) courseID() string {
	if strings.HasSuffix(m.key, "+*") {
		return ""
	}
	return m.key
}

func (m member) rename(s *harness.Site, name string) member {
	s.T.Helper()
	s.Exec("UPDATE auth_user SET username = $1 WHERE username = $2", name, m.name)
	m.name = name
	return m
}

// retire deletes the rule with no audit row, and leaves the legacy row to an account with another name.
func (m member) retire(s *harness.Site) member {
	s.T.Helper()
	m.erase(s, "authz")
	s.Exec("UPDATE auth_user SET is_active = false WHERE username = $1", m.name)
	return m.rename(s, "retired__user_"+m.name)
}

func namedIn(system string, members ...member) (names []string) {
	for _, m := range members {
		names = append(names, m.named(system))
	}
	return slices.Sorted(slices.Values(names))
}

// side is one of the two ways for a role to be stale: the flag names the live system, and the role is left in the other.
type side struct {
	stale, live string
	// The setting and the commands that go with the flag, and those that would turn it onto a stale role.
	setting, rollout, move      string
	onto, rolloutOnto, moveOnto string
}

var (
	staleRow  = side{"legacy", "authz", "on", "rollout", "migrate", "off", "rollout --back", "rollback"}
	staleRule = side{"authz", "legacy", "off", "rollout --back", "rollback", "on", "rollout", "migrate"}
)

func onEachSide(t *testing.T, test func(*testing.T, side)) {
	t.Helper()
	t.Parallel()
	for name, d := range map[string]side{"a row": staleRow, "a rule": staleRule} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, d)
		})
	}
}

// copied is a site where Open edX's command has left these roles in both systems, and the global flag names the live one.
func (d side) copied(t *testing.T, members ...member) *harness.Site {
	t.Helper()
	s := harness.New(t).Setup("--grant-switch")
	for _, m := range members {
		m.grant(s, "legacy")
	}
	s.CopyForward("Acme")
	s.CopyForward("Other")
	s.SetGlobal(d == staleRow)
	return s
}

// withStale goes on to remove each of them on the team page.
func (d side) withStale(t *testing.T, members ...member) *harness.Site {
	t.Helper()
	s := d.copied(t, members...)
	for _, m := range members {
		m.revoke(s, d.live)
	}
	return s
}

// wantListed checks the roles, in any order, that a command's JSON has under one of its own keys.
func wantListed(s *harness.Site, p *harness.Process, key string, want []string) {
	s.T.Helper()
	var document map[string]any
	p.Decode(&document)
	if got := slices.Sorted(slices.Values(listedUnder(key, document[key], true))); !slices.Equal(got, want) {
		s.T.Fatalf("%v lists %q under %s, want %q", p.Cmd.Args[1:], got, key, want)
	}
}

// wantHeld checks that reconcile names just these roles as stale and moves nothing, and that the flag cannot be turned onto them.
func (d side) wantHeld(s *harness.Site, members ...member) {
	s.T.Helper()
	before := s.Roles()
	wantListed(s, runLine(s, "reconcile --yes --json").WantExit(1), "stale_rows", namedIn(d.stale, members...))
	wantListed(s, runLine(s, "switch "+d.onto+" Acme --yes --accept-gaps --json").WantExit(1), "revived_rows", namedIn(d.stale, members...))
	s.WantRoles(before...)
}
