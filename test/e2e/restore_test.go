//go:build clients

package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/harness"
)

const heldByRestore = `cdcwatch_blocked{cause="restore"}`

// eager makes a daemon take every chance to move a role.
var eager = []string{"--enable-automatic-migration", "--sweep-interval=10ms", "--recheck-delay=10ms", "--retry-delay=10ms"}

// dumpable is a site where ana is staff of A and dean an org-wide instructor, which the engine's tool can dump.
func dumpable(t *testing.T) *harness.Site {
	t.Helper()
	t.Parallel()
	s := harness.New(t)
	s.Grant("ana", "staff", courseA)
	s.Grant("dean", "instructor", allAcme)
	return s
}

// lasting is every table but those in which a daemon that has nothing to move still keeps notes.
func lasting(s *harness.Site) (rows []string) {
	for _, table := range s.Tables() {
		if !strings.HasSuffix(table, "queue") && !strings.HasSuffix(table, "slot") {
			rows = append(rows, table)
			rows = append(rows, slices.Sorted(slices.Values(s.Lines("SELECT * FROM "+table)))...)
		}
	}
	return rows
}

func awaitHold(daemon *harness.Process, want string) {
	daemon.AwaitMetric(heldByRestore, 1)
	daemon.AwaitOutput(want)
}

func TestARestoreEndsAsItWasDumped(t *testing.T) {
	t.Parallel()
	for dumped, since := range map[string]string{"on": "off", "off": "on"} {
		for _, daemons := range []string{"up", "starting midway", "taking over"} {
			t.Run(dumped+", "+daemons, func(t *testing.T) {
				s := dumpable(t).Setup("--grant-switch")
				s.Run("switch", since, "Acme", "--yes").WantExit(0)
				s.Run("switch", dumped, "Acme", "--yes").WantExit(0)
				want := lasting(s)
				var dump *harness.Dump
				if harness.OnPostgres && dumped == "off" {
					dump = s.Archive().Script()
				} else {
					dump = s.Dump()
				}
				s.Run("switch", since, "Acme", "--yes").WantExit(0)
				if harness.OnPostgres {
					s.URL = s.AdminURL() // any other role has no grants until the end of the load
				}

				all := loadBeside(s, dump, daemons)
				for _, daemon := range all {
					daemon.AwaitReady()
				}
				_, _ = s.Try("UPDATE cdcwatch.queue SET due_at = now()") // it may lose a deadlock, and then they are due soon
				s.Await("NOT EXISTS (SELECT FROM cdcwatch.queue)")
				s.Settle()
				if diff := cmp.Diff(want, lasting(s)); diff != "" {
					t.Errorf("the site is not as it was dumped (-dumped +now):\n%s", diff)
				}
				s.Run("verify", "--strict").WantExit(0)
				s.Save("Acme", since)
				s.Run("wait", "Acme").WantExit(0, "completed")
			})
		}
	}
}

// loadBeside pauses a load after every table, and at each pause gives the daemons and an operator a chance to do harm.
func loadBeside(s *harness.Site, dump *harness.Dump, daemons string) (all []*harness.Process) {
	switch daemons {
	case "up":
		all = append(all, s.StartDaemon(eager...).AwaitReady())
	case "taking over":
		// The load takes away setup's choice of source for a time, and a term that ends for that logs no lost connection.
		flags := append([]string{"--source", harness.Source}, eager...)
		all = append(all, s.StartDaemon(flags...).AwaitReady(), s.StartDaemon(flags...).AwaitReady())
	}
	pauses := 0
	for load := dump.StartLoad(); load.Advance(); {
		if !load.IsHalfway() {
			continue
		}
		pauses++
		switch daemons {
		case "starting midway":
			for _, earlier := range all {
				earlier.Stop()
			}
			all = []*harness.Process{s.StartDaemon(eager...)}
		case "taking over":
			takeovers := func() int { return strings.Count(all[0].Output()+all[1].Output(), `"msg":"connected again"`) }
			before := takeovers()
			s.KillSessions()
			harness.Eventually(s.T, "a daemon to take over", func() bool { return takeovers() > before })
		}
		_, _ = s.Try("UPDATE cdcwatch.queue SET due_at = now()") // it may lose a deadlock
		awaitHold(all[0], "a dump seems to be loading")
		if status, body := all[0].Get("/readyz"); status != http.StatusServiceUnavailable || !strings.Contains(body, "restore: a dump seems to be loading") {
			s.T.Fatalf("before %s, /readyz gives %d %s", load.NextTable(), status, body)
		}
		s.Run("reconcile", "--yes").WantExit(1, "no role may move", "cdcwatch resume")
	}
	if pauses < 15 {
		s.T.Fatalf("the load paused only %d times", pauses)
	}
	return all
}

func TestPgRestoreBesideADaemon_postgres(t *testing.T) {
	s := dumpable(t).Setup("--grant-switch")
	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	want := lasting(s)
	archive := s.Archive()
	s.URL = s.AdminURL()
	daemon := s.StartDaemon(eager...).AwaitReady()
	for _, jobs := range []string{"1", "4"} {
		s.Run("switch", "off", "Acme", "--yes").WantExit(0)
		archive.Restore("--jobs", jobs)
		daemon.AwaitReady()
		s.Settle()
		if diff := cmp.Diff(want, lasting(s)); diff != "" {
			t.Fatalf("with %s jobs, the site is not as it was dumped (-dumped +now):\n%s", jobs, diff)
		}
	}
}

func TestARunThatALoadOvertakesCommitsNothing_mysql(t *testing.T) {
	s := dumpable(t).Setup("--grant-switch")
	want := s.Roles()
	load := s.Dump().StartLoad()
	// A run that is being recorded has looked for a load, and holds no table yet.
	lift := s.StallBefore("INSERT ON "+runTable, "true")
	run := s.Start("switch", "on", "Acme", "--yes")
	s.AwaitStalled()
	for load.Advance() && !load.IsHalfway() { //nolint:revive // it pauses here
	}
	lift()
	run.WantExit(1, "a dump seems to be loading")
	s.WantRoles(want...)
	load.Finish()
	s.WantRoles(want...)
	s.WantRuns()
}

// To drop a table, MariaDB locks those that refer to it one by one, and a run writes several of them.
func TestALoadThatStartsDuringARunLosesNoDeadlockToIt_mysql(t *testing.T) {
	s := dumpable(t).Setup("--grant-switch")
	lift := s.Inject(harness.Stall, courseA)
	run := s.Start("switch", "on", "Acme", "--yes")
	s.AwaitStalled()
	dropped := make(chan error, 1)
	go func() {
		_, err := s.Try("SET foreign_key_checks = 0; DROP TABLE auth_user")
		dropped <- err
	}()
	harness.Eventually(t, "the drop to wait or to end", func() bool {
		return len(dropped) > 0 || s.Holds("EXISTS (SELECT 1 FROM information_schema.processlist WHERE db = database() AND info LIKE 'DROP TABLE auth_user%' AND state <> 'checking permissions')")
	})
	lift()
	harness.Must(t, <-dropped)
	run.Wait()
}

func TestAPartialRestoreHoldsUntilResume(t *testing.T) {
	s := dumpable(t).Setup("--grant-switch")
	s.URL = s.AdminURL()
	daemon := s.StartDaemon(eager...).AwaitReady()
	if harness.OnPostgres {
		s.Exec("ALTER TABLE student_courseaccessrole RENAME TO old_rows; CREATE TABLE student_courseaccessrole (LIKE old_rows INCLUDING DEFAULTS)")
		s.Exec("INSERT INTO student_courseaccessrole SELECT * FROM old_rows")
	} else {
		load := s.Dump().StartLoad()
		for load.Advance() && load.NextTable() != "student_courseaccessrole" { //nolint:revive // the load is left here
		}
	}
	awaitHold(daemon, "cdcwatch resume")
	before := s.Roles()
	s.Save("Acme", "on")
	daemon.AwaitOutput("cannot settle")
	for _, command := range []string{"switch on Acme --yes", "rollout --yes", "migrate --all", "replay --since 1h --yes", "setup", "doctor"} {
		s.Run(strings.Fields(command)...).WantExit(1, "a dump seems to be loading", "load the whole dump again", "cdcwatch resume")
	}
	s.Run("status").WantExit(0, "A dump seems to be loading", "cdcwatch resume")
	s.WantRoles(before...)

	s.Run("resume").WantExit(0, "The hold is over")
	daemon.AwaitReady()
	s.AwaitRoles(anaAuthz, "authz dean course_admin "+allAcme)
	s.Run("resume").WantExit(0, "Nothing is being held")
	s.Run("replay", "--since", "1h", "--dry-run").WantExit(0, "in_place")
}

func TestADumpFromBeforeSetupFailsReadinessAndNamesSetup(t *testing.T) {
	s := dumpable(t)
	dump := s.Dump()
	s.Setup("--grant-switch")
	s.URL = s.AdminURL()
	daemon := s.Daemon()
	dump.StartLoad().Finish()
	daemon.AwaitMetric(`cdcwatch_blocked{cause="setup"}`, 1)
	if status, body := daemon.Get("/readyz"); status != http.StatusServiceUnavailable || !strings.Contains(body, "until setup is run") {
		t.Errorf("/readyz gives %d %s", status, body)
	}
	s.Save("Acme", "on")
	s.Run("status").WantExit(0, "cdcwatch setup")
	s.Setup()
	daemon.AwaitReady()
	s.AwaitRoles(anaAuthz, "authz dean course_admin "+allAcme)
}

// Each of these gives some tables a new creation time, as a load does.
func TestSchemaMigrationsAndACharacterSetJobCauseNoHold_mysql(t *testing.T) {
	s := dumpable(t).Setup("--grant-switch")
	nextSecond := func() {
		s.Await("(SELECT max(create_time) FROM information_schema.tables WHERE table_schema = database()) < CURRENT_TIMESTAMP")
	}
	settings := []string{"on", "off"}
	for i, tables := range [][]string{
		{"casbin_rule"},
		{"casbin_rule", runTable, "openedx_authz_extendedcasbinrule", "openedx_authz_scope"},
		{"auth_user"},
		{"cdcwatch_journal", "cdcwatch_queue"},
		s.Tables(),
	} {
		nextSecond()
		for _, table := range tables {
			s.Exec(fmt.Sprintf("SET foreign_key_checks = 0; ALTER TABLE %s CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci, ALGORITHM = COPY; SET foreign_key_checks = 1", table))
		}
		s.Run("switch", settings[i%2], "Acme", "--yes").WantExit(0, "Moved 2 roles")
	}
	// A daemon that was down meanwhile finds nothing amiss either.
	s.Save("Acme", "off")
	s.Daemon()
	s.AwaitRoles(anaLegacy, "legacy dean instructor "+allAcme)
}
