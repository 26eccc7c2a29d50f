//go:build upgrade

package upgrade

import (
	"slices"
	"testing"

	"cdcwatch/test/harness"
)

// shape lists cdcwatch's columns, indexes and constraints.
func shape(s *harness.Site) []string {
	s.T.Helper()
	if harness.OnMySQL {
		return slices.Sorted(slices.Values(slices.Concat(
			s.Lines(`SELECT table_name, column_name, column_type, is_nullable, column_default, collation_name FROM information_schema.columns
				WHERE table_schema = database() AND table_name LIKE 'cdcwatch%'`),
			s.Lines(`SELECT table_name, index_name, non_unique, seq_in_index, column_name, sub_part FROM information_schema.statistics
				WHERE table_schema = database() AND (table_name LIKE 'cdcwatch%' OR index_name LIKE 'cdcwatch%')`))))
	}
	return s.Lines(`SELECT concat_ws(' ', table_name, column_name, data_type, is_nullable, column_default) FROM information_schema.columns WHERE table_schema = 'cdcwatch'
		UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'cdcwatch' OR indexname LIKE 'cdcwatch%'
		UNION ALL SELECT conrelid::regclass || ' ' || pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'cdcwatch'::regnamespace
		ORDER BY 1`)
}

func TestTheUpgradeOnlyExpandsAndEndsWhereANewInstallationDoes(t *testing.T) {
	t.Parallel()
	s := used(t)
	before := shape(s)
	today(s).setup()
	today(s).setup()
	after := shape(s)
	for _, part := range before {
		if !slices.Contains(after, part) {
			t.Errorf("the upgrade changed %s", part)
		}
	}
	if fresh := shape(harness.New(t).Setup()); !slices.Equal(fresh, after) {
		t.Errorf("a new installation has\n%q\nand an upgraded one\n%q", fresh, after)
	}

	// The way back: the release's setup undoes nothing, and its daemon runs.
	released(s).setup("--grant-to", s.User)
	if !slices.Equal(shape(s), after) {
		t.Error("the release's setup changed the tables")
	}
	released(s).daemon()
	s.Settle()
	wantInAuthz(s, partial, unread, inOther)
}

func TestAnIDThatTheReleaseJournaledCanBeReused(t *testing.T) {
	t.Parallel()
	s := installed(t)
	old := released(s).daemon()
	saveAndSettle(s, moved, "on")
	old.Stop()
	today(s).setup()
	daemon := today(s).daemon()
	s.Exec("TRUNCATE waffle_utils_waffleflagcourseoverridemodel" + harness.ByEngine(" RESTART IDENTITY", ""))
	saveAndSettle(s, unread, "on")  // the id of a baseline entry
	saveAndSettle(s, retried, "on") // and of a later one
	daemon.Stop()
	s.Want("SELECT scope_key, "+harness.Bool("override_id > 0")+", retired_id FROM cdcwatch.journal ORDER BY change_date",
		baseline+" f 1", moved+" f 2", unread+" t -", retried+" t -")

	released(s).daemon()
	saveAndSettle(s, inOther, "on")
	released(s).run("wait", retried).WantExit(0, "completed")
	released(s).run("replay", replayAll(s), "--dry-run").WantExit(0, retried, "in_place")
	s.WantRuns("forward "+moved+" completed 1", "forward "+unread+" completed 1", "forward "+retried+" completed 1", "forward "+inOther+" completed 1")
}

func TestTheReleasedDaemonDoesNotRunASwitchAgain(t *testing.T) {
	t.Parallel()
	s := installed(t)
	daemon := released(s).daemon("--recheck-delay=10ms")
	today(s).setup()
	today(s).run("switch", "on", moved, "Other", "--yes").WantExit(0)
	if streams(s) { // a poll passes over what is journaled
		daemon.AwaitMetric(`cdcwatch_inserts_total{decision="duplicate"}`, 2)
	}
	saveAndSettle(s, "Other", "on") // it changes nothing, and is met last
	daemon.Stop()

	// Nor one that it finds in its backlog.
	today(s).run("switch", "off", moved, "--yes").WantExit(0)
	daemon = released(s).daemon()
	if streams(s) {
		daemon.AwaitMetric(`cdcwatch_inserts_total{decision="duplicate"}`, 1)
	}
	saveAndSettle(s, "Other", "on")
	s.WantRuns("forward "+moved+" completed 1", "forward Other completed 1", "rollback "+moved+" completed 1")
	wantInAuthz(s, inOther)
	released(s).run("wait", moved).WantExit(0, "completed")
	released(s).run("runs", "show", "1").WantExit(0, "switch", "ana")
}

func TestAPollerTakesOverFromTheRelease_stream(t *testing.T) {
	t.Parallel()
	s := installed(t)
	old := released(s).daemon()
	today(s).setup()
	today(s).daemon("--source=poll")
	saveAndSettle(s, moved, "on") // both find it
	old.Stop()
	s.Save(unread, "on")
	s.AwaitJournal()
	s.Await("NOT EXISTS (SELECT FROM pg_replication_slots)")
	s.WantRuns("forward "+moved+" completed 1", "forward "+unread+" completed 1")
}
