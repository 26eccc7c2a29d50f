package e2e

import (
	"io"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"cdcwatch/test/harness"
)

// atTerminal runs a command on a pseudo-terminal, types an answer and returns the screen.
func atTerminal(t *testing.T, s *harness.Site, answer string, status int, args ...string) string {
	t.Helper()
	keyboard, tty, err := pty.Open()
	harness.Must(t, err)
	defer keyboard.Close()
	cmd := s.Command(args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = tty, tty, tty
	p := harness.Spawn(t, cmd)
	tty.Close()
	_, err = keyboard.WriteString(answer + "\n")
	harness.Must(t, err)
	screen, _ := io.ReadAll(keyboard) // ends in an error when the command closes the terminal
	p.WantExit(status)
	return string(screen)
}

func TestMigrateAndRollbackMoveAfterAYes(t *testing.T) {
	s := withThree(t)
	s.CopyForward("Acme")
	s.Run("verify", courseA).WantExit(1, "ana course_staff in both")

	s.Save("Acme", "on")
	s.Run("migrate", "--course-id-list", " "+courseA+" ", courseB, "--delete").WantExit(2, "move 2 roles", "no terminal", "--yes")
	atTerminal(t, s, "y", 1, "migrate", "--org-id", "Acme", "--delete")
	s.WantRoles(anaLegacy, anaAuthz, boLegacy, boAuthz, cyLegacy)
	if screen := atTerminal(t, s, "yes", 0, "migrate", "--org-id", "Acme", "--delete"); !strings.Contains(screen, "\x1b[32mcompleted") {
		t.Errorf("no colour on a terminal: %q", screen)
	}
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)

	s.Save(courseB, "off")
	if out := s.Run("rollback", "--course-id-list", courseB, "--delete", "--yes").WantExit(0).Output(); strings.Contains(out, "\x1b") {
		t.Errorf("colour in %q", out)
	}
	s.WantRoles(anaAuthz, boLegacy, cyLegacy)
}

func TestDryRunExplainsAndWritesNothing(t *testing.T) {
	s := withThree(t)
	give(s, "legacy di finance_admin "+courseA)
	s.Save(courseB, "off")
	s.Save("Acme", "on")
	s.Exec(harness.ByEngine("ALTER ROLE cdcwatch SET default_transaction_read_only = on",
		"REVOKE ALL, GRANT OPTION FROM "+s.User+"; GRANT SELECT ON "+s.Database+".* TO "+s.User))
	s.Run("migrate", "--org-id", "Acme", "--delete", "--dry-run").
		WantExit(0, "move 1 role", "move ana staff", "1 role will stay (1 staff): The course's own override keeps its roles where they are", "It keeps working")
	s.Run("migrate", "--org-id", "Acme", "--delete", "--dry-run", "--full").WantExit(0, "stay bo staff "+courseB, "stay di finance_admin")
	s.Run("reconcile", "--dry-run", "--json").WantExit(0, `"dry_run": true`, `"subject": "ana"`)
	s.WantRuns()
}

func TestAllSparesOverridesAndResumesAfterAnInterrupt(t *testing.T) {
	s := empty(t)
	const kept, forced = "course-v1:Spared+K+1", "course-v1:Spared+F+1"
	give(s, anaLegacy, boLegacy, cyLegacy, "legacy di staff "+kept, "legacy di staff "+forced)
	s.Save(courseB, "off")
	s.Save("Spared", "off")
	s.Save(forced, "on")
	s.Setup().SetGlobal(true)
	s.Run("doctor").WantExit(0, "3 roles in the wrong system or in both; the global flag decides for 2")
	lift := s.Inject(harness.Stall, courseA)
	first := s.Start("migrate", "--all", "--delete", "--yes")
	s.AwaitStalled()
	first.Signal(syscall.SIGINT)
	first.AwaitOutput("Stopping")
	lift()
	first.WantExit(1, "interrupted after 2 of 3 steps", "Held back: 1 scope forced off: Spared") // the two small orgs share a commit
	s.Run("migrate", "--all", "--delete", "--yes").WantExit(0, "Moved 1 role")
	s.WantRuns("forward Acme partial_success 1 skipped_for_flag_override=1", "forward Other completed 1", "forward "+forced+" completed 1")
	s.Run("verify").WantExit(0)
	s.SetGlobal(false)
	if screen := atTerminal(t, s, "yes", 0, "rollback", "--all", "--delete"); !strings.Contains(screen, "0% |") {
		t.Errorf("no progress bar in %q", screen)
	}
	s.WantRoles(anaLegacy, boLegacy, cyLegacy, "legacy di staff "+kept, "authz di course_staff "+forced)
}

func TestAllLeavesAnOrgThatOptsOutAfterThePlan(t *testing.T) {
	s := withThree(t)
	s.SetGlobal(true)
	lift := s.Inject(harness.Stall, courseA)
	all := s.Start("migrate", "--all", "--delete", "--yes")
	s.AwaitStalled()
	s.Save("Other", "off")
	lift()
	all.WantExit(0, "Held back: 1 scope forced off: Other")
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)
}

func TestAllNamesAnOrgWhoseRolesAllStay(t *testing.T) {
	s := empty(t)
	give(s, "legacy a,b staff "+courseA)
	s.Setup().SetGlobal(true)
	s.Run("migrate", "--all", "--delete", "--dry-run").WantExit(0, "a,b staff", "Rename the user")
	s.Run("migrate", "--all", "--delete", "--yes").WantExit(0, "1 role that no run can move")
	s.WantRuns()
}

func TestReconcileCountsEachRoleOnce(t *testing.T) {
	s := withThree(t)
	const courseC = "course-v1:Acme+C+1"
	s.Grant("di", "staff", courseC)
	s.Save("Acme", "on")
	s.Save(courseA, "on")
	s.Run("reconcile", "--yes").WantExit(0)
	s.WantRuns("forward Acme completed 3")
}

func TestVerifyAndReconcile(t *testing.T) {
	s := empty(t)
	const courseC = "course-v1:Acme+C+1"
	stay := []string{"legacy e finance_admin " + courseA, "authz e course_auditor " + courseB}
	give(s, append(stay, anaLegacy, anaAuthz, boAuthz, cyAuthz, "legacy di staff "+allAcme, "legacy di staff "+courseC)...)
	s.Save("Acme", "on")
	s.Save(courseB, "off")
	s.Run("verify", "--database-url", s.AdminURL()).WantExit(1, "5 roles in 5 scopes", courseB+": off by course override row 1", "off by the global flag")
	var report struct {
		Scopes []struct {
			Key   string `json:"scope_key"`
			Level string `json:"decided_by"`
			Roles []map[string]string
		}
	}
	s.Setup().Run("verify", "Acme", "--json").WantExit(1).Decode(&report)
	var got []string
	for _, scope := range report.Scopes {
		got = append(got, scope.Key, scope.Level, scope.Roles[0]["found_in"])
	}
	if want := "Acme org legacy " + courseA + " org both " + courseB + " course authz " + courseC + " org legacy"; strings.Join(got, " ") != want {
		t.Errorf("got %v, want %s", got, want)
	}
	s.Run("reconcile").WantExit(2, "--yes")
	s.Run("reconcile", courseC, "--yes").WantExit(0, "Moved 1 role")
	s.Run("reconcile", "--yes").WantExit(0, "Moved 4 roles")
	s.WantRoles(append(stay, anaAuthz, boLegacy, cyLegacy, "authz di course_staff "+allAcme, "authz di course_staff "+courseC)...)
	s.Run("reconcile").WantExit(0, "Nothing to move")
	give(s, "legacy a,b staff "+courseA)
	s.Run("reconcile", "--yes").WantExit(1, "1 role that no run can move")
}

func TestACommandWaitsForTheDaemonsRun(t *testing.T) {
	s := withThree(t)
	lift := s.Inject(harness.Stall, courseA)
	s.Daemon()
	s.Save(courseA, "on")
	s.AwaitStalled()
	s.SetGlobal(true)
	s.Run("runs", "abandon", "1").WantExit(1, "live cdcwatch")
	org := s.Start("migrate", "--org-id", "Acme", "--delete", "--yes")
	s.AwaitBlocked()
	lift()
	org.WantExit(0)
	s.WantRuns("forward "+courseA+" completed 1", "forward Acme completed 1")
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)
}
