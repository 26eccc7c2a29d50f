//go:build interop

// Package interop runs cdcwatch beside the real openedx-authz package.
package interop

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	newest  = "1.35.0"
	oldest  = "1.12.0"
	courseA = "course-v1:Acme+A+1"
	courseB = "course-v1:Acme+B+1"
	courseX = "course-v1:Other+X+1"
	edit    = "courses.edit_course_content"
)

func newSite(t *testing.T, release string) (*harness.Site, *harness.Django) {
	t.Helper()
	s := harness.Empty(t)
	django := s.Django(release).Migrate()
	s.Grant("ana", "staff", courseA)
	s.Grant("bo", "instructor", courseB)
	s.Grant("cy", "staff", courseX)
	s.Grant("di", "staff", "course-v1:Acme+*")
	return s, django
}

func TestTheRealPackageEnforcesAndMaintainsWhatTheDaemonWrites(t *testing.T) {
	t.Parallel()
	for _, release := range []string{newest, oldest} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			s, django := newSite(t, release)
			s.Setup().Daemon()
			save := func(key, setting string) {
				django.Call("save", key, setting)
				s.Run("wait", key).WantExit(0)
			}
			django.Want("False", "allowed", "ana", edit, courseA) // the enforcer is now loaded
			save("Acme", "on")
			django.Want("True", "allowed", "ana", edit, courseA)
			django.Want("False", "allowed", "ana", edit, courseB)
			django.Want("True", "allowed", "di", edit, courseB)
			django.Want("False", "allowed", "di", edit, courseX)
			save("Acme", "off")
			django.Want("False", "allowed", "ana", edit, courseA)
			django.Want("False", "allowed", "di", edit, courseB)

			save("Acme", "on")
			django.Want("True", "grant", "ana", "course_admin", courseB)
			django.Want("False", "grant", "ana", "course_staff", courseA)
			s.Want("SELECT (SELECT count(*) FROM openedx_authz_usersubject), (SELECT count(*) FROM openedx_authz_coursescope)", "3 2")
			django.Want("True", "revoke", "ana", "course_staff", courseA)
			django.Want("False", "allowed", "ana", edit, courseA)
			django.Call("delete_user", "di")
			s.WantRoles("authz ana course_admin "+courseB, "authz bo course_admin "+courseB, "legacy cy staff "+courseX)
			django.Call("delete_course", courseB)
			s.WantRoles("legacy cy staff " + courseX)

			for page, want := range map[string]string{"": "Completed", "1/change/": "&quot;trigger&quot;: &quot;override&quot;"} {
				if html := django.Call("admin_page", page); !strings.HasPrefix(html, "200 ") || !strings.Contains(html, want) {
					t.Errorf("the admin page %q lacks %q:\n%s", page, want, html)
				}
			}
			s.Run("doctor").WantExit(0)
		})
	}
}

// everyRow is every table's rows without ids and times. A reference becomes what it refers to.
func everyRow(s *harness.Site) map[string][]string {
	resolved := map[string]string{
		"openedx_authz_extendedcasbinrule": `, (SELECT (v0, v1, v2) FROM casbin_rule WHERE id = casbin_rule_id),
			(SELECT user_id FROM openedx_authz_usersubject WHERE subject_ptr_id = subject_id), (SELECT external_key FROM openedx_authz_scope WHERE id = scope_id)`,
		"openedx_authz_coursescope": ", (SELECT external_key FROM openedx_authz_scope WHERE id = scope_ptr_id)",
		// The differences that docs/openedx.md lists: our own object, the wording of details, and the scope of an unknown role.
		harness.RunTable: `, metadata - '{cdcwatch,successes,errors}'::text[],
			ARRAY(SELECT jsonb_array_elements(metadata -> 'successes') ORDER BY 1),
			ARRAY(SELECT key || (entry - 'details' - CASE key WHEN 'unknown_role' THEN 'scope' ELSE '' END)::text
				FROM jsonb_each(metadata -> 'errors'), jsonb_array_elements(value) AS entry ORDER BY 1)`,
	}
	tables := map[string][]string{}
	for _, table := range s.Lines("SELECT tablename FROM pg_tables WHERE schemaname = 'public'") {
		ignored := s.Text(`SELECT array_agg(column_name) FROM information_schema.columns WHERE table_name = $1 AND (data_type IN ('timestamp with time zone', 'uuid')
			OR column_name IN ('id', 'casbin_rule_id', 'subject_id', 'scope_id', 'subject_ptr_id', 'scope_ptr_id', 'content_type_id') OR (table_name, column_name) = ($2, 'metadata'))`,
			table, harness.RunTable)
		tables[table] = s.Lines("SELECT * FROM (SELECT concat_ws(' ', to_jsonb(t) - coalesce(nullif($1, '-')::text[], '{}')"+resolved[table]+") FROM "+table+" AS t) AS rows ORDER BY 1", ignored)
	}
	return tables
}

// twins are two sites with the same data: Django's handler moves the roles on one, cdcwatch on the other.
func twins(t *testing.T, prepare func(*harness.Site, *harness.Django)) (theirs, ours *harness.Site, save func(key, setting string)) {
	t.Helper()
	theirs, handler := newSite(t, newest)
	ours, django := newSite(t, newest)
	prepare(theirs, handler)
	prepare(ours, django)
	handler.Call("use_handler", "on")
	ours.Setup().Daemon()
	return theirs, ours, func(key, setting string) {
		handler.Call("save", key, setting)
		django.Call("save", key, setting)
		ours.Settle()
	}
}

func TestTheHandlerAndTheDaemonLeaveTheSameRows(t *testing.T) {
	t.Parallel()
	theirs, ours, save := twins(t, func(s *harness.Site, django *harness.Django) {
		for _, role := range []string{"instructor", "limited_staff", "data_researcher", "beta_testers", "ccx_coach", "finance_admin"} {
			s.Grant("zoë", role, courseA)
		}
		s.Grant("bo", "staff", "course-v1:Acme+NoOverview+1")
		s.Exec("DELETE FROM course_overviews_courseoverview WHERE id LIKE '%NoOverview%'")
		django.Call("grant", "cy", "course_auditor", courseA)
		django.Call("save", courseB, "off")
	})
	for _, step := range [][2]string{
		{courseA, "on"}, {courseA, "on"}, {courseA, "inherit"}, {"Acme", "on"}, {courseX, "on"}, {"Acme", "off"}, {courseX, "off"},
	} {
		save(step[0], step[1])
		if diff := cmp.Diff(everyRow(theirs), everyRow(ours)); diff != "" {
			t.Fatalf("after %v (-handler +cdcwatch):\n%s", step, diff)
		}
	}
	ours.Want("SELECT count(*), sum((metadata -> 'success_count')::integer) FROM "+harness.RunTable, "6 30")
}

// If a release mends one of these, docs/openedx.md should stop listing it.
func TestTheDocumentedDifferencesInOutcome(t *testing.T) {
	t.Parallel()
	const courseY = "course-v1:Other+Y+1"
	theirs, ours, save := twins(t, func(s *harness.Site, django *harness.Django) {
		django.Call("grant", "cy", "course_staff", courseX)
		s.Grant("cy", "staff", courseY)
	})
	differ := func(sql, handler, cdcwatch string) {
		t.Helper()
		theirs.Want(sql, handler)
		ours.Want(sql, cdcwatch)
	}
	legacyRoles := func(course string) string {
		return "SELECT count(*) FROM student_courseaccessrole WHERE course_id = '" + course + "'"
	}
	save(courseY, "off") // a first row that changes nothing
	differ("SELECT count(*) FROM "+harness.RunTable, "0", "1")
	save(courseX, "on") // a role in both systems
	differ(legacyRoles(courseX), "1", "0")
	save("Acme", "on")
	save(courseA, "off") // forced off inside an org that is on
	differ(legacyRoles(courseA), "0", "1")
	save(courseB, "on")
	save("Acme", "inherit") // disabling an org, with a course forced on
	differ(legacyRoles(courseB), "1", "0")
	theirs.Setup().Run("verify").WantExit(1)
	theirs.Run("reconcile", "--yes").WantExit(0)
	theirs.WantRoles(ours.Roles()...)
}
