// Package deploy runs or validates what ships in deploy/, with the real tools.
package deploy

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestMain(m *testing.M) {
	actAsKubectl()
	harness.Main(m)
}

const (
	course      = "course-v1:Acme+A+1"
	otherCourse = "course-v1:Birch+B+1"
)

// tool runs a program from the top of the checkout, and returns its stdout.
func tool(t *testing.T, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir = harness.Root()
	out, err := cmd.Output()
	if failure, ok := err.(*exec.ExitError); ok { //nolint:errorlint // Output returns it bare
		t.Fatalf("%s %v: %v\n%s%s", program, args, err, out, failure.Stderr)
	}
	harness.Must(t, err)
	return string(out)
}

func shipped(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(harness.Root(), path))
	harness.Must(t, err)
	return string(content)
}

func write(t *testing.T, name, content string) (path string) {
	t.Helper()
	path = filepath.Join(t.TempDir(), name)
	harness.Must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func newSite(t *testing.T) *harness.Site {
	t.Helper()
	s := harness.New(t)
	s.Grant("ana", "staff", course)
	return s.Setup()
}

// wantWaiting expects a daemon that is alive and unready, and returns its reason once that holds the text.
func wantWaiting(t *testing.T, daemon *harness.Process, text string) (reason string) {
	t.Helper()
	harness.Eventually(t, "/readyz to say "+text, func() bool {
		var status int
		status, reason = daemon.Get("/readyz")
		return status == http.StatusServiceUnavailable && strings.Contains(reason, text)
	})
	if status, _ := daemon.Get("/healthz"); status != http.StatusOK {
		t.Errorf("a waiting daemon's /healthz is %d", status)
	}
	return reason
}
