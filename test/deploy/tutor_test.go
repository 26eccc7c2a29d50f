package deploy

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"cdcwatch/test/harness"
)

const (
	// Every ASCII punctuation mark, and what YAML, Compose or a shell would expand. Tutor itself takes no {{, {% or {#.
	password = "Zq7 !\"#$%&'()*+,-./:;<=>?@[\\]^_`{|}~ $HOME ${HOME} $$ %41 é"
	// What must reach cdcwatch as it is, past Jinja, the kubelet and sh.
	note = `it's "{{ LMS_HOST }}" {% x %} {# $HOME $$ $(id) * \ é`
	// What the init task of testdata/plugins/neighbour.py prints.
	neighbourRan = "the neighbour is 2nd to last"
)

// tutor is the real Tutor, with a site and a Python environment of its own.
type tutor struct {
	t *testing.T
	// The environment has its programs in bin, and what pip installs in packages.
	root, bin, packages string
	env                 []string
}

func cached(path string) string { return filepath.Join(harness.Root(), ".cache", path) }

// newTutor installs and enables the plugin.
func newTutor(t *testing.T, requirement string, config map[string]any, variables ...string) *tutor {
	t.Helper()
	s := newBareTutor(t, config, variables...)
	s.enable(requirement)
	return s
}

// newBareTutor has no plugin yet. The variables, PATH among them, lead Tutor to an engine or a cluster.
func newBareTutor(t *testing.T, config map[string]any, variables ...string) *tutor {
	t.Helper()
	asYAML, err := json.Marshal(config)
	harness.Must(t, err)
	home := t.TempDir()
	s := &tutor{t: t, root: filepath.Dir(write(t, "config.yml", string(asYAML))), bin: home + "/venv/bin"}
	s.env = append([]string{
		"HOME=" + home, "PATH=" + os.Getenv("PATH"), "PYTHONUTF8=1", "PYTHONUNBUFFERED=1", "PYTHONDONTWRITEBYTECODE=1",
		// With no index, pip builds with the hatchling that it has. It reads the second variable upside down.
		"PIP_NO_INDEX=1", "PIP_NO_BUILD_ISOLATION=0", "PIP_DISABLE_PIP_VERSION_CHECK=1",
		"TUTOR_ROOT=" + s.root, "TUTOR_PLUGINS_ROOT=" + filepath.Join(harness.Root(), "test/deploy/testdata/plugins"),
	}, variables...)

	// Installing Tutor takes half a minute, so each environment borrows the packages of one.
	tool(t, cached("tutor/bin/python"), "-m", "venv", "--without-pip", filepath.Dir(s.bin))
	packages := func(bin string) string {
		return strings.TrimSpace(tool(t, bin+"/python", "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
	}
	s.packages = packages(s.bin)
	harness.Must(t, os.WriteFile(s.packages+"/tutor.pth", []byte(packages(cached("tutor/bin"))), 0o644))
	for _, name := range []string{"tutor", "pip"} {
		script := "#!" + s.bin + "/python\n" + shipped(t, ".cache/tutor/bin/"+name)
		tool(t, "install", write(t, name, script), s.bin)
	}
	return s
}

func (s *tutor) enable(requirement string) {
	s.t.Helper()
	s.install(requirement)
	s.run("plugins", "enable", "cdcwatch", "neighbour", "builder").WantExit(0)
}

// install replaces the plugin. The variables are for its build.
func (s *tutor) install(requirement string, variables ...string) {
	s.t.Helper()
	cmd := s.command(s.bin+"/pip", "install", "--quiet", requirement)
	cmd.Dir, cmd.Env = harness.Root(), slices.Concat(s.env, variables)
	harness.Spawn(s.t, cmd).WantExit(0)
}

func (s *tutor) command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), program, args...)
	cmd.Dir = s.root
	cmd.Env = s.env
	return cmd
}

func (s *tutor) run(args ...string) *harness.Process {
	s.t.Helper()
	return harness.Spawn(s.t, s.command(s.bin+"/tutor", args...))
}

// set saves settings, each written NAME=VALUE.
func (s *tutor) set(settings ...string) {
	s.t.Helper()
	args := []string{"config", "save"}
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	s.run(args...).WantExit(0)
}

// shell prepares a line as an operator would type it.
func (s *tutor) shell(line string) *exec.Cmd {
	return s.command("bash", "-o", "pipefail", "-c", `PATH="$0:$PATH"; `+line, s.bin)
}

// paste runs the first command in a text that starts with these words.
func (s *tutor) paste(text, start string) *harness.Process {
	s.t.Helper()
	return s.pasteLine(printed(s.t, text, start))
}

func (s *tutor) pasteLine(line string) *harness.Process {
	s.t.Helper()
	return harness.Spawn(s.t, s.shell(line))
}

// printed finds a command, which ends with its line or at a backtick.
func printed(t *testing.T, text, start string) string {
	t.Helper()
	command := regexp.MustCompile(regexp.QuoteMeta(start) + "[^\n`]*").FindString(text)
	if command == "" {
		t.Fatalf("no command starts with %q in:\n%s", start, text)
	}
	return command
}

// afterItsDryRun pastes the dry run that status advises, and returns the command that its last line says to run next.
func afterItsDryRun(t *testing.T, dryRun string, paste func(line string) *harness.Process) string {
	t.Helper()
	paste(dryRun).WantExit(0, "run the same command without --dry-run")
	return strings.Replace(dryRun, " --dry-run", "", 1)
}

// atTerminal types a line at a terminal, and returns its keyboard.
func (s *tutor) atTerminal(line string) (*harness.Process, *os.File) {
	s.t.Helper()
	keyboard, tty, err := pty.Open()
	harness.Must(s.t, err)
	s.t.Cleanup(func() { keyboard.Close() })
	defer tty.Close()
	cmd := s.shell(line)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = tty, tty, tty
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	p := harness.Spawn(s.t, cmd)
	go io.Copy(&p.Stdout, keyboard) //nolint:errcheck // ends in an error when the terminal closes
	return p, keyboard
}

// answer types a line at a terminal, and answers cdcwatch's question.
func (s *tutor) answer(line, answer string) *harness.Process {
	s.t.Helper()
	p, keyboard := s.atTerminal(line)
	p.AwaitOutput("Type yes")
	_, err := keyboard.WriteString(answer + "\n")
	harness.Must(s.t, err)
	return p
}

// cdcwatch runs a command in local, dev or k8s. Tutor prints command lines, which must not hold the password.
func (s *tutor) cdcwatch(mode string, status int, args ...string) *harness.Process {
	s.t.Helper()
	return secretKept(s.t, s.run(append([]string{mode, "do", "cdcwatch"}, args...)...).WantExit(status))
}

func secretKept(t *testing.T, p *harness.Process) *harness.Process {
	t.Helper()
	if strings.Contains(p.Output(), password[:4]) {
		t.Errorf("%v printed the password", p.Cmd.Args)
	}
	return p
}
