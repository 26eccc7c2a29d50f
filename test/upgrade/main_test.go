//go:build upgrade

// Package upgrade has today's binary take over from a release, which `make test-upgrade` builds from git history.
package upgrade

import (
	"flag"
	"path/filepath"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

var releaseFolder = flag.String("release", "", "the folder that holds the release's binary")

func TestMain(m *testing.M) { harness.Main(m) }

const (
	baseline  = "course-v1:Acme+Baseline+1"
	moved     = "course-v1:Acme+Moved+1"
	partial   = "course-v1:Acme+Partial+1"
	exhausted = "course-v1:Acme+Exhausted+1"
	retried   = "course-v1:Acme+Retried+1"
	unread    = "course-v1:Acme+Unread+1"
	inOther   = "course-v1:Other+X+1"
)

var everyCourse = []string{baseline, moved, partial, exhausted, retried, unread, inOther}

// leaveStrays keeps today's daemon from moving the baseline's role, so that each run is one that the release left to it.
const leaveStrays = "--reconcile-legacy-rows=false"

// version is one of the two binaries, on a site.
type version struct {
	site   *harness.Site
	binary string
}

func released(s *harness.Site) version { return version{s, filepath.Join(*releaseFolder, "cdcwatch")} }
func today(s *harness.Site) version    { return version{s, harness.Binary} }

func (v version) start(env []string, args ...string) *harness.Process {
	v.site.T.Helper()
	cmd := v.site.Command(args...)
	cmd.Path, cmd.Args[0], cmd.Env = v.binary, v.binary, append(cmd.Env, env...)
	return harness.Spawn(v.site.T, cmd)
}

func (v version) run(args ...string) *harness.Process {
	v.site.T.Helper()
	p := v.start(nil, args...)
	p.Wait()
	return p
}

// daemon has a release leave its re-checks in the queue, for today's to meet.
func (v version) daemon(args ...string) *harness.Process {
	v.site.T.Helper()
	if v.binary != harness.Binary {
		args = append(args, "--recheck-delay=1h")
	}
	return v.start(nil, append([]string{"run", "--listen=127.0.0.1:0", "--enable-automatic-migration"}, args...)...).AwaitReady()
}

// setup runs as the owner of the site's tables.
func (v version) setup(args ...string) {
	v.site.T.Helper()
	// Only the first setup is told the source; later ones must keep it.
	v.start([]string{"CDCWATCH_SOURCE="}, append([]string{"setup", "--database-url", v.site.AdminURL()}, args...)...).WantExit(0)
}

func (v version) helpMentions(command, text string) bool {
	v.site.T.Helper()
	return strings.Contains(v.run(command, "--help").Output(), text)
}

// upgrade is the documented step between stopping the release's daemon and starting today's.
func upgrade(s *harness.Site) {
	s.T.Helper()
	today(s).setup("--grant-to", s.User)
}

// install is the release's first setup. Every release gives the right to save overrides by this flag.
func install(s *harness.Site) {
	s.T.Helper()
	args := []string{"--grant-to", s.User, "--grant-revert-flag"}
	s.Source = harness.Stream
	if !harness.Streaming && released(s).helpMentions("setup", "--source") {
		s.Source = harness.Poll
		args = append(args, "--source=poll")
	}
	released(s).setup(args...)
	if s.Source == harness.Poll && harness.OnPostgres {
		s.Exec("ALTER ROLE cdcwatch NOREPLICATION")
	}
}

func streams(s *harness.Site) bool { return s.Source == harness.Stream }

// replayAll names every journaled override.
func replayAll(s *harness.Site) string {
	if streams(s) {
		return "--from-lsn=0/0"
	}
	return "--since=1h"
}

// installed is a site that the release has set up, where ana is staff of every course.
func installed(t *testing.T) *harness.Site {
	t.Helper()
	s := harness.New(t)
	for _, course := range everyCourse {
		s.Grant("ana", "staff", course)
	}
	s.Grant("bo", "finance_admin", partial)
	s.Save(baseline, "on")
	install(s)
	return s
}

// used adds what the release leaves behind: runs, journal entries, an exhausted retry, a pending one and an unread backlog.
func used(t *testing.T) *harness.Site {
	t.Helper()
	s := installed(t)
	fail := func(course, until, setting string) {
		lift := s.Inject(harness.Raise, course)
		daemon := released(s).daemon(setting)
		turnOnAndSettle(s, course)
		s.Await("EXISTS (SELECT FROM cdcwatch.queue WHERE scope_key = $1 AND kind = $2)", course, until)
		daemon.Stop()
		lift()
	}
	fail(exhausted, "exhausted", "--max-attempts=1")
	fail(retried, "retry", "--retry-delay=1h")
	daemon := released(s).daemon()
	turnOnAndSettle(s, moved)
	turnOnAndSettle(s, partial)
	daemon.Stop()
	s.Want("SELECT kind, scope_key FROM cdcwatch.queue WHERE kind <> 'recheck' ORDER BY 1", "exhausted "+exhausted, "retry "+retried)
	s.Save(unread, "on")
	s.Save("Other", "on")
	s.Save(moved, "off")
	return s
}

func turnOnAndSettle(s *harness.Site, key string) {
	s.T.Helper()
	s.Save(key, "on")
	s.Settle()
}
