package deploy

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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
	for message := make([]byte, 4096); !strings.Contains(string(message), "READY=1"); {
		_, err := systemd.Read(message)
		harness.Must(t, err)
	}

	settings := shipped(t, "deploy/systemd/cdcwatch.env") + "CDCWATCH_MANAGE_PREFIX=/edx/bin/manage lms\n"
	harness.Must(t, os.WriteFile(folder+"/cdcwatch.env", []byte(settings), 0o600))
	script := strings.NewReplacer("/etc/cdcwatch", folder, "/usr/bin/cdcwatch", harness.Binary).Replace(shipped(t, "deploy/systemd/cdcwatchctl"))
	paste := func(line string) *harness.Process {
		args := strings.Fields(strings.TrimPrefix(line, "sudo cdcwatchctl"))
		return harness.Spawn(t, exec.CommandContext(t.Context(), "sh", append([]string{"-c", script, "cdcwatchctl"}, args...)...))
	}
	const setup = "sudo cdcwatchctl setup"
	paste(printed(t, wantWaiting(t, daemon, setup), setup)).WantExit(0)
	daemon.AwaitReady()
	advice := paste("sudo cdcwatchctl status").WantExit(0).Output()
	paste(printed(t, advice, "sudo cdcwatchctl rollout")+" --yes").WantExit(0, "/edx/bin/manage lms waffle_flag")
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
