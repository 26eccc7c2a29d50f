package e2e

import (
	"encoding/json"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

func TestMetricsExistFromStartUpAreDocumentedAndCount(t *testing.T) {
	s := withAna(t)
	give(s, "legacy bo finance_admin "+courseA)
	daemon := s.Daemon()
	series := func() []string {
		_, body := daemon.Get("/metrics")
		all := regexp.MustCompile(`(?m)^cdcwatch_\S+`).FindAllString(body, -1)
		return slices.DeleteFunc(all, func(name string) bool { return strings.HasPrefix(name, "cdcwatch_org_") }) // these name the site's orgs
	}
	before := series()
	saveAndSettle(s, courseA, "on")
	saveAndSettle(s, courseA, "on")
	for _, counted := range []string{
		`cdcwatch_inserts_total{decision="forward"}`, `cdcwatch_inserts_total{decision="no_change"}`,
		`cdcwatch_runs_total{direction="forward",scope_type="course",status="partial_success"}`,
		`cdcwatch_roles_moved_total{direction="forward"}`, `cdcwatch_roles_left_total{direction="forward"}`,
		`cdcwatch_lockout_seconds_count{scope_type="course"}`, `cdcwatch_run_duration_seconds_count{scope_type="course"}`,
	} {
		daemon.AwaitMetric(counted, 1)
	}
	if !slices.Equal(before, series()) {
		t.Error("a series appeared after start-up")
	}
	reference, err := os.ReadFile("../../docs/reference.md")
	harness.Must(t, err)
	_, metrics := daemon.Get("/metrics")
	names := regexp.MustCompile(`TYPE (cdcwatch_\w+)`).FindAllStringSubmatch(metrics, -1)
	for _, name := range names {
		if !strings.Contains(string(reference), "`"+name[1]) {
			t.Errorf("docs/reference.md lacks %s", name[1])
		}
	}
	for line := range strings.Lines(daemon.Stderr.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("a log line is not JSON: %s", line)
		}
	}
}

func TestTheStatusShowsNoUsernameOrErrorText(t *testing.T) {
	s := empty(t, harness.Private)
	give(s, "legacy incognito staff "+courseA, "legacy incognito staff "+courseB, "legacy incognito finance_admin "+courseB)
	s.Inject(harness.Raise, courseA)
	daemon := s.Setup().Daemon("--retry-delay=1h")
	s.Save(courseA, "on")
	saveAndSettle(s, courseB, "on")
	for path, want := range map[string]string{"/": "1 misplaced", "/api/v1/status": `"flag_on":true,"decided_by":"course","has_roles":true,"locked_out_people":1,"drifted_roles":1`} {
		status, body := daemon.Get(path)
		if status != http.StatusOK || !strings.Contains(body, want) || strings.Contains(body, "incognito") || strings.Contains(body, "poisoned") {
			t.Errorf("%s gives %d:\n%s", path, status, body)
		}
	}
	s.Stop(sandbox.Immediate)
	harness.Eventually(t, "the page to say so", func() bool { _, body := daemon.Get("/"); return strings.Contains(body, "cannot be read") })
	daemon.AwaitMetric("cdcwatch_leader", 0)
}

func TestSystemdNotifications(t *testing.T) {
	s := withAna(t, harness.Private)
	path := filepath.Join(s.Server.Folder, "notify")
	socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: path})
	harness.Must(t, err)
	defer socket.Close()
	hears := func(want string, within time.Duration) bool {
		harness.Must(t, socket.SetReadDeadline(time.Now().Add(within)))
		message := make([]byte, 256)
		for n, err := socket.Read(message); err == nil; n, err = socket.Read(message) {
			if string(message[:n]) == want {
				return true
			}
		}
		return false
	}
	await := func(messages ...string) {
		t.Helper()
		for _, message := range messages {
			if !hears(message, harness.Patience) {
				t.Fatalf("systemd never heard %s", message)
			}
		}
	}
	s.Env = []string{"NOTIFY_SOCKET=" + path, "WATCHDOG_USEC=400000"}
	daemon := s.StartDaemon()
	await("READY=1", "STATUS="+harness.BySource("streaming", "polling"), "WATCHDOG=1", "WATCHDOG=1")
	s.Stop(sandbox.Fast)
	await("STATUS=disconnected", "WATCHDOG=1", "WATCHDOG=1") // an outage is not a hang

	// A server that accepts and never answers holds the main loop.
	mute, err := new(net.ListenConfig).Listen(t.Context(), "tcp", harness.Loopback(s.Server.Port))
	harness.Must(t, err)
	harness.Eventually(t, "the watchdog to go unfed", func() bool { return !hears("WATCHDOG=1", 4*time.Second) })
	mute.Close()
	daemon.Stop()
	await("STOPPING=1")
}
