//go:build upgrade

package upgrade

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

// privileges lists what the site's user may do to the site's own tables.
func privileges(s *harness.Site) []string {
	s.T.Helper()
	mine := harness.ByEngine("table_schema = 'public' AND grantee = 'cdcwatch'", "table_schema = database()")
	var all []string
	for _, view := range []string{"table_privileges", "column_privileges"} {
		all = append(all, s.Lines("SELECT table_name, privilege_type FROM information_schema."+view+" WHERE table_name NOT LIKE 'cdcwatch%' AND "+mine)...)
	}
	if len(all) == 0 {
		s.T.Fatal("the privileges were misread")
	}
	return slices.Sorted(slices.Values(all))
}

// hasTodaysFormat reports whether today's binary brings no migration that the release lacked.
func hasTodaysFormat(t *testing.T) bool {
	t.Helper()
	count := func(root string) int {
		migrations, err := os.ReadDir(filepath.Join(root, "db", harness.ByEngine("", "mysql"), "migrations"))
		harness.Must(t, err)
		return len(migrations)
	}
	return count(*releaseFolder) == count(harness.Root())
}

func TestTheReleasesGrantsAreEnoughBeforeSetup(t *testing.T) {
	t.Parallel()
	s := installed(t)
	if !hasTodaysFormat(t) && today(s).run("doctor").Wait() != 0 {
		// Only a new format may ask for setup first, and then it must say so and move nothing.
		today(s).run("doctor").WantExit(1, "cdcwatch setup")
		s.Save(moved, "on")
		today(s).start(nil, "run", "--listen=127.0.0.1:0", "--enable-automatic-migration").AwaitOutput("cdcwatch setup")
		wantInAuthz(s)
		return
	}
	doEverything(s)
}

func TestTheReleasesGrantsAreEnoughAfterSetup(t *testing.T) {
	t.Parallel()
	s := installed(t)
	before := privileges(s)
	today(s).setup()
	if after := privileges(s); !slices.Equal(before, after) {
		t.Fatalf("setup without --grant-to changed the privileges from\n%q\nto\n%q", before, after)
	}
	doEverything(s)
}

func TestTheReleasesLeastGrantIsEnoughForTheDaemon(t *testing.T) {
	t.Parallel()
	s := withRoles(t)
	install(s)
	today(s).setup()
	moveBothWays(s)
	today(s).run("doctor").WantExit(0)
}

// moveBothWays has today's daemon run in each direction, and look again after each.
func moveBothWays(s *harness.Site) {
	s.T.Helper()
	daemon := today(s).daemon("--recheck-delay=10ms", "--sweep-interval=100ms", "--drift-interval=100ms")
	settle := func(key, setting string, inAuthz ...string) {
		s.T.Helper()
		saveAndSettle(s, key, setting)
		today(s).run("wait", key).WantExit(0, "completed")
		s.Await("NOT EXISTS (SELECT FROM cdcwatch.queue)")
		wantInAuthz(s, inAuthz...)
	}
	settle(moved, "on", moved)
	settle("Other", "on", moved, inOther)
	settle(moved, "off", inOther)
	settle("Other", "off")
	for _, route := range []string{"/readyz", "/api/v1/status", "/"} {
		if status, body := daemon.Get(route); status != http.StatusOK {
			s.T.Errorf("%s gives %d: %s", route, status, body)
		}
	}
	daemon.Stop()
	if strings.Contains(daemon.Output(), `"level":"error"`) {
		s.T.Error("the daemon logged an error")
	}
}

// doEverything uses each of today's ways to read and move roles, as the user that the release granted to.
func doEverything(s *harness.Site) {
	s.T.Helper()
	run := func(command string, inAuthz ...string) {
		s.T.Helper()
		today(s).run(strings.Fields(command)...).WantExit(0)
		wantInAuthz(s, inAuthz...)
	}
	moveBothWays(s)
	run("switch on " + moved + " Other --dry-run")
	run("switch on "+moved+" Other --yes --as=ana", moved, inOther)
	run("switch off "+moved+" --yes", inOther)
	run("rollback --org-id Other --delete --yes")
	run("migrate --course-id-list "+unread+" --delete --yes", unread)
	today(s).run("verify").WantExit(1, unread, inOther)
	run("reconcile --yes", baseline, inOther)
	stuck := s.DjangoRun(retried)
	for _, command := range []string{
		"runs abandon " + stuck, "replay --since=1h --yes", "verify", "status", "status " + moved, "runs", "runs show 1", "doctor",
	} {
		run(command, baseline, inOther)
	}
}
