package e2e

import (
	"io"
	"os"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"github.com/jackc/pgx/v5"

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

func TestMigrateCopiesByDefaultAndMovesAfterAYes(t *testing.T) {
	s := withThree(t)
	s.Run("migrate", "--course-id-list", " "+courseA+" ", courseB).WantExit(0, "against the flag", "Copied 2 roles")
	s.WantRoles(anaLegacy, anaAuthz, boLegacy, boAuthz, cyLegacy)
	s.Run("verify", courseA).WantExit(1, "ana course_staff in both")

	s.Run("migrate", "--org-id", "Acme", "--delete").WantExit(2, "no terminal", "--yes")
	atTerminal(t, s, "y", 1, "migrate", "--org-id", "Acme", "--delete")
	s.WantRoles(anaLegacy, anaAuthz, boLegacy, boAuthz, cyLegacy)
	if screen := atTerminal(t, s, "yes", 0, "migrate", "--org-id", "Acme", "--delete"); !strings.Contains(screen, "\x1b[32mcompleted") {
		t.Errorf("no colour on a terminal: %q", screen)
	}
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)

	if out := s.Run("rollback", "--course-id-list", courseA).WantExit(0).Output(); strings.Contains(out, "Warning") || strings.Contains(out, "\x1b") {
		t.Errorf("a warning or colour in %q", out)
	}
	s.Run("rollback", "--course-id-list", courseB, "--delete", "--yes").WantExit(0)
	s.WantRoles(anaLegacy, anaAuthz, boLegacy, cyLegacy)
}

func TestDryRunExplainsAndWritesNothing(t *testing.T) {
	s := withThree(t)
	give(s, "legacy di finance_admin "+courseA)
	s.Save(courseB, "off")
	s.Save("Acme", "on")
	s.Exec("ALTER ROLE cdcwatch SET default_transaction_read_only = on")
	s.Run("migrate", "--org-id", "Acme", "--delete", "--dry-run").
		WantExit(0, "would move 1 role and leave 2", "move ana staff", "stay bo staff "+courseB+" skipped_for_flag_override", "unknown_role")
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
	s.Run("doctor").WantExit(0, "3 roles are in the wrong system or in both; the global flag decides for 2")
	lift := s.Inject(harness.Stall, courseA)
	first := s.Start("migrate", "--all", "--delete", "--yes")
	s.AwaitStalled()
	first.Signal(syscall.SIGINT)
	first.AwaitOutput("Stopping")
	lift()
	first.WantExit(1, "interrupted after 1 of 3 runs", "Leaving org Spared")
	if screen := atTerminal(t, s, "yes", 0, "migrate", "--all", "--delete"); !strings.Contains(screen, "0% |") {
		t.Errorf("no progress bar in %q", screen)
	}
	s.WantRuns("forward Acme partial_success 1 skipped_for_flag_override=1", "forward Other completed 1", "forward "+forced+" completed 1")
	s.Run("verify").WantExit(0)
	s.SetGlobal(false)
	s.Run("rollback", "--all", "--delete", "--yes").WantExit(0)
	s.WantRoles(anaLegacy, boLegacy, cyLegacy, "legacy di staff "+kept, "authz di course_staff "+forced)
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
	s.Run("reconcile", "--yes").WantExit(1, "1 drifted role could not be moved")
}

func TestAManualRunRacesTheDaemon(t *testing.T) {
	s := withThree(t)
	lift := s.Inject(harness.Stall, courseA)
	s.Daemon()
	s.Save(courseA, "on")
	s.AwaitStalled()
	s.Run("runs", "abandon", "1").WantExit(1, "live cdcwatch")
	s.Run("migrate", "--course-id-list", courseA, "--delete", "--yes").WantExit(1, "skipped: Another run")
	org := s.Start("migrate", "--org-id", "Acme", "--delete", "--yes")
	s.Await("EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'advisory')")
	lift()
	org.WantExit(0)
	s.WantRuns("forward "+courseA+" completed 1", "forward "+courseA+" skipped", "forward Acme completed 1")
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)
}

func TestKeysAsPeopleTypeThem(t *testing.T) {
	s := withAna(t)
	s.Run("status", "  "+courseA+"\n").WantExit(0, "off by the global flag", "1 in legacy, 0 in authz")
	s.Run("status", "acme").WantExit(1, `did you mean "Acme"?`)
	s.Run("runs", "--scope", "Nobody").WantExit(1, "matches nothing")
	s.Run("migrate", "--course-id-list", courseA, "course-v1:acme+a+1").WantExit(1, `did you mean "`+courseA)
	s.Run("migrate", "--course-id-list", "Acme/A/1").WantExit(2, "old-style")
	s.Run("migrate", "--org-id", "Acme", "--all").WantExit(2, "exactly one")
	s.Run("migrate", "--org-id", "Acme", "Other").WantExit(2, "exactly one")
	s.Run("migrate", courseA).WantExit(2, "exactly one")
	s.WantRuns()
}

func TestWaitStatusAndRuns(t *testing.T) {
	s := withThree(t)
	s.Run("wait", courseA).WantExit(1, "no override")
	s.Save("Acme", "on")
	s.Run("wait", courseA, "--timeout=50ms").WantExit(1, "Timed out")
	s.Run("status").WantExit(0, "no daemon is streaming", "Unsettled overrides 1")
	waiting := s.Start("wait", courseA, "--json")
	daemon := s.Daemon()
	waiting.WantExit(0, `"outcome": "completed"`)
	saveAndSettle(s, "lib:a:b", "on")
	lsn := s.Text("SELECT max(commit_lsn) FROM cdcwatch.journal")
	s.Run("status").WantExit(0, "cdcwatch, active", "Automatic migration on", "Last settled LSN "+lsn, "Acme forward completed 2")
	s.Run("status", courseB, "--json").WantExit(0, `"decided_by": "org"`, `"authz_roles": 1`, `"drifted_roles": 0`)

	s.Exec("UPDATE " + runTable + " SET created_at = '2020-06-01' WHERE id = 1")
	for filter, want := range map[string]int64{"--status=failed": 2, "--scope=Acme": 1, "--scope=lib:a:b": 2, "--since=7d": 2, "--until=2021-01-01": 1, "--limit=1": 2} {
		var list struct{ Runs []struct{ ID int64 } }
		if s.Run("runs", filter, "--json").WantExit(0).Decode(&list); len(list.Runs) != 1 || list.Runs[0].ID != want {
			t.Errorf("%s gives %+v", filter, list)
		}
	}
	s.Run("runs", "--since=01/02/2024").WantExit(2, "2026-03-01")
	s.Run("runs", "show", "1").WantExit(0, "moved ana staff")
	s.Run("runs", "show", "2", "--json").WantExit(0, "a library key")
	s.Run("runs", "show", "9").WantExit(1, "there is no run 9")
	s.Run("runs", "abandon", "1").WantExit(1, "not running")

	daemon.Stop()
	s.StartDaemon().AwaitReady()
	s.Save(courseX, "on")
	s.Run("wait", courseX).WantExit(1, "observed, with 1 role misplaced")
}

func TestDoctorsOtherFindings(t *testing.T) {
	s := empty(t, "max_replication_slots = 1")
	s.Exec("SELECT pg_create_physical_replication_slot('other')")
	s.SetGlobal(false)
	give(s, anaLegacy)
	s.Exec(`UPDATE waffle_flag SET everyone = NULL, percent = 25;
		INSERT INTO openedx_authz_subject VALUES (1), (2); INSERT INTO openedx_authz_usersubject VALUES (1, 1), (2, 1)`)
	s.Run("doctor", "--database-url", s.AdminURL()).WantExit(1, "problem slot_headroom 0 slots", "percent = 25.0", "two authz subjects")
	s.Run("setup", "--database-url", s.AdminURL(), "--slot=other").WantExit(1, "another database or consumer")
	s.URL = harness.URLFor(harness.Loopback(harness.FreePort(t)))
	s.Run("doctor", "--json").WantExit(1, `"check": "connection"`)
}

func TestHelpVersionAndCompletion(t *testing.T) {
	t.Parallel()
	s := &harness.Site{T: t, URL: harness.URLFor("127.0.0.1:1")}
	for command := range strings.FieldsSeq("setup run demo replay migrate rollback verify reconcile doctor status runs wait") {
		s.Run(command, "--help").WantExit(0, "Examples: cdcwatch "+command)
	}
	s.Run("--version").WantExit(0, "cdcwatch version")
	s.Run("completion", "bash").WantExit(0, "complete -o default")
	s.Run("__complete", "runs", "--status", "").WantExit(0, "partial_success")
	s.Run("migarte").WantExit(2, "migrate")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	s := &harness.Site{T: t, Env: []string{"CDCWATCH_PG_BIN=" + string(harness.Binaries)}}
	s.Run("demo").WantExit(0, "forward completed 2", "forward partial_success 2 1", "rollback completed 1", "the slot advanced from")

	demo := s.Start("demo", "--keep").AwaitOutput(" status course-v1:")
	printed := regexp.MustCompile(`(?s)page: http://127.0.0.1:\d+/.*URL='([^']+host=([^&]+)[^']+)'.* -c "([^"]+)"`).FindStringSubmatch(demo.Output())
	conn, err := pgx.Connect(t.Context(), printed[1])
	harness.Must(t, err)
	_, err = conn.Exec(t.Context(), printed[3])
	harness.Must(t, err)
	harness.Must(t, conn.Close(t.Context()))
	s.URL = printed[1]
	s.Run("wait", "course-v1:Birch+Poetry+2026").WantExit(0)
	demo.Stop()
	if _, err := os.Stat(printed[2]); !os.IsNotExist(err) {
		t.Errorf("%s is still there", printed[2])
	}
}
