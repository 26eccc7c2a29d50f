package deploy

import (
	"debug/elf"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"cdcwatch/test/harness"
)

// doesTheJob sets up a site and moves a role with an installed binary, away from the checkout.
func doesTheJob(t *testing.T, binary string) {
	t.Helper()
	s := harness.New(t)
	s.Grant("ana", "staff", course)
	start := func(args ...string) *harness.Process {
		cmd := s.Command(args...)
		cmd.Path, cmd.Dir = binary, t.TempDir()
		return harness.Spawn(t, cmd)
	}
	start("setup", "--database-url", s.AdminURL(), "--grant-to=cdcwatch").WantExit(0)
	if _, page := start("run", "--enable-automatic-migration", "--listen=127.0.0.1:0").AwaitReady().Get("/"); !strings.Contains(page, "Recent runs") {
		t.Errorf("the status page is %q", page)
	}
	s.Save(course, "on")
	start("wait", course).WantExit(0)
	s.WantRoles("authz ana course_staff " + course)
}

func TestTheReleaseFiles(t *testing.T) {
	t.Parallel()
	dist, root := t.TempDir(), t.TempDir()
	tool(t, "make", "dist", "DIST="+dist, "VERSION=v9.8.7")
	check := exec.CommandContext(t.Context(), "sha256sum", "--check", "SHA256SUMS")
	check.Dir = dist
	harness.Spawn(t, check).WantExit(0, "amd64.deb: OK", "arm64.deb: OK", "amd64.tar.gz: OK", "arm64.tar.gz: OK")
	for arch, machine := range map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64} {
		name := filepath.Join(dist, "cdcwatch_v9.8.7_linux_"+arch)
		tool(t, "tar", "-C", dist, "-xf", name+".tar.gz")
		binary, err := elf.Open(filepath.Join(name, "cdcwatch"))
		harness.Must(t, err)
		if binary.Machine != machine || binary.Section(".interp") != nil {
			t.Errorf("the %s binary is for %s, or is not static", arch, binary.Machine)
		}
		binary.Close()
		if got, want := tool(t, "dpkg-deb", "--field", name+".deb", "Version", "Architecture"), "Version: 9.8.7\nArchitecture: "+arch+"\n"; got != want {
			t.Errorf("the package says %q", got)
		}
	}

	tool(t, "dpkg-deb", "--extract", filepath.Join(dist, "cdcwatch_v9.8.7_linux_"+runtime.GOARCH+".deb"), root)
	installed := filepath.Join(root, "usr/bin/cdcwatch")
	if got := tool(t, installed, "--version"); got != "cdcwatch version v9.8.7\n" {
		t.Errorf("--version gives %q", got)
	}
	tool(t, "bash", "-n", filepath.Join(root, "usr/share/bash-completion/completions/cdcwatch"))
	doesTheJob(t, installed)

	unit := write(t, "cdcwatch.service", strings.Replace(tool(t, "cat", filepath.Join(root, "lib/systemd/system/cdcwatch.service")), "/usr/bin/cdcwatch", installed, 1))
	// An unknown setting is only a warning to systemd-analyze.
	if out := harness.Spawn(t, exec.CommandContext(t.Context(), "systemd-analyze", "verify", unit)).WantExit(0).Output(); strings.Contains(out, "cdcwatch.service") {
		t.Errorf("systemd-analyze verify: %s", out)
	}
	exposure := strings.TrimSpace(tool(t, "systemd-analyze", "security", "--offline=true", "--threshold=20", unit))
	t.Log(exposure[strings.LastIndex(exposure, "\n")+1:])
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

func TestMakeInstallFromAClone(t *testing.T) {
	t.Parallel()
	clone, prefix := t.TempDir(), t.TempDir()
	tool(t, "git", "clone", "--quiet", "file://"+harness.Root(), clone)
	tool(t, "make", "-C", clone, "install", "PREFIX="+prefix)
	tool(t, "rm", "-r", clone)
	doesTheJob(t, filepath.Join(prefix, "bin", "cdcwatch"))
}
