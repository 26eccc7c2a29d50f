package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/harness"
)

func exportAccess(s *harness.Site, args ...string) string {
	s.T.Helper()
	file := filepath.Join(s.T.TempDir(), "before.csv")
	csv, err := s.Command(append([]string{"access", "--csv"}, args...)...).Output()
	harness.Must(s.T, err)
	harness.Must(s.T, os.WriteFile(file, csv, 0o600))
	return file
}

// wantAccess compares each line's username, role, scope, system, answers and reason.
func wantAccess(s *harness.Site, args []string, want ...string) {
	s.T.Helper()
	var list struct {
		Roles []struct {
			Username, Role, Scope, System, Studio, LMS, Reason string
			ExceptIn                                           []string `json:"except_in"`
		}
	}
	s.Run(append([]string{"access", "--json"}, args...)...).WantExit(0).Decode(&list)
	var got []string
	for _, r := range list.Roles {
		got = append(got, strings.Join(strings.Fields(fmt.Sprintln(r.Username, r.Role, r.Scope, r.System, r.Studio, r.LMS, r.Reason, strings.Join(r.ExceptIn, " "))), " "))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		s.T.Errorf("access %v (-want +got):\n%s", args, diff)
	}
}

func TestARolloutIsSignedOffByAComparison(t *testing.T) {
	t.Parallel()
	const a, b, acme = "course-v1:Acme+A+1", "course-v1:Acme+B+1", "course-v1:Acme+*"
	s := harness.New(t)
	s.Grant("ana", "staff", a)
	s.Grant("ana", "finance_admin", a)
	s.Grant("=bo", "instructor", b)
	s.Grant("dean", "instructor", acme)
	before := exportAccess(s, "--database-url", s.AdminURL()) // before setup
	s.Setup("--grant-switch")

	s.Run("switch", "on", a, "--yes", "--accept-gaps").WantExit(0)
	wantAccess(s, nil, "dean instructor "+acme+" legacy yes yes "+a, "ana finance_admin "+a+" legacy yes yes", "ana staff "+a+" authz yes yes", "=bo instructor "+b+" legacy yes yes")
	wantAccess(s, []string{a, "--user", "dean"}, "dean instructor "+acme+" legacy no yes org_wide_role")
	s.Run("access", a, "--user", "dean").WantExit(0, "cdcwatch switch on Acme")
	s.Run("access", "--compare", before).WantExit(1, "1 role lost, and 0 gained", "dean instructor "+a+" in Studio")

	s.Run("rollout", "--yes").WantExit(0)
	s.Run("rollout", "--back", "--yes").WantExit(0)
	s.Exec("UPDATE auth_user SET username = 'anna' WHERE username = 'ana'")
	s.Run("rollout", "--yes").WantExit(0)
	snapshot := s.Snapshot()
	for _, within := range [][]string{nil, {"Acme"}, {a}, {"--user", "dean"}} {
		s.Run(append([]string{"access", "--compare", before}, within...)...).WantExit(0, "Nobody has lost or gained access")
	}
	if s.Snapshot() != snapshot {
		t.Error("a comparison changed the site")
	}

	// Django's cascade, when a course's overview is deleted, leaves no record.
	s.Exec("DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_key LIKE '%Acme+B+1%'; DELETE FROM casbin_rule WHERE v2 LIKE '%Acme+B+1'")
	s.Run("access", "--compare", before).WantExit(1, "=bo instructor "+b+" in Studio and the LMS")
	s.Run("access", "--compare", before+".missing").WantExit(2, "no such file")
}

func TestAPersonWithNoRoleIsToldOfTheRevocation(t *testing.T) {
	t.Parallel()
	const a, b = "course-v1:Acme+A+1", "course-v1:Birch+B+1"
	s := harness.New(t).Setup("--grant-switch")
	s.Grant("ana", "staff", a)
	s.Grant("ana", "staff", b)
	s.Grant("bo", "staff", b)
	s.Run("switch", "on", "Acme", "--yes", "--as", "bo", "--note", "wave one").WantExit(0)
	s.Exec(`INSERT INTO student_courseaccessrolehistory (user_id, role, org, course_id, action_type, changed_by_id, created, modified)
		SELECT id, 'staff', 'Birch', $1, 'deleted', id, now(), now() FROM auth_user WHERE username = 'ana'`, b)
	s.Exec("DELETE FROM student_courseaccessrole WHERE user_id = (SELECT id FROM auth_user WHERE username = 'ana')")

	s.Run("access", b, "--user", " ana ").WantExit(0, "ana has no role in "+b, "recorded 1 revocation", "staff "+b)
	wantAccess(s, []string{"--user", "ana"}, "ana staff "+a+" authz yes yes")
	s.Run("access", "--user", "ana").WantExit(0, "recorded 1 revocation") // the move's deletion is none
	s.Run("access", "--user", "ana@example.com").WantExit(1, "no user is named")

	// A course's runs include its org's.
	s.Run("status", a).WantExit(0, "Acme forward")
	s.Run("runs", "--scope", a).WantExit(0, "Acme forward")
	s.Run("runs", "show", s.Text("SELECT max(id) FROM "+harness.RunTable)).WantExit(0, "bo", "wave one")
}

func TestALockOutIsCalledALockOut(t *testing.T) {
	t.Parallel()
	const headline = "5 people are locked out of Acme: the flag is on, and their roles are still in the legacy table."
	s := harness.New(t).Setup()
	for n := range 5 {
		s.Grant(fmt.Sprint("person", n), "staff", "course-v1:Acme+A+1")
		s.Grant(fmt.Sprint("person", n), "instructor", "course-v1:Acme+B+1")
	}
	for user, account := range map[string]string{"root": "is_staff = true", "gone": "is_active = false"} {
		s.Grant(user, "staff", "course-v1:Acme+A+1")
		s.Exec("UPDATE auth_user SET "+account+" WHERE username = $1", user)
	}
	s.Grant("bo", "staff", "course-v1:Birch+B+1")
	s.CopyForward("Birch")
	s.Run("status").WantExit(0, "Nobody is locked out. Left over, and locking nobody out: 1 misplaced role.", "0 of 13")

	daemon := s.Daemon("--enable-automatic-migration=false")
	s.Save("Acme", "on")
	harness.Eventually(t, "the metrics to tell, long before --drift-interval", func() bool {
		_, metrics := daemon.Get("/metrics")
		return strings.Contains(metrics, "\ncdcwatch_locked_out_people 5\n") && strings.Contains(metrics, `cdcwatch_org_locked_out_people{org="Acme",reason="not_moved"} 5`)
	})
	for _, args := range [][]string{{"status"}, {"status", "Acme"}, {"verify"}} {
		if output, _ := s.Command(args...).Output(); !strings.HasPrefix(string(output), headline+"\n") {
			t.Errorf("%v begins otherwise:\n%s", args, output)
		}
	}
	s.Run("doctor").WantExit(0, headline)
	if _, page := daemon.Get("/"); !strings.Contains(page, `<p id="verdict" class="bad">`+headline) || strings.Contains(page, "person0") {
		t.Errorf("the page is:\n%s", page)
	}
	s.Run("reconcile", "--yes").WantExit(0)
	s.Run("status").WantExit(0, "Nobody is locked out. Roles in authz")
}

func TestSiteWideAndInactiveHoldersAreNamedBothWays(t *testing.T) {
	t.Parallel()
	const a = "course-v1:Acme+A+1"
	s := harness.New(t).Setup("--grant-switch")
	s.Grant("gone", "staff", a)
	s.Exec("UPDATE auth_user SET is_active = false")
	s.Exec("INSERT INTO auth_user (username, password) VALUES ('sam', '!')")
	s.GrantAuthz("sam", "course_editor", "course-v1:*")
	s.Run("rollout", "--yes").WantExit(0, "sam in course-v1:Acme+* (course_editor; site-wide)", "gone in "+a+" (staff; openedx-authz admits inactive accounts)")
	wantAccess(s, nil, "sam course_editor course-v1:* authz no no site_wide_role course-v1:Acme+*", "gone staff "+a+" authz yes no inactive_user")
	s.Run("rollout", "--back", "--yes").WantExit(1, "site_wide_role", "inactive_user", "sam", "gone")
	s.Run("rollout", "--back", "--yes", "--accept-gaps").WantExit(0)
	s.Run("verify", "--strict").WantExit(0, "Nobody is locked out.")
}

func TestThoseWhoLoseNothingCauseNoRefusal(t *testing.T) {
	t.Parallel()
	const a, acme = "course-v1:Acme+A+1", "course-v1:Acme+*"
	s := harness.New(t).Setup("--grant-switch")
	for _, role := range []string{"instructor", "staff", "limited_staff"} {
		s.Grant("ana", role, a)
	}
	s.Grant("dean", "instructor", acme)
	s.Exec("UPDATE auth_user SET is_staff = true WHERE username = 'dean'")
	s.Grant("tess", "beta_testers", acme)
	s.Run("switch", "on", a, "--yes").WantExit(0, "Nobody loses access.")
	s.Run("switch", "off", a, "--yes").WantExit(0, "Nobody loses access.")

	s.Exec("DELETE FROM student_courseaccessrole WHERE course_id = ''")
	s.Grant("bo", "staff", a)
	s.Grant("bo", "limited_staff", acme)
	s.Grant("head", "staff", acme)
	s.Run("switch", "inherit", a, "--yes").WantExit(0)
	s.Run("rollout", "--except", a, "--yes").WantExit(0, "Nobody loses access.", "Studio's home page while it is off (1 role): head in "+a)
	s.Run("switch", "inherit", a, "--yes").WantExit(0)
	s.Run("rollout", "--back", "--yes").WantExit(0, "Nobody loses access.")
}

func TestAKeyInAnotherCaseHidesNobody_mysql(t *testing.T) {
	t.Parallel()
	const a, wrong, acme = "course-v1:Acme+A+1", "course-v1:acme+A+1", "course-v1:Acme+*"
	s := harness.New(t).Setup("--grant-switch")
	s.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ($1, 'Acme')", a)
	s.Grant("dean", "instructor", acme)
	s.Exec(harness.Engine.GrantLegacySQL(), "low", "staff", "acme", wrong)
	s.Exec(harness.Engine.GrantLegacySQL(), "lo", "staff", "acme", "")
	before := exportAccess(s)
	wantAccess(s, []string{a}, "dean instructor "+acme+" legacy yes yes", "low staff "+wrong+" legacy no no other")
	s.Run("access", a, "--compare", before).WantExit(0)

	s.Run("switch", "on", a, "--yes").WantExit(1, "Refused", "dean instructor "+a+" org_wide_role")
	s.Run("switch", "on", a, "--yes", "--accept-gaps").WantExit(0)
	s.Run("access", "--compare", before).WantExit(1, "1 role lost", "dean instructor "+a)
	s.Run("status").WantExit(0, "locked out of "+a)
}
