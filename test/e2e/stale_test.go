package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

const anaIsStale = "stale ana staff " + courseA

// withStaleAna is a site that was copied and turned on, and whose team page has then removed ana.
func withStaleAna(t *testing.T) *harness.Site {
	t.Helper()
	s := switchable(t)
	s.Exec(noteInHistory, "created")
	s.Run("migrate", "--org-id", "Acme").WantExit(0)
	s.Save("Acme", "on")
	s.RevokeAuthz("ana", "course_staff", courseA)
	return s
}

func TestNothingMovesAStaleRow(t *testing.T) {
	t.Parallel()
	for name, move := range everyWayToMove {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := withStaleAna(t)
			move(s)
			s.WantRoles(anaLegacy)
			if name != "switch off" && name != "rollout --back" { // under a flag that is off, the row counts
				s.Run("migrate", "--org-id", "Acme").WantExit(0)
				s.Run("reconcile", "--yes").WantExit(1, anaIsStale)
				s.WantRoles(anaLegacy)
			}
		})
	}
}

func TestAStaleRowIsNamedWithItsRemediesUntilAPersonTakesOne(t *testing.T) {
	t.Parallel()
	const remedies = "Delete the legacy row, or grant the role again."
	for name, c := range map[string]struct {
		remedy func(*harness.Site)
		want   []string
	}{
		"delete the row": {revokeAnaInLegacy, []string{boAuthz}},
		"grant it again": {func(s *harness.Site) { s.GrantAuthz("ana", "course_staff", courseA) }, []string{anaAuthz, boAuthz}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := withStaleAna(t)
			s.Grant("bo", "staff", courseB)
			for _, line := range []string{
				"rollout --dry-run", "reconcile --dry-run", "reconcile --dry-run --full", "switch on Acme --dry-run", "switch on " + courseA + " --dry-run",
				"migrate --all --dry-run", "status", "status " + courseA,
			} {
				s.Run(strings.Fields(line)...).WantExit(0, anaIsStale, remedies)
				wantNamed(s, line, "stale_rows", "ana staff "+courseA)
			}
			s.Run("rollout", "--yes").WantExit(0, "move 1 role", "Moved 1 role", anaIsStale, "Nobody loses access")
			s.Run("rollout", "--yes").WantExit(0, "Nothing to move", anaIsStale)
			s.Run("switch", "on", courseA, "--yes").WantExit(0, anaIsStale)
			s.Run("switch", "on", "Acme", "--yes").WantExit(0, anaIsStale)
			s.Run("replay", "--since=1h", "--yes").WantExit(0, "in_place", anaIsStale)
			s.Run("verify").WantExit(1, "ana course_staff in legacy", remedies, "only a person")
			var status struct {
				Rollout struct {
					Command string `json:"next_command"`
					Manual  string `json:"next_manual_command"`
					Gaps    int    `json:"access_gap_count"`
				}
			}
			s.Run("status", "--json").Decode(&status)
			if r := status.Rollout; r.Command != "" || r.Manual != "cdcwatch verify" || r.Gaps != 0 {
				t.Errorf("the advice is %+v", r)
			}

			c.remedy(s)
			s.Run("rollout", "--yes").WantExit(0, "--everyone")
			s.Run("verify", "--strict").WantExit(0)
			s.WantRoles(c.want...)
		})
	}
}

func TestARowStaysStaleToTheEndOfARollout(t *testing.T) {
	t.Parallel()
	s := withStaleAna(t)
	s.Run("switch", "on", courseA, "--yes").WantExit(0)
	s.SetGlobal(true)
	if output := s.Run("rollout", "--yes").WantExit(0, "the rest is for a person").Output(); strings.Contains(output, "lack access") {
		t.Errorf("it says:\n%s", output)
	}
	wantInForce(s)
	s.Run("reconcile", "--yes").WantExit(1, anaIsStale)
	s.SetGlobal(true) // as a deployment script may, and waffle then forgets how long it has been on
	s.Run("reconcile", "--yes").WantExit(1, anaIsStale)

	s.Run("rollout", "--back", "--except", "Acme", "--yes").WantExit(0)
	s.SetGlobal(false)
	s.Run("rollout", "--back", "--except", "Acme", "--yes").WantExit(0, anaIsStale)
	s.WantRoles(anaLegacy)
}

func TestARowThatIsRestoredAfterItsRemedyIsStaleAgain(t *testing.T) {
	t.Parallel()
	s := withStaleAna(t)
	revokeAnaInLegacy(s)
	s.Grant("ana", "staff", courseA)
	s.Run("reconcile", "--yes").WantExit(1, anaIsStale)
	s.WantRoles(anaLegacy)
}

func TestARevocationUnderTheGlobalFlagOrAnotherSpellingLeavesAStaleRow(t *testing.T) {
	t.Parallel()
	for name, turnOn := range map[string]func(*harness.Site){
		"the global flag": func(s *harness.Site) { s.SetGlobal(true) },
		"the course":      func(s *harness.Site) { s.Save(harness.ByEngine(courseA, "course-v1:ACME+a+1"), "on") },
		"the org":         func(s *harness.Site) { s.Save(harness.ByEngine("Acme", "ACME "), "on") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			s.GrantAuthz("ana", "course_staff", courseA)
			turnOn(s)
			s.RevokeAuthz("ana", "course_staff", courseA)
			s.Run("reconcile", "--yes").WantExit(1, anaIsStale)
			s.WantRoles(anaLegacy)
		})
	}
}

func TestTheWayBackNamesWhomAStaleRowLetsIn(t *testing.T) {
	t.Parallel()
	s := withStaleAna(t)
	for _, line := range []string{"rollout --back", "rollout --except Acme", "switch off Acme", "switch off " + courseA, "rollback --org-id Acme --delete"} {
		s.Run(strings.Fields(line+" --dry-run")...).WantExit(0, "1 revoked role back", "revive ana staff "+courseA)
		wantNamed(s, line+" --dry-run", "revived_rows", "ana staff "+courseA)
	}
	s.Run("switch", "off", "Acme").WantExit(2, "give 1 revoked role back")
	s.Run("switch", "off", "Acme", "--yes").WantExit(0, "revive ana staff "+courseA)
	s.Run("runs", "show", "2").WantExit(0, "revived ana staff "+courseA)

	// She has had the role again, so it goes forward with her.
	s.Run("verify").WantExit(0)
	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	s.WantRoles(anaAuthz)
}

func TestACourseThatGoesOffAloneRevivesItsOrgsStaleRow(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	give(s, deanLegacy, deanAuthz)
	s.Save("Acme", "on")
	s.RevokeAuthz("dean", "course_admin", allAcme)
	s.Run("rollout", "--yes").WantExit(0, "stale dean instructor "+allAcme)
	s.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ($1, 'Acme')", courseB) // it has no team
	for _, course := range []string{courseA, courseB} {
		for _, command := range []string{"switch off ", "rollout --except "} {
			s.Run(strings.Fields(command+course+" --dry-run")...).WantExit(0, "revive dean instructor "+course+" The row is org-wide")
		}
	}
}

func TestARoleThatIsRightlyThereIsNeverHeldBack(t *testing.T) {
	t.Parallel()
	run := func(line string) func(*harness.Site) {
		return func(s *harness.Site) { s.Run(strings.Fields(line)...).WantExit(0) }
	}
	save := func(setting string) func(*harness.Site) { return func(s *harness.Site) { s.Save("Acme", setting) } }
	exec := func(sql string) func(*harness.Site) { return func(s *harness.Site) { s.Exec(sql) } }
	move := run("switch on Acme --yes")
	copyForward := run("migrate --org-id Acme")
	moveBack := run("rollback --org-id Acme --delete --yes")
	revoke := func(s *harness.Site) { s.RevokeAuthz("ana", "course_staff", courseA) }
	wait := func(s *harness.Site) { s.LetTimePass(24 * time.Hour) }
	slowClock := exec("UPDATE student_courseaccessrolehistory SET created = created - interval '3 minutes', modified = modified - interval '3 minutes' WHERE action_type = 'created'")
	for name, story := range map[string][]func(*harness.Site){
		"granted again in legacy":             {move, wait, revoke, grantAnaInLegacy},
		"the same, by a slow clock":           {move, wait, revoke, grantAnaInLegacy, slowClock},
		"the same, just after the move":       {move, revoke, grantAnaInLegacy, slowClock},
		"deleted, and granted again":          {copyForward, save("on"), revoke, wait, revokeAnaInLegacy, grantAnaInLegacy},
		"rolled back against the flag":        {move, moveBack},
		"the same, with a pruned history":     {move, moveBack, exec("DELETE FROM student_courseaccessrolehistory")},
		"copied back, and then moved back":    {move, run("rollback --org-id Acme"), wait, moveBack},
		"found there by a rollback":           {copyForward, save("on"), wait, moveBack},
		"revoked while the flag was off":      {copyForward, revoke, save("on")},
		"the same, for the global flag":       {copyForward, func(s *harness.Site) { s.SetGlobal(false) }, revoke, func(s *harness.Site) { s.SetGlobal(true) }},
		"named as stale, and then taken back": {copyForward, save("on"), revoke, run("rollout --yes"), run("rollout --back --yes"), func(s *harness.Site) { s.SetGlobal(true) }},
		"the flag has been off since":         {copyForward, save("on"), revoke, save("off"), wait, save("on")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			for _, act := range story {
				act(s)
			}
			if !slices.Contains(s.Roles(), anaLegacy) {
				t.Fatal("the story left no legacy row")
			}
			s.Run("reconcile", "--yes").WantExit(0, "Moved 1 role")
			s.WantRoles(anaAuthz)
		})
	}
}

func TestWithoutTheAuditAStaleRowMovesAndDoctorSaysWhy(t *testing.T) {
	t.Parallel()
	const audit = "openedx_authz_roleassignmentaudit"
	s := harness.New(t).Setup()
	give(s, anaLegacy, anaAuthz)
	s.Save("Acme", "on")
	s.RevokeAuthz("ana", "course_staff", courseA)
	s.Run("doctor").WantExit(0, "ok stale_roles a role")
	s.Exec("DROP TABLE " + audit)
	s.Run("doctor").WantExit(0, "ok stale_roles the site has no table "+audit)
	s.Run("reconcile", "--yes").WantExit(0)
	s.WantRoles(anaAuthz)
}

func TestThePageNamesNobodyWhoseRoleOutlivedItsRevocation(t *testing.T) {
	t.Parallel()
	s := harness.New(t).Setup("--grant-switch")
	for _, role := range []string{"staff", "instructor", "beta_testers"} {
		s.Grant("incognito", role, courseA)
	}
	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	s.Exec(harness.HistorySQL, "incognito", "staff", "Acme", courseA, "deleted")
	s.Run("reconcile", "--yes").WantExit(0, "Deleted 1 role")
	s.Exec(harness.HistorySQL, "incognito", "instructor", "Acme", courseA, "deleted")
	s.Grant("incognito", "beta_testers", courseA)
	s.RevokeAuthz("incognito", "course_beta_tester", courseA)
	s.Run("status").WantExit(0, "revoked incognito course_staff", "revoke incognito course_admin", "stale incognito beta_testers")

	daemon := s.StartDaemon().AwaitReady()
	for path, want := range map[string]string{"/": "1 deleted", "/api/v1/status": `"revoked_count":1`} {
		if status, body := daemon.Get(path); status != http.StatusOK || !strings.Contains(body, want) || strings.Contains(body, "incognito") {
			t.Errorf("%s gives %d:\n%s", path, status, body)
		}
	}
}
