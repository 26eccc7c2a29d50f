package e2e

import (
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

func TestADroppedSlotIsReplacedAndTheBaselineStartsNothing_stream(t *testing.T) {
	s := empty(t)
	give(s, anaLegacy, boLegacy, cyLegacy)
	s.Save(courseX, "on")
	dropSlot(s.Setup())
	s.Save(courseA, "on")
	request := s.Begin().Save(courseB, "on")
	daemon := s.StartDaemon("--enable-automatic-migration", "--reconcile-legacy-rows=false").AwaitOutput("it was dropped").AwaitOutput("waiting for the open transaction of process")
	request.End()
	s.AwaitRoles(anaAuthz, boAuthz, cyLegacy)
	daemon.AwaitMetric("cdcwatch_slot_recoveries_total", 1)
	daemon.AwaitMetric("cdcwatch_caught_up_inserts_total", 2)
	s.Want(`SELECT coalesce((to_jsonb(slot) -> 'failover')::boolean, false) = (current_setting('server_version_num')::integer >= 170000)
		FROM pg_replication_slots AS slot`, "t")
}

func TestAnInvalidatedSlotIsReplaced_stream(t *testing.T) {
	s := withAna(t, "max_slot_wal_keep_size = 1MB")
	s.Save(courseA, "on")
	harness.Eventually(t, "the slot to be lost", func() bool {
		s.Exec("SELECT pg_logical_emit_message(true, 'noise', repeat('x', 2000000))")
		s.Exec("CHECKPOINT")
		return s.Holds("(SELECT wal_status = 'lost' FROM pg_replication_slots)")
	})
	s.Run("doctor").WantExit(1, "is invalidated")
	s.Daemon().AwaitOutput("the server invalidated it")
	s.AwaitRoles(anaAuthz)
}

func TestABrokenPublicationIsSaidAndWorkedAround_stream(t *testing.T) {
	t.Parallel()
	for name, breakage := range map[string]string{
		"table dropped": "ALTER PUBLICATION cdcwatch DROP TABLE " + courseOverrides,
		"filtered":      "ALTER PUBLICATION cdcwatch SET TABLE " + courseOverrides + " WHERE (id < 0), " + orgOverrides,
		"dropped":       "DROP PUBLICATION cdcwatch",
	} {
		t.Run(name, func(t *testing.T) {
			s := withThree(t)
			if name == "filtered" && s.Holds("current_setting('server_version_num')::integer < 150000") {
				breakage = "ALTER PUBLICATION cdcwatch SET (publish = 'update')" // 14 has no row filters
			}
			daemon := s.Daemon("--sweep-interval=1h")
			s.Exec(breakage)
			s.Save(courseA, "on")
			s.AwaitRoles(anaAuthz, boLegacy, cyLegacy)
			daemon.AwaitOutput("`cdcwatch setup`").AwaitMetric("cdcwatch_publication_broken", 1)
			s.Setup()
			daemon.AwaitOutput("whole again").AwaitReady()
			saveAndSettle(s, courseB, "on")
			s.Want("SELECT source, outcome FROM cdcwatch.journal ORDER BY override_id", "catch_up completed", "stream completed")
		})
	}
}

func TestAPublicationThatIsNewerThanTheSlot_stream(t *testing.T) {
	s := withAna(t)
	s.Exec("DROP PUBLICATION cdcwatch")
	s.Save(courseA, "on")
	s.Setup().StartDaemon("--enable-automatic-migration")
	s.AwaitRoles(anaAuthz)
	s.Settle()
}

// restore copies every table into a cluster of its own, as a dump does: with the publication and without the slot.
func restore(t *testing.T, from *harness.Site) *harness.Site {
	t.Helper()
	server, err := sandbox.Create(t.Context(), sandbox.OnDisk, harness.Binaries)
	harness.Must(t, err)
	to := harness.Adopt(t, server).WithRole().WithTables().Setup()
	dropSlot(to)
	source, target := from.Begin(), to.Begin().Do("SET LOCAL session_replication_role = replica")
	for _, table := range from.Lines(`SELECT schemaname || '.' || tablename FROM pg_tables WHERE schemaname IN ('public', 'cdcwatch')`) {
		var rows strings.Builder
		_, err := source.Conn().PgConn().CopyTo(t.Context(), &rows, "COPY "+table+" TO STDOUT")
		harness.Must(t, err)
		_, err = target.Do("DELETE FROM "+table).Conn().PgConn().CopyFrom(t.Context(), strings.NewReader(rows.String()), "COPY "+table+" FROM STDIN")
		harness.Must(t, err)
	}
	target.Do("SELECT setval(oid, 1000) FROM pg_class WHERE relkind = 'S'").End()
	return to
}

func TestRestoreIntoAnotherCluster_stream(t *testing.T) {
	old := withThree(t)
	observer := old.StartDaemon().AwaitReady()
	saveAndSettle(old, courseA, "on")
	observer.Stop()
	old.Save(courseB, "on")
	oldLSN, oldID, _ := strings.Cut(old.Text("SELECT commit_lsn, system_id FROM cdcwatch.journal"), " ")

	s := restore(t, old)
	s.Daemon().AwaitOutput("restored or upgraded into another cluster")
	s.AwaitRoles(anaLegacy, boAuthz, cyLegacy)
	s.Run("replay", "--from-lsn", oldLSN, "--yes").WantExit(1, "--system-id "+oldID)
	s.Run("replay", "--from-lsn", "0/0", "--yes").WantExit(0, "Leaving out 1 override", "in_place")
	s.WantRoles(anaLegacy, boAuthz, cyLegacy)
	s.Run("replay", "--from-lsn", oldLSN, "--system-id", oldID, "--yes").WantExit(0, "completed")
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)
}
