package e2e

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"cdcwatch/test/harness"
	"cdcwatch/test/printed"
)

// paste runs a printed command in a shell, and says yes if it asks.
func paste(s *harness.Site, command string) *harness.Process {
	s.T.Helper()
	cmd := exec.CommandContext(s.T.Context(), "sh", "-c", `cdcwatch() { exec "$0" "$@"; }; `+command, harness.Binary)
	cmd.Env = s.Command().Env
	cmd.Env = append(cmd.Env, "CDCWATCH_YES=true")
	return harness.Spawn(s.T, cmd)
}

func TestEveryCommandThatCanBePrintedWorks(t *testing.T) {
	s := campus(t)
	s.Run("switch", "on", "Other", "--yes").WantExit(0)
	s.Env = []string{"CDCWATCH_DATABASE_URL=" + s.AdminURL(), "CDCWATCH_LISTEN=127.0.0.1:0"}
	values := strings.NewReplacer(
		"switch … …", "switch on Acme", "switch …", "switch on Acme", "verify …", "verify Acme",
		"switch on …", "switch on Acme", "switch off …", "switch off "+ccxA, "status …", "status Acme", "reconcile …", "reconcile Acme",
		"show …", "show 1", "--source …", "--source "+harness.Source, "--slot …", "--slot cdcwatch", "--grant-to …", "--grant-to "+s.User, "--user …", "--user ana")
	commands := printed.Commands(t)
	if len(commands) < 20 {
		t.Fatalf("only these were found: %q", commands)
	}
	for _, command := range commands {
		switch command = values.Replace(command); {
		case strings.HasPrefix(command, "./manage.py"): // the tests beside Django run these
		case strings.HasSuffix(command, "--source stream") && !harness.Streaming: // only a server that can stream is told this
		case command == "cdcwatch run":
			paste(s, command).AwaitReady().Stop()
		case command == "cdcwatch runs abandon …":
			paste(s, "cdcwatch runs abandon "+s.DjangoRun(courseB)).WantExit(0)
		case strings.Contains(command, printed.Blank):
			t.Errorf("%q needs a value here", command)
		default:
			paste(s, command).WantExit(0)
		}
	}
}

func TestTheCommandThatAnObservingDaemonLogsLetsStaffBackIn(t *testing.T) {
	s := withThree(t)
	daemon := s.StartDaemon().AwaitReady().AwaitOutput("CDCWATCH_ENABLE_AUTOMATIC_MIGRATION")
	s.Save("Acme", "on")
	logged := regexp.MustCompile(`no role moved.*"command":"(.*?)"`).FindStringSubmatch(daemon.AwaitOutput("automatic migration is off").Output())
	if logged == nil {
		t.Fatal("the log gives no command")
	}
	paste(s, logged[1]).WantExit(0)
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)
}

func TestPastingTheRemediesClosesTheGaps(t *testing.T) {
	s := campus(t)
	s.Run("switch", "on", courseA, "--yes", "--accept-gaps").WantExit(0)
	ownLine := regexp.MustCompile(`remedy: .*:\n {4}(cdcwatch .*)\n`)
	pasteRemedy := func(reason string) {
		t.Helper()
		remedy := ownLine.FindStringSubmatch(s.Run("verify", "--strict").WantExit(1, reason).Output())
		if remedy == nil {
			t.Fatalf("the remedy for %s has no command on a line of its own", reason)
		}
		paste(s, remedy[1]).WantExit(0)
	}
	pasteRemedy("org_wide_role")
	s.Exec(harness.Engine.GrantLegacySQL(), "lib", "library_user", "Acme", "library-v1:Acme+L~1")
	pasteRemedy("unsupported_key")
	s.Run("verify", "--strict").WantExit(0)
}

func TestACoursesStatusNamesOrgWideStaffWhoseRoleHasNotMoved(t *testing.T) {
	s := withAna(t)
	give(s, deanLegacy)
	s.Save("Acme", "on")
	s.Run("reconcile", courseA, "--yes").WantExit(0, "Moved 1 role")
	for command, status := range map[string]int{"status": 0, "verify --strict": 1} {
		s.Run(append(strings.Fields(command), courseA)...).WantExit(status, "lacks access dean instructor "+courseA, "cdcwatch reconcile Acme")
	}
	paste(s, "cdcwatch reconcile Acme").WantExit(0)
	s.Run("verify", "--strict", courseA).WantExit(0)
}

func TestHelpAndUsageErrorsAreSpelledToo(t *testing.T) {
	t.Parallel()
	s := &harness.Site{T: t, Env: []string{"CDCWATCH_COMMAND_PREFIX=ctl"}}
	for name := range strings.FieldsSeq("demo setup run resume rollout switch migrate rollback reconcile replay doctor status access verify runs wait") {
		if help := s.Run(name, "--help").WantExit(0, "ctl "+name).Output(); strings.Contains(help, "  cdcwatch "+name) {
			t.Error(help)
		}
	}
	s.Run("--command-prefix=other", "verify", "--bogus").WantExit(2, "other verify --help")
}
