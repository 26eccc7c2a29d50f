package deploy

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

// unitCommand is the daemon as systemd would start it, with this folder for /etc/cdcwatch.
func unitCommand(t *testing.T, folder string) *exec.Cmd {
	t.Helper()
	unit := shipped(t, "deploy/systemd/cdcwatch.service")
	args := regexp.MustCompile(`(?m)^ExecStart=\S+ (.*)`).FindStringSubmatch(unit)[1]
	cmd := exec.CommandContext(t.Context(), harness.Binary, strings.Fields(strings.ReplaceAll(args, "%d", folder))...)
	for _, quoted := range regexp.MustCompile(`"(CDCWATCH_.*?)"`).FindAllStringSubmatch(unit, -1) {
		cmd.Env = append(cmd.Env, quoted[1])
	}
	cmd.Env = append(cmd.Env, regexp.MustCompile(`(?m)^\w+=.*`).FindAllString(shipped(t, "deploy/systemd/cdcwatch.env"), -1)...)
	cmd.Env = append(cmd.Env, "CDCWATCH_LISTEN=127.0.0.1:0")
	return cmd
}

// ctl runs cdcwatchctl with this folder for /etc/cdcwatch, and this program for cdcwatch.
func ctl(t *testing.T, folder, program string, args ...string) *harness.Process {
	t.Helper()
	script := strings.NewReplacer("/etc/cdcwatch", folder, "/usr/bin/cdcwatch", program).Replace(shipped(t, "deploy/systemd/cdcwatchctl"))
	return harness.Spawn(t, exec.CommandContext(t.Context(), "sh", append([]string{"-c", script, "cdcwatchctl"}, args...)...))
}

// untidySettings is a cdcwatch.env as people type it. The live test shows that systemd reads tidySettings from it.
const untidySettings = "  T_INDENTED=yes\n\tT_TAB=yes\nT_SPACED = two words  \nT_WINDOWS=yes\r\nT_QUOTED_WINDOWS=\"yes\"\r\n" + `
  # T_COMMENT=no
; T_SEMICOLON=no
export T_EXPORTED=no
T_NO_VALUE
T_EMPTY=
T_DOUBLE = " a \"b\" \n "
T_SINGLE='a \ "b"'
T_INNER=sh -c 'a=b' # c
T_DOLLAR=$HOME $(id) a\ b
T_BACKSLASH=a\\
T_LONG=a \
b
T_TWICE=first
T_TWICE=last`

var tidySettings = []string{
	`T_BACKSLASH=a\`, `T_DOLLAR=$HOME $(id) a b`, `T_DOUBLE= a "b" \n `, `T_EMPTY=`, `T_INDENTED=yes`, `T_INNER=sh -c 'a=b' # c`, `T_LONG=a b`,
	`T_QUOTED_WINDOWS=yes`, `T_SINGLE=a \ "b"`, `T_SPACED=two words`, `T_TAB=yes`, `T_TWICE=last`, `T_WINDOWS=yes`,
}

func wantTidySettings(t *testing.T, environment string) {
	t.Helper()
	got := regexp.MustCompile(`(?m)^T_.*`).FindAllString(environment, -1)
	if slices.Sort(got); !slices.Equal(got, tidySettings) {
		t.Errorf("the settings are\n%q, want\n%q", got, tidySettings)
	}
}

func TestCdcwatchctlReadsTheSettingsAsSystemdDoes(t *testing.T) {
	t.Parallel()
	wantTidySettings(t, ctl(t, filepath.Dir(write(t, "cdcwatch.env", untidySettings)), "env").WantExit(0).Output())
	ctl(t, filepath.Dir(write(t, "cdcwatch.env", "# nothing\n")), "env").WantExit(0, "CDCWATCH_DATABASE_URL_FILE=")
}

func TestOnlyAPurgeRemovesThePassword(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	url := root + "/etc/cdcwatch/database-url"
	tool(t, "install", "-D", write(t, "url", "mysql://"), url)
	tool(t, "env", "DPKG_ROOT="+root, "deploy/package/postrm", "upgrade")
	tool(t, "test", "-f", url)
	tool(t, "env", "DPKG_ROOT="+root, "deploy/package/postrm", "purge")
	tool(t, "test", "!", "-e", url)
}

func TestTheUnitsCommandOnlyObservesAsShipped(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	daemon := harness.Spawn(t, unitCommand(t, filepath.Dir(write(t, "database-url", s.URL+"\n")))).AwaitReady()
	s.Save(course, "on")
	daemon.AwaitMetric("cdcwatch_observed_inserts_total", 1)
	s.WantRoles("legacy ana staff " + course)
}

func TestTheUnitStartsAtOnceAndWaitsForSetup_mysql(t *testing.T) {
	t.Parallel()
	s := harness.New(t).AsTutor()
	s.Grant("ana", "staff", course)
	folder := filepath.Dir(write(t, "database-url", s.URL+"\n"))
	systemd, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: "@" + filepath.Base(filepath.Dir(folder))})
	harness.Must(t, err)
	defer systemd.Close()
	cmd := unitCommand(t, folder)
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+systemd.LocalAddr().String())
	daemon := harness.Spawn(t, cmd)
	harness.Must(t, systemd.SetReadDeadline(time.Now().Add(harness.Patience)))
	hear := func(start string) string {
		for message := make([]byte, 4096); ; {
			n, err := systemd.Read(message)
			harness.Must(t, err)
			if heard := string(message[:n]); strings.HasPrefix(heard, start) {
				return heard
			}
		}
	}
	hear("READY=1")
	status := hear("STATUS=starting, setup")

	settings := shipped(t, "deploy/systemd/cdcwatch.env") + "CDCWATCH_MANAGE_PREFIX=/edx/bin/manage lms\n"
	harness.Must(t, os.WriteFile(folder+"/cdcwatch.env", []byte(settings), 0o600))
	paste := func(line string) *harness.Process {
		return ctl(t, folder, harness.Binary, strings.Fields(strings.TrimPrefix(line, "sudo cdcwatchctl"))...)
	}
	const setup = "sudo cdcwatchctl setup"
	printed(t, wantWaiting(t, daemon, "setup"), "sudo cdcwatchctl doctor")
	remedy := paste(printed(t, status, "sudo cdcwatchctl doctor")).WantExit(0).Output()
	paste(printed(t, remedy, setup)).WantExit(0)
	daemon.AwaitReady()
	advice := paste("sudo cdcwatchctl status").WantExit(0).Output()
	paste(afterItsDryRun(t, printed(t, advice, "sudo cdcwatchctl rollout"), paste)+" --yes").WantExit(0, "/edx/bin/manage lms waffle_flag")
	s.WantRoles("authz ana course_staff " + course)
}

func TestTheUnitRestartsADaemonThatItsWatchdogAborted(t *testing.T) {
	t.Parallel()
	daemon := newSite(t).Daemon()
	daemon.Signal(syscall.SIGABRT)
	status := strconv.Itoa(daemon.Wait())
	unit := shipped(t, "deploy/systemd/cdcwatch.service")
	prevented := regexp.MustCompile(`(?m)^RestartPreventExitStatus=.*\b` + status + `\b`)
	if !strings.Contains(unit, "\nRestart=always\n") || prevented.MatchString(unit) {
		t.Errorf("the unit leaves the daemon down after exit status %s", status)
	}
}
