package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"cdcwatch/test/harness"
)

func TestAStepWhosePrerequisiteFailedIsNotTaken(t *testing.T) {
	s := campus(t)
	lift := s.Inject(harness.Raise, allAcme)
	s.Run("switch", "on", "Acme", courseA, "Other", "--yes").WantExit(1, `Leaving course "`+courseA+`" as it is: it is safe only after org "Acme"`)
	wantInForce(s, "Other on", ccxA+" off")
	lift()

	s.Run("switch", "on", "Acme", courseA, "--yes").WantExit(0)
	s.Inject(harness.Raise, courseA)
	s.Run("switch", "off", "Acme", courseA, "--yes").WantExit(1, `Leaving org "Acme" as it is`)
	wantInForce(s, "Acme on", "Other on", ccxA+" off", courseA+" on")
}

func TestOrderFollowsTheDirectionAndNotTheSetting(t *testing.T) {
	s := campus(t)
	s.Run("switch", "off", ccxA, courseB, "--yes").WantExit(0)
	s.Run("switch", "on", "Acme", courseA, "--yes").WantExit(0)
	s.Run("switch", "inherit", "Acme", ccxA, courseA, courseB, "--dry-run").WantExit(0, "move 2 roles")
	s.Run("switch", "inherit", "Acme", ccxA, courseA, courseB, "--yes").WantExit(0, "Moved 2 roles")
	wantInForce(s)
	s.WantMetadata("cdcwatch.access_gap_count", "0", "0", "0", "0", "0", "0")
}

func TestClearingTheOverridesLeavesNoPilotToShutOutOrgWideStaff(t *testing.T) {
	s := campus(t)
	s.Run("switch", "off", ccxA, "--yes").WantExit(0)
	s.Run("switch", "on", courseA, "--yes", "--accept-gaps").WantExit(0)
	s.Run("switch", "on", "--all", "--yes").WantExit(0)
	s.SetGlobal(true)
	s.Run("switch", "inherit", "--all", "--yes").WantExit(0)
	s.Run("switch", "off", "--all", "--yes").WantExit(0)
	s.Run("verify", "--strict").WantExit(0)
	s.WantRoles(anaLegacy, boLegacy, cyLegacy, deanLegacy, coachOfCCX)
}

func TestADryRunNamesEveryKeyToForceOff(t *testing.T) {
	s := empty(t).Setup()
	s.Exec("INSERT INTO auth_user (username, password) SELECT 'u' || n, '!' FROM generate_series(1, 11) AS n")
	s.Exec("INSERT INTO student_courseaccessrole (user_id, org, course_id, role) SELECT id, 'Acme', '', 'staff' FROM auth_user WHERE username <> 'u1'")
	s.Exec("INSERT INTO student_courseaccessrole (user_id, org, course_id, role) SELECT id, 'Acme', 'library-v1:Acme+L' || n || 'x', 'staff' FROM auth_user, generate_series(1, 100) AS n WHERE username = 'u1'")
	var keys []string
	for n := 1; n <= 100; n++ {
		keys = append(keys, fmt.Sprintf("library-v1:Acme+L%dx", n))
	}
	s.Run("switch", "on", "--all", "--dry-run").WantExit(0, "Force off 100 keys")
	for _, flag := range []string{"--full", "--json"} {
		s.Run("switch", "on", "--all", "--dry-run", flag).WantExit(0, keys...)
	}
}

func TestAHoldMadeAfterThePlanWins(t *testing.T) {
	s := campus(t)
	s.Run("switch", "on", "--all", "--yes").WantExit(0)
	s.Run("switch", "off", "--all", "--yes").WantExit(0)
	lift := s.Inject(harness.Stall, courseA)
	p := s.Start("switch", "on", "--all", "--yes")
	s.AwaitStalled()
	s.Run("switch", "off", "Other").WantExit(0, "in force already") // it saves no row
	lift()
	p.WantExit(0, "Held back: 1 scope forced off: Other")
	wantInForce(s, "Acme on", "Other off", ccxA+" off")
	s.WantRoles(anaAuthz, boAuthz, deanAuthz, cyLegacy, coachOfCCX)
}

func TestEveryCommandShowsTheGapsThatItOpens(t *testing.T) {
	s := empty(t).Setup("--grant-switch")
	give(s, anaAuthz, deanAuthz)
	observer := s.StartDaemon().AwaitReady()
	saveAndSettle(s, courseA, "on")
	saveAndSettle(s, "Acme", "off")
	observer.Stop()
	for _, command := range []string{"reconcile", "rollback --org-id Acme --delete", "replay --since 1h", "switch off Acme"} {
		const gap = "would lack access dean instructor " + courseA
		wantAlwaysRefused(s, command, gap)
		runLine(s, command, "--accept-gaps").WantExit(2, gap, "--yes")
	}
}

func TestALostReplyToTheCommitIsLookedUp(t *testing.T) {
	s := campus(t)
	proxy := s.Proxy()
	// On PostgreSQL the run's record and the commit are one message.
	commit := harness.ByEngine([]string{"success_count"}, []string{"success_count", "COMMIT"})
	proxy.CutAtReplyTo(commit...)
	s.Run("switch", "on", "Other", "--yes").WantExit(0, "Moved 1 role", "Saved 1 override")
	s.Grant("eve", "staff", courseX)
	proxy.CutAtReplyTo(commit...)
	s.Run("reconcile", "--yes").WantExit(0, "Moved 1 role")
	s.WantRuns("forward Other completed 1", "forward "+courseX+" completed 1")
	if cuts := proxy.Cuts(); cuts != 2 {
		t.Errorf("%d replies were lost", cuts)
	}
}

func TestACommitThatCannotBeLookedUpIsOfUnknownOutcome(t *testing.T) {
	s := campus(t)
	proxy := s.Proxy()
	proxy.CutAtReplyTo(harness.ByEngine([]string{"success_count"}, []string{"success_count", "COMMIT"})...)
	lift := s.Inject(harness.Stall, courseX)
	command := s.Start("switch", "on", "Other", "--yes")
	s.AwaitStalled()
	proxy.Refuse()
	lift()
	harness.Eventually(t, "the reply to be lost", func() bool { return proxy.Cuts() > 0 })
	command.Signal(syscall.SIGINT)
	command.AwaitOutput("interrupt again").Signal(syscall.SIGINT)
	if output := command.WantExit(1, "the outcome is unknown", "cdcwatch runs show").Output(); strings.Contains(output, "Moved 0") {
		t.Error(output)
	}
	s.WantRuns("forward Other completed 1")
}

func TestAdviceEnds(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		prepare func(*harness.Site)
		end     string
	}{
		"a new site": {func(*harness.Site) {}, "--everyone"},
		"the only org was switched on and off": {func(s *harness.Site) {
			s.Run("switch", "on", "Acme", "--yes").WantExit(0)
			s.Run("switch", "off", "Acme", "--yes").WantExit(0)
		}, "cdcwatch switch on Acme"},
		"an override for no org": {func(s *harness.Site) {
			s.Exec(harness.Engine.SaveSQL("org"), "Acme University", true, "on")
			s.SetGlobal(true)
		}, "complete"},
		"a dead run of Django's": {func(s *harness.Site) {
			s.Save(courseA, "on")
			s.DjangoRun(courseA)
		}, "cdcwatch runs abandon 1"},
		"a rule beside a row in another spelling": {func(s *harness.Site) {
			s.Exec("UPDATE student_courseaccessrole SET org = 'acme'")
			s.GrantAuthz("ana", "course_staff", courseA)
			s.Save("Acme", "off")
		}, harness.ByEngine("cdcwatch switch on Acme", "no run can move")},
		"a name that no rule can hold": {func(s *harness.Site) { s.Grant("a,b", "staff", courseA) }, "would open 1 access gap"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			c.prepare(s)
			var followed []string
			for range 5 {
				var site struct {
					Rollout struct {
						Step    string `json:"next_step"`
						Command string `json:"next_command"`
						Manual  string `json:"next_manual_command"`
					}
				}
				s.Run("status", "--json").WantExit(0).Decode(&site)
				advice := site.Rollout
				if advice.Command == "" {
					if !strings.Contains(advice.Step+advice.Manual, c.end) {
						t.Errorf("after %q the advice is %+v", followed, advice)
					}
					return
				}
				followed = append(followed, advice.Command)
				if p := s.Run(append(strings.Fields(advice.Command)[1:], "--yes")...); p.Wait() != 0 { // it ends in a refusal, which a person is shown first
					p.WantExit(1, "Refused:", c.end)
					s.Run(strings.Fields(advice.Manual)[1:]...).WantExit(1, "Refused:", c.end)
					return
				}
			}
			t.Errorf("the advice goes on: %q", followed)
		})
	}
}
