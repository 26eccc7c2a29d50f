package deploy

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

var screenshot = flag.String("screenshot", "", "also save a picture of the status page at this absolute path")

func browse(t *testing.T, url string, action string) string {
	t.Helper()
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir=" + t.TempDir(), "--window-size=1160,1050", "--hide-scrollbars", action, url,
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	return tool(t, "chromium", args...)
}

func TestTheStatusPageInABrowser(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for n := range 60 {
		s.Grant(fmt.Sprint("user", n), "staff", fmt.Sprintf("course-v1:%s+C%d+2026", []string{"Acme", "Birch", "Cedar"}[n%3], n%4))
	}
	s.Grant("di", "finance_admin", "course-v1:Birch+C1+2026")
	daemon := s.Daemon()
	for _, save := range [][2]string{
		{"course-v1:Acme+C0+2026", "on"}, {"course-v1:Acme+C1+2026", "on"}, {"Acme", "on"}, {"course-v1:Acme+C1+2026", "off"},
		{"course-v1:Acme+C0+2026", "inherit"}, {"Birch", "on"}, {"Cedar", "on"}, {"Cedar", "off"},
	} {
		s.Save(save[0], save[1])
		s.Settle()
	}
	url := "http://" + daemon.Address() + "/"
	if *screenshot != "" {
		browse(t, url, "--screenshot="+*screenshot)
	}
	s.Save(`<img src=x onerror="document.title='run'">`, "on")
	s.Settle()
	harness.Eventually(t, "a fresh reading", func() bool { _, body := daemon.Get("/api/v1/status"); return strings.Contains(body, "onerror") })
	dom := browse(t, url, "--dump-dom")
	for _, want := range []string{"<title>cdcwatch: streaming", "Every role is where the flag says.", "&lt;img src=x onerror=", "key cannot be migrated", "partial_success"} {
		if !strings.Contains(dom, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
	if points := strings.Count(dom, "<circle"); points != 7 || strings.Contains(dom, "<img") || strings.Contains(dom, "//") || strings.Contains(dom, "user1") {
		t.Errorf("%d points, or an element, outside asset or username, in:\n%s", points, dom)
	}
}
