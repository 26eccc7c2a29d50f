package e2e

import (
	"fmt"
	"os"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

// withStandby starts a standby that has no slot, and points the primary's commands at both.
func withStandby(t *testing.T, primary *harness.Site, settings ...string) *harness.Site {
	t.Helper()
	primary.Exec("SELECT pg_create_physical_replication_slot('standby', true)")
	primary.Stop(sandbox.Fast)
	base, err := harness.Clone(primary.Server)
	harness.Must(t, err)
	harness.Must(t, base.WriteFile("standby.signal", nil))
	for _, slot := range []string{"cdcwatch", "standby"} { // as pg_basebackup leaves them
		harness.Must(t, os.RemoveAll(base.DataPath("pg_replslot/"+slot)))
	}
	harness.Must(t, primary.Server.Start(t.Context()))
	standby := harness.Adopt(t, base, append(settings, "primary_slot_name = 'standby'",
		fmt.Sprintf("primary_conninfo = 'host=%s port=%d user=postgres dbname=postgres'", primary.Server.Folder, primary.Server.Port))...)
	primary.URL = harness.URLFor(harness.Loopback(base.Port) + "," + harness.Loopback(primary.Server.Port))
	return standby
}

func promote(standby *harness.Site) {
	standby.T.Helper()
	if harness.OnPostgres {
		standby.Exec("SELECT pg_promote()")
		return
	}
	if _, err := standby.Try("STOP REPLICA"); err != nil {
		standby.Exec("STOP SLAVE") // before MySQL 8.0.22
	}
	standby.Configure("read_only", "OFF")
}

// failOverInARun promotes the standby while a run is under way, and returns the daemon once every role has moved once.
func failOverInARun(primary, standby *harness.Site, beforehand func()) *harness.Process {
	primary.T.Helper()
	primary.Inject(harness.Stall, courseB)
	daemon := primary.Daemon()
	saveAndSettle(primary, courseA, "on")
	beforehand()
	primary.Save(courseB, "on")
	primary.AwaitStalled()
	standby.AwaitRun(courseB, "running")
	primary.Stop(sandbox.Immediate)
	promote(standby)
	standby.Lift(courseB)
	standby.Save(courseX, "on")
	standby.AwaitRoles(anaAuthz, boAuthz, cyAuthz)
	standby.Want("SELECT count(*) FROM openedx_authz_roleassignmentaudit", "3")
	standby.Want("SELECT id FROM " + runTable + " WHERE status = 'running'")
	return daemon
}

func TestFailoverToAPromotedStandby_postgres(t *testing.T) {
	primary := withThree(t)
	hasFailoverSlots := primary.Holds("current_setting('server_version_num')::integer >= 170000")
	standby := withStandby(t, primary)
	standby.Run("status").WantExit(1, "point the database URL at the primary")
	daemon := failOverInARun(primary, standby, func() {})
	if !harness.Streaming {
		return
	}
	daemon.AwaitOutput("a standby was promoted")
	if hasFailoverSlots {
		t.Run("with a synchronized slot", testASynchronizedSlotIsKept)
	}
}

func testASynchronizedSlotIsKept(t *testing.T) {
	primary := withThree(t)
	standby := withStandby(t, primary, "hot_standby_feedback = on", "sync_replication_slots = on")
	daemon := failOverInARun(primary, standby, func() {
		// The copy becomes usable once the original's restart point has caught up with it.
		harness.Eventually(t, "the slot to be synchronized", func() bool {
			primary.Exec("SELECT pg_log_standby_snapshot()")
			return standby.Holds("EXISTS (SELECT FROM pg_replication_slots WHERE synced AND NOT temporary)")
		})
	})
	standby.Want("SELECT DISTINCT source FROM cdcwatch.journal", "stream")
	if recoveries := daemon.Metric("cdcwatch_slot_recoveries_total"); recoveries != 0 {
		t.Errorf("the slot was replaced %v times", recoveries)
	}
}
