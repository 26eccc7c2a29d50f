package harness

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

type buffer struct {
	mu   sync.Mutex
	data bytes.Buffer
}

func (b *buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.Write(p)
}

func (b *buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.data.String()
}

// Process is a program that a test started. It is killed when the test ends.
type Process struct {
	t              testing.TB
	Cmd            *exec.Cmd
	Stdout, Stderr buffer
	exited         chan struct{}
}

// Spawn starts a command, and captures the streams that it has not been given.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, Cmd: cmd, exited: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.Stdout
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.Stderr
	}
	cmd.WaitDelay = time.Second
	Must(t, cmd.Start())
	go func() { _ = cmd.Wait(); close(p.exited) }()
	t.Cleanup(func() {
		p.Kill()
		output := p.Output()
		for _, never := range []string{Password, "DATA RACE", "panic:"} {
			if strings.Contains(output, never) {
				t.Errorf("the output holds %q", never)
			}
		}
		if t.Failed() {
			t.Logf("%v printed:\n%s", cmd.Args[1:], output[max(0, len(output)-3000):])
		}
	})
	return p
}

// Command prepares the binary, in an environment that points it at this site alone. Unless the test says otherwise, a clear-up follows its move at once.
func (s *Site) Command(args ...string) *exec.Cmd {
	cmd := exec.Command(Binary, args...) //nolint:noctx // Spawn owns its end
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0", "CDCWATCH_DATABASE_URL=" + s.URL, "CDCWATCH_RECHECK_DELAY=10ms"}
	// Other commands go by what setup chose.
	if OnPostgres && s.polls() && len(args) > 0 && args[0] == "setup" {
		cmd.Env = append(cmd.Env, "CDCWATCH_SOURCE=poll")
	}
	cmd.Env = append(cmd.Env, s.Env...)
	return cmd
}

// Start starts a command.
func (s *Site) Start(args ...string) *Process {
	s.T.Helper()
	return Spawn(s.T, s.Command(args...))
}

// Run runs a command to its end.
func (s *Site) Run(args ...string) *Process {
	s.T.Helper()
	p := s.Start(args...)
	p.Wait()
	return p
}

// Daemon starts the daemon with the opt-in, and waits until it is ready.
func (s *Site) Daemon(args ...string) *Process {
	s.T.Helper()
	return s.StartDaemon(append([]string{"--enable-automatic-migration"}, args...)...).AwaitReady()
}

// StartDaemon starts the daemon on a port of its own.
func (s *Site) StartDaemon(args ...string) *Process {
	s.T.Helper()
	return s.Start(append([]string{"run", "--listen", "127.0.0.1:0"}, args...)...)
}

// Output is both streams.
func (p *Process) Output() string { return p.Stdout.String() + p.Stderr.String() }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit status.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(3 * Patience):
		p.t.Fatalf("%v did not exit", p.Cmd.Args)
	}
	return p.Cmd.ProcessState.ExitCode()
}

// WantExit waits, then checks the status and that the output holds each text.
func (p *Process) WantExit(status int, texts ...string) *Process {
	p.t.Helper()
	if got := p.Wait(); got != status {
		p.t.Fatalf("%v exited %d, want %d", p.Cmd.Args[1:], got, status)
	}
	output := strings.Join(strings.Fields(p.Output()), " ")
	if at := slices.IndexFunc(texts, func(text string) bool { return !strings.Contains(output, text) }); at >= 0 {
		p.t.Fatalf("%v did not print %q", p.Cmd.Args[1:], texts[at])
	}
	return p
}

// Decode reads stdout as one JSON document.
func (p *Process) Decode(into any) {
	p.t.Helper()
	Must(p.t, json.Unmarshal([]byte(p.Stdout.String()), into))
}

// Signal sends a signal.
func (p *Process) Signal(signal syscall.Signal) {
	p.t.Helper()
	Must(p.t, p.Cmd.Process.Signal(signal))
}

// Stop sends SIGTERM and expects a clean exit.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	p.WantExit(0)
}

// Kill is kill -9.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // it may have exited
	<-p.exited
}

// AwaitOutput waits for a text on either stream.
func (p *Process) AwaitOutput(text string) *Process {
	p.t.Helper()
	Eventually(p.t, "the output "+text, func() bool {
		exited := p.Exited()
		found := strings.Contains(p.Output(), text)
		if exited && !found {
			p.t.Fatalf("%v exited without printing %q", p.Cmd.Args[1:], text)
		}
		return found
	})
	return p
}

var listening = regexp.MustCompile(`"address": ?"([^"]+)"`)

// Address is where the daemon serves HTTP.
func (p *Process) Address() string {
	p.t.Helper()
	return listening.FindStringSubmatch(p.AwaitOutput(`"address":`).Output())[1]
}

// Get fetches one of the daemon's routes.
func (p *Process) Get(path string) (status int, body string) {
	p.t.Helper()
	request, err := http.NewRequestWithContext(p.t.Context(), http.MethodGet, "http://"+p.Address()+path, nil)
	Must(p.t, err)
	response, err := (&http.Client{Timeout: Patience}).Do(request)
	Must(p.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	Must(p.t, err)
	return response.StatusCode, string(text)
}

// AwaitReady waits for /readyz.
func (p *Process) AwaitReady() *Process {
	p.t.Helper()
	Eventually(p.t, "/readyz", func() bool { status, _ := p.Get("/readyz"); return status == http.StatusOK })
	return p
}

// Metric returns the value of one series, written as /metrics writes it.
func (p *Process) Metric(series string) float64 {
	p.t.Helper()
	_, body := p.Get("/metrics")
	_, rest, found := strings.Cut(body, "\n"+series+" ")
	if !found {
		p.t.Fatalf("/metrics has no series %s", series)
	}
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	Must(p.t, err)
	return value
}

// AwaitMetric waits for a series to have a value.
func (p *Process) AwaitMetric(series string, want float64) {
	p.t.Helper()
	Eventually(p.t, series+" to be "+strconv.FormatFloat(want, 'g', -1, 64), func() bool { return p.Metric(series) == want })
}
