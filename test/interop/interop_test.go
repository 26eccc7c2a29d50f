//go:build interop

// Package interop runs cdcwatch beside the real openedx-authz package.
package interop

import (
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	newest  = "1.35.0"
	middle  = "1.21.0"
	oldest  = "1.12.0"
	courseA = "course-v1:Acme+A+1"
	courseB = "course-v1:Acme+B+1"
	courseX = "course-v1:Other+X+1"
	edit    = "courses.edit_course_content"
)

// The roles of newSite, before and after Acme is turned on.
var (
	inLegacy = []string{"legacy ana staff " + courseA, "legacy bo instructor " + courseB, "legacy cy staff " + courseX, "legacy di staff course-v1:Acme+*"}
	inAuthz  = []string{"authz ana course_staff " + courseA, "authz bo course_admin " + courseB, "legacy cy staff " + courseX, "authz di course_staff course-v1:Acme+*"}
)

// migratedSite has the tables of Django's own migrations. On MySQL, Django and cdcwatch
// share a user with ALL on the database and nothing else, as they do under Tutor.
func migratedSite(t *testing.T, release string) (*harness.Site, *harness.Django) {
	t.Helper()
	s := harness.Empty(t)
	if harness.OnMySQL {
		s.AsTutor()
	}
	return s, s.Django(release).Migrate()
}

func newSite(t *testing.T, release string) (*harness.Site, *harness.Django) {
	t.Helper()
	s, django := migratedSite(t, release)
	s.Grant("ana", "staff", courseA)
	s.Grant("bo", "instructor", courseB)
	s.Grant("cy", "staff", courseX)
	s.Grant("di", "staff", "course-v1:Acme+*")
	return s, django
}

func TestTheRealPackageEnforcesAndMaintainsWhatTheDaemonWrites(t *testing.T) {
	t.Parallel()
	for _, release := range []string{newest, middle, oldest} {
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

func TestDjangoReadsWhatSwitchSaves(t *testing.T) {
	t.Parallel()
	s, django := newSite(t, newest)
	s.Setup("--grant-switch")
	django.Call("save", "Acme", "off")
	django.Want("False", "allowed", "ana", edit, courseA)
	s.Run("switch", "on", "Acme", "--yes", "--as=bo", "--note=the pilot").WantExit(0)
	django.Want("True on bo the pilot", "override", "Acme")
	django.Want("True", "allowed", "ana", edit, courseA)
	s.Run("switch", "off", courseA, "--yes", "--note=not yet").WantExit(0)
	django.Want("True off None not yet", "override", courseA)
	django.Want("False", "allowed", "ana", edit, courseA)
	django.Want("True", "allowed", "bo", edit, courseB)
}

// The enforcer compares exactly, so it sees whether a rule has the role's spelling or the override's.
func TestAnOverrideInOtherLettersGrantsTheRolesOwnCourse_mysql(t *testing.T) {
	t.Parallel()
	s, django := newSite(t, newest)
	s.Setup().Daemon()
	django.Call("save", "ACME", "on")
	s.Settle()
	django.Want("True", "allowed", "ana", edit, courseA)
	django.Want("True", "allowed", "di", edit, courseB)
	django.Call("save", "acme", "off")
	s.Settle()
	django.Want("False", "allowed", "ana", edit, courseA)
	s.WantRoles(inLegacy...)
}
