//go:build clients

package e2e

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/harness"
)

func TestALoadOfRowsAloneBesideADaemonEndsAsItWasDumped(t *testing.T) {
	t.Parallel()
	for dumped, since := range map[string]string{"on": "off", "off": "on"} {
		for _, moment := range []string{"after a move", "between its halves"} {
			t.Run(dumped+", "+moment, func(t *testing.T) {
				s := dumpable(t).Setup("--grant-switch")
				s.Run("switch", since, "Acme", "--yes").WantExit(0)
				s.Run("switch", dumped, "Acme", "--yes").WantExit(0)
				want, dump := lasting(s), s.DumpRows()
				daemon := s.StartDaemon(append(slices.Clone(eager), "--drift-interval=20ms", "--recheck-delay=1h")...).AwaitReady()
				saveAndSettle(s, "Acme", since)
				if moment == "after a move" {
					clearUp(s)
				}
				isHeld := false
				for load := dump.StartLoad(); ; {
					table := load.NextTable()
					if !load.Advance() {
						break
					}
					isHeld = isHeld && !strings.HasSuffix(table, orgOverrides) || strings.HasSuffix(table, "journal")
					if isHeld {
						awaitHold(daemon, "journal has gone back in time")
					}
					if isHeld && strings.HasSuffix(table, "student_courseaccessrole") {
						harness.Eventually(t, "commands to hold too", func() bool { return strings.Contains(s.Run("doctor").Output(), "gone back in time") })
						s.Run("reconcile", "--yes").WantExit(1, "no role may move")
					}
				}
				daemon.AwaitReady()
				s.Settle()
				if diff := cmp.Diff(want, lasting(s)); diff != "" {
					t.Errorf("the site is not as it was dumped (-dumped +now):\n%s", diff)
				}
				s.Save("Acme", since)
				s.AwaitJournal()
				clearUp(s)
				s.Run("wait", "Acme").WantExit(0, "completed")
			})
		}
	}
}

func TestAClearUpLeavesRoleTablesThatHaveBeenMadeAnew(t *testing.T) {
	s := dumpable(t).Setup("--grant-switch")
	s.URL = s.AdminURL()
	cutOver(s, "switch on Acme")
	// A load of the legacy table alone, which has yet to fill it.
	s.Await(harness.ByEngine("true", "(SELECT max(create_time) FROM information_schema.tables WHERE table_schema = database()) < CURRENT_TIMESTAMP"))
	s.Exec("ALTER TABLE student_courseaccessrole RENAME TO old_rows")
	s.Exec("CREATE TABLE student_courseaccessrole " + harness.ByEngine("(LIKE old_rows INCLUDING ALL)", "LIKE old_rows"))
	s.Daemon()
	clearUp(s)
	s.WantRoles(anaAuthz, dean.in("authz"))
}

func TestResumeEndsTheHoldForAJournalThatWentBack(t *testing.T) {
	s := withAna(t)
	daemon := s.Daemon()
	saveAndSettle(s, "Acme", "on")
	s.Exec("DELETE FROM cdcwatch.journal")
	awaitHold(daemon, "journal has gone back in time")
	harness.Eventually(t, "the hold to end", func() bool { return strings.Contains(s.Run("resume").Output(), "The hold is over") })
	daemon.AwaitReady()
	saveAndSettle(s, "Acme", "off")
	s.WantRoles(anaLegacy)
}

func TestTheHoldEndsThoughAnEarlierRestoreTookTheLastOverride(t *testing.T) {
	s := dumpable(t).Setup()
	s.URL = s.AdminURL()
	daemon := s.Daemon()
	saveAndSettle(s, "Other", "off")
	saveAndSettle(s, "Other", "inherit")
	s.Exec("DELETE FROM " + orgOverrides + " WHERE id = 2")
	dump := s.DumpRows("cdcwatch" + harness.ByEngine(".", "_") + "journal")
	saveAndSettle(s, "Other", "off")
	time.Sleep(1500 * time.Millisecond) // the daemon looks at the journal each second
	dump.StartLoad().Finish()
	awaitHold(daemon, "journal has gone back in time")
	s.Exec("DELETE FROM " + orgOverrides + " WHERE id = 3")
	daemon.AwaitMetric(heldByRestore, 0)
}

func TestTheHoldEndsThoughANewSaveHasTakenAForgottenID(t *testing.T) {
	s := dumpable(t).Setup()
	daemon := s.Daemon()
	saveAndSettle(s, "Other", "off")
	saveAndSettle(s, "Other", "inherit")
	time.Sleep(1500 * time.Millisecond) // the daemon looks at the journal each second
	s.Exec("DELETE FROM cdcwatch.journal WHERE override_id = 2")
	awaitHold(daemon, "journal has gone back in time")
	s.Exec("UPDATE " + orgOverrides + " SET change_date = now() WHERE id = 2")
	daemon.AwaitMetric(heldByRestore, 0)
}
