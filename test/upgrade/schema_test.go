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
	upgrade(s)
	upgrade(s)
	after := shape(s)
	for _, part := range before {
		if !slices.Contains(after, part) {
			t.Errorf("the upgrade changed %s", part)
		}
	}
	if fresh := shape(harness.New(t).Setup()); !slices.Equal(fresh, after) {
		t.Errorf("a new installation has\n%q\nand an upgraded one\n%q", fresh, after)
	}
}

func TestAnIDThatTheReleaseJournaledCanBeReused(t *testing.T) {
	t.Parallel()
	s := installed(t)
	old := released(s).daemon()
	turnOnAndSettle(s, moved)
	old.Stop()
	upgrade(s)
	daemon := today(s).daemon(leaveStrays)
	s.Exec("TRUNCATE waffle_utils_waffleflagcourseoverridemodel" + harness.ByEngine(" RESTART IDENTITY", ""))
	turnOnAndSettle(s, unread)  // the id of a baseline entry
	turnOnAndSettle(s, retried) // and of a later one
	daemon.Stop()
	s.Want("SELECT scope_key, "+harness.Bool("override_id > 0")+", retired_id FROM cdcwatch.journal ORDER BY change_date",
		baseline+" f 1", moved+" f 2", unread+" t -", retried+" t -")
	s.WantRuns("forward "+moved+" completed 1", "forward "+unread+" completed 1", "forward "+retried+" completed 1")
}
