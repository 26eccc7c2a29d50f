//go:build upgrade

package upgrade

import (
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

// wantInAuthz checks that ana holds each course's role once: in openedx-authz for these courses, else in the legacy table.
func wantInAuthz(s *harness.Site, courses ...string) {
	s.T.Helper()
	want := []string{"legacy bo finance_admin " + partial}
	for _, course := range everyCourse {
		if slices.Contains(courses, course) {
			want = append(want, "authz ana course_staff "+course)
		} else {
			want = append(want, "legacy ana staff "+course)
		}
	}
	s.WantRoles(want...)
}

// remember returns a check that the tables' present rows are still there, in their present columns.
func remember(s *harness.Site, tables ...string) (wantKept func()) {
	s.T.Helper()
	rows := map[string][]string{}
	for _, table := range tables {
		schema, name, own := strings.Cut(table, ".")
		where := "table_name = '" + table + "'"
		if own {
			where = harness.ByEngine("table_schema = '"+schema+"' AND table_name = '"+name+"'", "table_name = '"+schema+"_"+name+"'")
		}
		columns := s.Lines("SELECT column_name FROM information_schema.columns WHERE " + where + harness.ByEngine("", " AND table_schema = database()"))
		query := "SELECT " + strings.Join(columns, ", ") + " FROM " + table
		rows[query] = s.Lines(query)
	}
	return func() {
		s.T.Helper()
		for query, before := range rows {
			now := s.Lines(query)
			for _, row := range before {
				if !slices.Contains(now, row) {
					s.T.Errorf("%s has lost %s", query, row)
				}
			}
		}
	}
}

func TestTodayTakesOverWithNothingLost(t *testing.T) {
	t.Parallel()
	s := used(t)
	slots := func() string {
		if harness.OnMySQL {
			return ""
		}
		return s.Text("SELECT slot_name, confirmed_flush_lsn FROM pg_replication_slots")
	}
	position := slots()
	historyKept := remember(s, "cdcwatch.journal", "cdcwatch.installation", harness.RunTable)
	queueKept := remember(s, "cdcwatch.queue")
	upgrade(s)
	queueKept()
	if slots() != position {
		t.Errorf("the slots went from %q to %q", position, slots())
	}

	daemon := today(s).daemon("--on-failure=revert-flag", "--sweep-interval=1h", leaveStrays)
	s.Settle()
	wantInAuthz(s, partial, unread, inOther)
	s.Want("SELECT count(*), count(DISTINCT concat(scope_key, migration_type)) FROM "+harness.RunTable+" WHERE scope_key NOT IN ('"+exhausted+"', '"+retried+"')", "5 5")
	if streams(s) {
		daemon.AwaitMetric("cdcwatch_slot_recoveries_total", 0)
	}
	daemon.AwaitMetric("cdcwatch_retries_pending", 1)
	daemon.AwaitMetric("cdcwatch_retries_exhausted", 1)
	historyKept()

	s.Exec("UPDATE cdcwatch.queue SET due_at = now() WHERE kind = 'retry'")
	today(s).run("wait", retried).WantExit(0, "completed")
	s.Want("SELECT status, metadata #>> '{cdcwatch,attempt}' FROM "+harness.RunTable+" WHERE scope_key = '"+retried+"' ORDER BY id", "failed 1", "completed 2")
	today(s).run("wait", exhausted).WantExit(1, "failed")
	today(s).run("replay", replayAll(s), "--yes").WantExit(0)
	daemon.AwaitMetric("cdcwatch_retries_exhausted", 0)
	wantInAuthz(s, partial, unread, inOther, retried, exhausted)
	today(s).run("reconcile", "--yes").WantExit(0)
	today(s).run("verify").WantExit(0)
	today(s).run("doctor").WantExit(0)
}

func TestTodayNamesTheGrantThatItLacksAndWaitsForIt(t *testing.T) {
	t.Parallel()
	s := installed(t)
	today(s).setup()
	today(s).run("doctor").WantExit(1, "setup --grant-to")
	today(s).run("reconcile", "--yes").WantExit(1, "setup --grant-to")

	// A package's upgrade restarts the daemon before setup has run.
	daemon := today(s).start(nil, "run", "--wait", "--listen=127.0.0.1:0", "--enable-automatic-migration", leaveStrays).AwaitOutput("setup --grant-to")
	s.Save(moved, "on")
	wantInAuthz(s)
	upgrade(s)
	daemon.AwaitReady()
	s.Settle()
	wantInAuthz(s, moved)
}
