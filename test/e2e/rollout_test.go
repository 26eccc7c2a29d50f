package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

const (
	ccxA       = "ccx-v1:Acme+A+1+ccx@1"
	deanLegacy = "legacy dean instructor " + allAcme
	deanAuthz  = "authz dean course_admin " + allAcme
	coachOfCCX = "legacy coach ccx_coach " + ccxA
	screenful  = 40
)

// campus has two courses, an org-wide instructor and a CCX in Acme, and one course in Other.
func campus(t *testing.T) *harness.Site {
	t.Helper()
	s := empty(t).Setup("--grant-switch")
	give(s, anaLegacy, boLegacy, cyLegacy, deanLegacy, coachOfCCX)
	return s
}

// overridesInForce lists the scopes that are forced on or off, as "key setting".
func overridesInForce(s *harness.Site) []string {
	settings := map[string]string{}
	for table, key := range map[string]string{courseOverrides: "course_id", orgOverrides: "org"} {
		for _, row := range s.Rows("SELECT " + key + ", CASE WHEN enabled THEN override_choice ELSE 'inherit' END FROM " + table + " ORDER BY change_date, id") {
			settings[row[0]] = row[1]
		}
	}
	forced := []string{}
	for key, setting := range settings {
		if setting != "inherit" {
			forced = append(forced, key+" "+setting)
		}
	}
	return slices.Sorted(slices.Values(forced))
}

func wantInForce(s *harness.Site, want ...string) {
	s.T.Helper()
	if got := overridesInForce(s); !slices.Equal(got, want) {
		s.T.Fatalf("in force are %q, want %q", got, want)
	}
}

func wantNoWrite(s *harness.Site, act func()) {
	s.T.Helper()
	before := s.Snapshot()
	act()
	if s.Snapshot() != before {
		s.T.Fatal("something was written")
	}
}

func TestRolloutThereAndBack(t *testing.T) {
	s := campus(t)
	legacy := s.Roles()
	s.Run("switch", "on", courseA, "--yes", "--accept-gaps").WantExit(0) // a pilot
	wantNoWrite(s, func() {
		s.Run("rollout", "--dry-run").WantExit(0, "move 3 roles to openedx-authz", "Force off 1 key", ccxA, "in this order: Other, Acme", "Nobody loses access", "open its gradebook")
		s.Run("rollout").WantExit(2, "Force off 1 key", "--yes")
	})

	const setFlag = "./manage.py lms waffle_flag authz.enable_course_authoring"
	s.Run("rollout", "--yes", "--as", "ana", "--note", "wave 1").WantExit(0, "Moved 3 roles", setFlag+" --everyone --create")
	moved := []string{anaAuthz, boAuthz, cyAuthz, deanAuthz, coachOfCCX}
	s.WantRoles(moved...)
	s.WantRuns("forward "+courseA+" completed 1", "forward Other completed 1", "forward Acme completed 2")
	s.Want("SELECT DISTINCT note FROM "+orgOverrides, "wave 1")
	s.Run("verify", "--strict").WantExit(0)
	wantNoWrite(s, func() { s.Run("rollout").WantExit(0, "Nothing to move", setFlag) })

	s.SetGlobal(true)
	s.Run("rollout", "--yes").WantExit(0, "The rollout is complete.")
	wantInForce(s, ccxA+" off")
	s.WantRoles(moved...)
	s.Run("status").WantExit(0, "the rollout is complete")
	wantNoWrite(s, func() { s.Run("rollout").WantExit(0, "The rollout is complete.") })

	s.Run("switch", "on", courseB, "--yes").WantExit(0) // the way back takes a pilot too
	s.Run("rollout", "--back", "--yes").WantExit(0, "Moved 4 roles", setFlag+" --deactivate")
	s.WantRoles(legacy...)
	s.Run("status").WantExit(0, "Everyone to No")
	s.SetGlobal(false)
	s.Run("rollout", "--back", "--yes").WantExit(0, "The way back is complete.")
	wantInForce(s)
	s.WantRoles(legacy...)
	for _, run := range s.Runs()[1:] {
		if gaps := run.Get("cdcwatch.access_gap_count"); gaps != "0" {
			t.Errorf("the %s run of %s left %s gaps", run.Direction, run.Key, gaps)
		}
	}
}

func TestRolloutTakesAccessFromNobodyUnlessToldTo(t *testing.T) {
	s := campus(t)
	longKey := "course-v1:Other+" + strings.Repeat("L", 190) + "+1"
	s.Grant("a,b", "staff", courseX)
	s.Grant("someone_with_a_long_name", "staff", longKey)
	s.Grant(strings.Repeat("n", 150), "data_researcher", "course-v1:Other+"+strings.Repeat("M", 60)+"+1")
	wantNoWrite(s, func() {
		for _, flag := range []string{"--dry-run", "--yes"} {
			s.Run("rollout", flag).WantExit(1, "Refused: This would open 3 access gaps", "would lack access a,b staff", "Rename the user", "255 characters", "--except", "--accept-gaps")
		}
		var report struct {
			Refused bool
			Gaps    []struct{ Subject string } `json:"new_access_gaps"`
		}
		s.Run("rollout", "--yes", "--json").WantExit(1).Decode(&report)
		if !report.Refused || len(report.Gaps) != 3 {
			t.Errorf("the report is %+v", report)
		}
		s.Run("status").WantExit(0, "cdcwatch rollout --dry-run")
		s.Run("rollout", "--except", "Nowhere", "--yes").WantExit(1, "matches nothing")
	})

	s.Run("rollout", "--except", "Other", "--except", courseB, "--yes").WantExit(0, "Held back: 2 scopes")
	wantInForce(s, "Acme on", "Other off", ccxA+" off", courseB+" off")
	wantNoWrite(s, func() { s.Run("rollout", "--yes").WantExit(0, "Held back: 2 scopes") })

	s.Run("switch", "inherit", "Other", "--yes").WantExit(0)
	s.Run("rollout", "--accept-gaps", "--yes").WantExit(0, "2 roles stayed (1 data_researcher, 1 staff)", "1 role stayed (1 staff)", "Close the 3 access gaps", "--everyone")
}

func TestTheWayBackNamesRolesThatOnlyAuthzHas(t *testing.T) {
	s := campus(t)
	s.Run("rollout", "--yes").WantExit(0)
	s.GrantAuthz("aud", "course_auditor", courseX)
	wantNoWrite(s, func() { s.Run("rollout", "--back", "--yes").WantExit(1, "would lack access aud course_auditor") })
	s.Run("rollout", "--back", "--except", "Other", "--yes").WantExit(0)
	wantInForce(s, "Other on")
	s.WantRoles(anaLegacy, boLegacy, deanLegacy, coachOfCCX, cyAuthz, "authz aud course_auditor "+courseX)
}

// manyOrgs gives each of so many orgs five staff.
func manyOrgs(s *harness.Site, orgs int) {
	s.T.Helper()
	s.Exec(fmt.Sprintf("INSERT INTO auth_user (username, password) SELECT 'staff' || n, '!' FROM generate_series(1, %d) AS n", 5*orgs))
	s.Exec(fmt.Sprintf(`INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
		SELECT id, 'O' || (id %% %[1]d), 'course-v1:O' || (id %% %[1]d) || '+C+1', 'staff' FROM auth_user WHERE username LIKE 'staff%%'`, orgs))
}

func TestAPlanFitsAScreenAndGivesEachRemedyOnce(t *testing.T) {
	s := empty(t).Setup("--grant-switch")
	manyOrgs(s, 120)
	s.Exec("DELETE FROM casbin_rule WHERE ptype = 'p'")
	fits := func(output string) {
		t.Helper()
		if strings.Count(output, "\n") > screenful || strings.Count(output, "load_policies") != 1 || !strings.Contains(output, "600 ") {
			t.Errorf("the output is:\n%s", output)
		}
	}
	wantNoWrite(s, func() {
		fits(s.Run("rollout", "--yes").WantExit(1, "load_policies").Output())
		fits(s.Run("switch", "on", "--all", "--dry-run").WantExit(1).Output())
	})
	for _, command := range []string{"rollout --dry-run --full", "switch on --all --dry-run --full"} {
		output := s.Run(strings.Fields(command)...).Output()
		if strings.Count(output, "would lack access") != 600 || strings.Count(output, "remedy:") != 1 {
			t.Errorf("%s does not name all 600 with one remedy", command)
		}
	}
	s.SetGlobal(true)
	fits(s.Run("reconcile", "--dry-run").WantExit(0).Output())
	fits(atTerminal(t, s, "", 1, "verify"))
	fits(s.Run("verify").WantExit(1).Output())
	if named := strings.Count(s.Run("verify", "--full").WantExit(1).Output(), "lacks access"); named != 600 {
		t.Errorf("verify --full names %d", named)
	}
	s.Exec("UPDATE student_courseaccessrole SET org = 'O0', course_id = 'course-v1:O0+C+1'")
	if output := s.Run("status", "O0").WantExit(0, "600 access gaps", "cdcwatch verify O0 --full").Output(); strings.Count(output, "\n") > 2*screenful {
		t.Errorf("one org's status is:\n%s", output)
	}
}

// countReloads gives the table reloads a row for each commit that makes the web workers load their rules again.
func countReloads(s *harness.Site) {
	s.T.Helper()
	s.Exec("CREATE TABLE reloads (n int)")
	for i, write := range []string{"INSERT", "UPDATE"} {
		s.Exec(harness.ByEngine(
			fmt.Sprintf(`CREATE OR REPLACE FUNCTION count_reload() RETURNS trigger SECURITY DEFINER LANGUAGE plpgsql AS $$ BEGIN INSERT INTO reloads VALUES (1); RETURN NULL; END $$;
				CREATE TRIGGER reload%d AFTER %s ON openedx_authz_policycachecontrol FOR EACH ROW EXECUTE FUNCTION count_reload()`, i, write),
			fmt.Sprintf("CREATE TRIGGER reload%d AFTER %s ON openedx_authz_policycachecontrol FOR EACH ROW INSERT INTO reloads VALUES (1)", i, write)))
	}
}

func TestSmallOrgsShareACommitAndOneFailsAlone(t *testing.T) {
	s := empty(t).Setup("--grant-switch")
	manyOrgs(s, 16)
	countReloads(s)
	lift := s.Inject(harness.Raise, "course-v1:O7+")
	s.Run("rollout", "--yes").WantExit(1, `org "O7" failed`, "Moved 75 roles", "Left: 1 step: O7")
	s.Want("SELECT status, count(*) FROM "+runTable+" GROUP BY status ORDER BY status", "completed 15", "failed 1")
	s.Await("(SELECT count(*) FROM reloads) <= 5")
	lift()
	s.Run("rollout", "--yes").WantExit(0, "Moved 5 roles")

	s.Exec("DELETE FROM reloads")
	s.Run("rollout", "--back", "--yes").WantExit(0, "Moved 80 roles")
	s.Want("SELECT count(*) FROM reloads", "2")
}

func TestARolloutThatIsKilledLocksNobodyOutAndTheSameCommandDoesTheRest(t *testing.T) {
	s := campus(t)
	lift := s.Inject(harness.Stall, courseB)
	p := s.Start("rollout", "--yes", "--recheck-delay=1h")
	s.AwaitStalled()
	s.KillStalled(p)
	lift()
	s.AwaitNoSessions()
	s.Run("verify", "--strict").WantExit(0)
	s.WantRoles(anaLegacy, boLegacy, cyLegacy, cyAuthz, deanLegacy, coachOfCCX)
	s.Run("rollout", "--yes").WantExit(0, "Moved 3 roles")
	s.WantRoles(anaAuthz, boAuthz, cyAuthz, dean.in("authz"), coachOfCCX)
	s.Run("verify", "--strict").WantExit(0)
}

func TestTwoRolloutsBesideADaemonSaveEachOverrideOnce(t *testing.T) {
	s := campus(t)
	manyOrgs(s, 12)
	s.Daemon()
	s.Dawdle("INSERT ON casbin_rule", 2*time.Millisecond)
	for _, p := range []*harness.Process{s.Start("rollout", "--yes"), s.Start("rollout", "--yes")} {
		p.WantExit(0, "--everyone")
	}
	s.Want("SELECT count(*), count(DISTINCT org) FROM "+orgOverrides, "14 14")
	s.Run("verify", "--strict").WantExit(0)
}

func TestARolloutPlansAgainForAnOrgThatChangedUnderIt(t *testing.T) {
	s := campus(t)
	s.Run("rollout", "--yes").WantExit(0)
	lift := s.Inject(harness.Stall, courseX)
	p := s.Start("rollout", "--back", "--yes")
	s.AwaitStalled()
	s.Save(courseA, "on") // Acme must not go off under it
	lift()
	p.WantExit(0)
	s.WantRoles(anaLegacy, boLegacy, cyLegacy, deanLegacy, coachOfCCX)
	for _, run := range s.Runs() {
		if gaps := run.Get("cdcwatch.access_gap_count"); gaps != "0" {
			t.Errorf("the %s run of %s left %s gaps", run.Direction, run.Key, gaps)
		}
	}
}

func TestRolloutMendsDriftWithoutShuttingOrgWideStaffOutOfAPilot(t *testing.T) {
	s := empty(t).Setup("--grant-switch")
	give(s, anaAuthz, deanAuthz, cyLegacy)
	s.Save(courseA, "on")
	s.Save("Other", "on")
	s.Run("reconcile").WantExit(1, "would lack access dean instructor "+courseA)
	s.Run("rollout", "--except", "Acme", "--yes").WantExit(1, "would lack access dean instructor "+courseA)
	s.Run("rollout", "--yes").WantExit(0)
	s.WantRuns("forward Other completed 1", "forward Acme completed 0")
	s.WantRoles(anaAuthz, deanAuthz, cyAuthz)
}

func TestThePlanSaysWhatOpenEdXWillDo(t *testing.T) {
	s := campus(t)
	s.Grant("ana", "limited_staff", courseA)
	s.Grant("bo", "limited_staff", courseA)
	s.GrantAuthz("eve", "course_staff", courseX)
	rules := s.Text("SELECT count(*) + 6 FROM casbin_rule")
	s.Run("rollout", "--dry-run").WantExit(0, "can edit in Studio (1 role)", "ana in "+courseA, "while the flag was off count in full (1 role)", "eve in "+courseX,
		"1 org with any now: Acme", "about "+rules+" rules")
	s.Run("rollout", "--yes").WantExit(0)
	s.Want("SELECT count(*) FROM casbin_rule", rules)
}

func TestRolloutStopsAtWhatDoctorFinds(t *testing.T) {
	s := campus(t)
	s.DjangoRun(courseX)
	s.Exec("UPDATE " + runTable + " SET created_at = now() - interval '1 hour'")
	wantNoWrite(s, func() { s.Run("rollout", "--yes").WantExit(1, "running_runs", "runs abandon", "Nothing was written") })
}

func TestThePlanForeseesEveryRoleThatCannotMove(t *testing.T) {
	t.Parallel()
	s := harness.New(t).Setup("--grant-switch")
	longCourse := "course-v1:Acme+" + strings.Repeat("L", 200) + "+1"
	mediumCourse := "course-v1:Acme+" + strings.Repeat("M", 100) + "+1"
	for user, course := range map[string]string{"ana": courseA, "zoë": courseA, "b,o": courseB, "di": longCourse, strings.Repeat("e", 150): mediumCourse} {
		s.Grant(user, "staff", course)
	}
	s.Grant("cy ", "staff", courseX)
	s.Run("rollout", "--dry-run").WantExit(1, "The plan: move 2 roles", "would open 4 access gaps")
	s.Run("rollout", "--accept-gaps", "--yes").WantExit(0, "Moved 2 roles")
}

func TestStatusFollowsTheWayBackToItsEnd(t *testing.T) {
	s := campus(t)
	s.Run("rollout", "--yes").WantExit(0)
	s.SetGlobal(true)
	s.Run("rollout", "--back", "--except", "Other", "--yes").WantExit(0, "to tidy up: cdcwatch rollout --back --except Other")
	s.Run("rollout", "--back", "--yes").WantExit(0)
	s.SetGlobal(false)
	s.Run("status").WantExit(0, "cdcwatch rollout --back")
	s.Run("rollout", "--back", "--yes").WantExit(0, "no role to move", "The way back is complete.")
	s.Run("status").WantExit(0, "Switch the rest")
}

func TestThePlanSaysWhichWayRolesGoAndWhoLacksAccessAlready(t *testing.T) {
	s := campus(t)
	s.Run("switch", "on", "Other", "--yes").WantExit(0)
	s.Run("rollout", "--except", "Other", "--dry-run").WantExit(0, "roles to openedx-authz, and move 1 role back to the legacy table")
	s.Exec("DELETE FROM casbin_rule WHERE ptype = 'p'")
	s.SetGlobal(true)
	if output := s.Run("rollout", "--yes").WantExit(0, "the plan starts from 6 access gaps", "load_policies", "some people lack access").Output(); strings.Contains(output, "is complete") {
		t.Errorf("it says:\n%s", output)
	}
}
