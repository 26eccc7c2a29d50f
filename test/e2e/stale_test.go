package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

// Each way is given a newcomer to move, which shows that it has run over the stale role's team.
func TestNothingMovesAStaleRole(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		site := d.withStale(t, ana, dean)
		want := []string{ana.in(d.stale), dean.in(d.stale)}
		try := func(name string, move func(*harness.Site)) {
			newcomer := staffOf(courseA, fmt.Sprint("newcomer", len(want)))
			want = append(want, newcomer.in(d.live))
			if !t.Run(name, func(t *testing.T) {
				s := site.For(t)
				newcomer.grant(s, d.stale)
				move(s)
				s.WantRoles(want...)
			}) {
				t.FailNow()
			}
		}
		for _, line := range []string{"reconcile", "reconcile Acme", "reconcile " + courseA} {
			try(line, func(s *harness.Site) { runLine(s, line+" --yes").WantExit(1, "stale "+ana.named(d.stale)) })
		}
		for _, line := range []string{
			d.move + " --delete --all", d.move + " --delete --org-id Acme", d.move + " --delete --course-id-list " + courseA,
			"switch " + d.setting + " --all", "switch " + d.setting + " Acme", "switch " + d.setting + " " + courseA, "switch inherit Acme", d.rollout,
		} {
			try(line, func(s *harness.Site) {
				runLine(s, line+" --yes --accept-gaps").WantExit(0, "stale "+ana.named(d.stale))
			})
		}
		runLine(site, "switch inherit "+courseA+" --yes").WantExit(0)
		try("replay", func(s *harness.Site) {
			observer := s.StartDaemon().AwaitReady()
			saveAndSettle(s, "Acme", d.setting)
			observer.Stop()
			runLine(s, "replay --since=1h --yes").WantExit(0, "stale "+ana.named(d.stale))
		})
		try("the daemon, for an override", func(s *harness.Site) {
			daemon := s.Daemon("--reconcile-legacy-rows=false")
			saveAndSettle(s, courseA, d.setting)
			daemon.Stop()
		})
		if d == staleRow {
			try("the daemon, for a stray row", func(s *harness.Site) {
				daemon := s.Daemon()
				s.AwaitRoles(want...)
				daemon.Stop()
			})
		}
		runLine(site, "switch inherit "+courseA+" --yes").WantExit(0)
		d.wantHeld(site, ana, dean)
	})
}

func TestNoCommandTurnsAFlagOntoAStaleRole(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		s := d.withStale(t, ana, dean)
		wantRevivalRefused := func(lines ...string) {
			wantNoWrite(s, func() {
				for _, line := range lines {
					runLine(s, line+" --dry-run").WantExit(1, "Refused", "2 revoked roles back", "regain "+ana.named(d.stale), "regain dean", "--stale=delete", "--stale=keep")
					runLine(s, line+" --yes --accept-gaps").WantExit(1, "Refused", "give 2 revoked roles back", "Nothing was written")
				}
			})
		}
		switchOnto := "switch " + d.onto + " "
		wantRevivalRefused(switchOnto+"Acme", switchOnto+"--all", switchOnto+courseA, d.rolloutOnto)
		if d == staleRow {
			wantRevivalRefused("rollout --except Acme", "rollout --except "+courseA)
		}
		wantNoWrite(s, func() {
			runLine(s, d.moveOnto+" --org-id Acme --delete --yes --stale=keep").WantExit(1, "Refused", "cdcwatch "+switchOnto+"Acme")
		})

		s.Save("Acme", d.setting)
		s.SetGlobal(d != staleRow)
		wantRevivalRefused(switchOnto+"Acme", "switch inherit Acme")
	})
}

func TestACourseDoesNotTurnAloneOntoItsOrgsStaleRole(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		s := d.withStale(t, dean)
		ana.grant(s, d.live)
		s.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ($1, 'Acme')", courseB) // it has no team
		const remedy = "cdcwatch reconcile Acme --stale=delete"
		wantNoWrite(s, func() {
			for _, course := range []string{courseA, courseB} {
				// The org is outside the command's scope, so --stale does not reach its role.
				for _, choice := range []string{"", "--stale=delete", "--stale=keep"} {
					runLine(s, "switch "+d.onto+" "+course+" --yes --accept-gaps "+choice).WantExit(1, "Refused", "regain "+dean.named(d.stale), "would count in "+course, remedy)
				}
				if d == staleRow {
					runLine(s, "rollout --yes --accept-gaps --except "+course).WantExit(1, "Refused", "regain "+dean.named(d.stale))
				}
			}
		})
		runLine(s, strings.TrimPrefix(remedy, "cdcwatch")+" --yes").WantExit(0)
		runLine(s, "switch "+d.onto+" "+courseA+" --yes").WantExit(0)
		s.WantRoles(ana.in(d.stale))
	})
}

func TestAStaleRoleIsNamedWithItsRemedyUntilAPersonActs(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		s := d.withStale(t, ana, dean)
		bo.grant(s, d.stale)
		const siteWide = "cdcwatch reconcile --stale=delete"
		for line, remedy := range map[string]string{
			d.rollout + " --dry-run":                  siteWide,
			"reconcile --dry-run --full":              siteWide,
			d.move + " --all --delete --dry-run":      siteWide,
			"status":                                  siteWide,
			"switch " + d.setting + " Acme --dry-run": "cdcwatch reconcile Acme --stale=delete",
			"reconcile --dry-run " + courseA:          "cdcwatch reconcile " + courseA + " --stale=delete",
			"status " + courseA:                       "cdcwatch reconcile " + courseA + " --stale=delete",
		} {
			runLine(s, line).WantExit(0, "stale "+ana.named(d.stale), "still has access", remedy, "--stale=keep")
		}
		runLine(s, d.rollout+" --yes").WantExit(0, "Moved 1 role", "stale "+dean.named(d.stale), "Nobody loses access")
		runLine(s, d.rollout+" --yes").WantExit(0, "Nothing to move", "stale "+dean.named(d.stale), "the rest is for a person")
		runLine(s, "verify").WantExit(1, "ana course_staff in "+d.stale, "still has access", siteWide)
		runLine(s, "verify Acme").WantExit(1, "cdcwatch reconcile Acme --stale=delete")

		var plan struct {
			Stale struct {
				List []struct {
					FoundIn string `json:"found_in"`
				} `json:"roles"`
			} `json:"stale_rows"`
		}
		runLine(s, "reconcile --dry-run --json").Decode(&plan)
		if got := fmt.Sprint(plan.Stale.List); got != fmt.Sprintf("[{%[1]s} {%[1]s}]", d.stale) {
			t.Errorf("they are found in %s", got)
		}
		var status struct {
			Rollout struct {
				Command string `json:"next_command"`
				Manual  string `json:"next_manual_command"`
				Gaps    int    `json:"access_gap_count"`
			}
		}
		s.Run("status", "--json").Decode(&status)
		if r := status.Rollout; r.Command != "" || r.Manual != siteWide || r.Gaps != 0 {
			t.Errorf("the advice is %+v", r)
		}

		// Either is as good as --stale.
		ana.revoke(s, d.stale)
		dean.grant(s, d.live)
		runLine(s, "reconcile --yes").WantExit(0)
		s.Run("verify", "--strict").WantExit(0)
		s.WantRoles(bo.in(d.live), dean.in(d.live))
	})
}

func TestARowStaysStaleToTheEndOfARollout(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.CopyForward("Acme")
	s.Save("Acme", "on")
	ana.revoke(s, "authz")
	s.Run("switch", "on", courseA, "--yes").WantExit(0)
	s.SetGlobal(true)
	if output := s.Run("rollout", "--yes").WantExit(0, "the rest is for a person").Output(); strings.Contains(output, "lack access") {
		t.Errorf("it says:\n%s", output)
	}
	wantInForce(s)
	staleRow.wantHeld(s, ana)
	s.SetGlobal(true) // as a deployment script may, and waffle then forgets how long it has been on
	staleRow.wantHeld(s, ana)

	s.Run("rollout", "--back", "--except", "Acme", "--yes").WantExit(0)
	s.SetGlobal(false)
	s.Run("rollout", "--back", "--except", "Acme", "--yes").WantExit(0, "stale "+ana.named("legacy"))
	s.WantRoles(anaLegacy)
}

func TestARowThatIsRestoredAfterItsRemedyIsStaleAgain(t *testing.T) {
	t.Parallel()
	s := staleRow.withStale(t, ana, dean)
	ana.revoke(s, "legacy")
	runLine(s, "reconcile --stale=delete --yes").WantExit(0)
	give(s, anaLegacy, deanLegacy)
	staleRow.wantHeld(s, ana, dean)
}

func TestARevocationUnderAnOverrideInAnySpellingLeavesAStaleRole(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		for _, key := range harness.ByEngine([]string{courseA, "Acme"}, []string{"course-v1:ACME+a+1", "ACME "}) {
			s := d.copied(t, ana)
			s.SetGlobal(d != staleRow)
			s.Save(key, d.setting)
			ana.revoke(s, d.live)
			s.Run("reconcile", "--yes").WantExit(1, "stale "+ana.named(d.stale))
			s.WantRoles(ana.in(d.stale))
		}
	})
}

func TestWithoutTheAuditAStaleRowMovesAndDoctorSaysWhy(t *testing.T) {
	t.Parallel()

	s := harness.New(t).Setup()
	give(s, anaLegacy, anaAuthz)
	s.Save("Acme", "on")
	s.RevokeAuthz("ana", "course_staff", courseA)
	s.Run("doctor").WantExit(0, "ok stale_roles a role")
	s.Exec("DROP TABLE " + auditTable)
	s.Run("doctor").WantExit(0, "ok stale_roles the site has no table "+auditTable)
	s.Run("reconcile", "--yes").WantExit(0)
	s.WantRoles(anaAuthz)
}

func TestThePageNamesNobodyWhoseRoleOutlivedItsRevocation(t *testing.T) {
	t.Parallel()
	s := harness.New(t).Setup("--grant-switch")
	for _, role := range []string{"staff", "instructor", "beta_testers"} {
		s.Grant("incognito", role, courseA)
	}
	cutOver(s, "switch on Acme")
	staffOf(courseA, "incognito").erase(s, "legacy")
	s.Run("reconcile", "--yes").WantExit(0, "Deleted 1 role")
	s.Grant("incognito", "beta_testers", courseA)
	s.RevokeAuthz("incognito", "course_beta_tester", courseA)
	s.Run("status").WantExit(0, "revoked incognito course_staff", "stale incognito beta_testers")

	daemon := s.StartDaemon().AwaitReady()
	for path, want := range map[string]string{"/": "1 deleted", "/api/v1/status": `"revoked_count":1`} {
		if status, body := daemon.Get(path); status != http.StatusOK || !strings.Contains(body, want) || strings.Contains(body, "incognito") {
			t.Errorf("%s gives %d:\n%s", path, status, body)
		}
	}
}
