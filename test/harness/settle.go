package harness

import (
	"fmt"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Settle waits until everything committed so far is settled: with the stream, until the slot has passed it.
func (s *Site) Settle() {
	s.T.Helper()
	if s.polls() {
		s.AwaitJournal()
		return
	}
	lsn := s.LSN()
	Eventually(s.T, "the slot to pass "+lsn, func() bool { return s.SlotPassed(lsn) })
	s.AwaitClearUps()
}

// AwaitClearUps waits for those that are due within a second, and have not been put off.
func (s *Site) AwaitClearUps() {
	s.T.Helper()
	s.awaitClearUps("true")
}

func (s *Site) awaitClearUps(which string, args ...any) {
	s.T.Helper()
	if s.Holds(ByEngine("to_regclass('cdcwatch.clear_ups') IS NOT NULL", "EXISTS (SELECT FROM information_schema.tables WHERE table_schema = database() AND table_name = 'cdcwatch_clear_ups')")) {
		s.Await("NOT EXISTS (SELECT FROM cdcwatch.clear_ups WHERE postponed = 0 AND due_at < now() + interval '1 second' AND "+which+")", args...)
	}
}

// AwaitJournal waits until every committed row of the flag has its journal entry, whatever the source.
func (s *Site) AwaitJournal() {
	s.T.Helper()
	Eventually(s.T, "the journal to have every override", func() bool { return s.journaled(scope.Course) && s.journaled(scope.Org) })
	s.AwaitClearUps()
}

func (s *Site) journaled(level scope.Type) bool {
	s.T.Helper()
	return s.Holds(fmt.Sprintf(`NOT EXISTS (SELECT FROM %s AS saved WHERE waffle_flag = $1 AND NOT EXISTS (SELECT FROM cdcwatch.journal AS entry
		WHERE entry.scope_type = '%s' AND entry.override_id = saved.id AND entry.change_date = saved.change_date))`, level.OverrideTable(), level), transition.FlagName)
}

// LSN returns the end of the server's WAL.
func (s *Site) LSN() string {
	s.T.Helper()
	return s.Text("SELECT pg_current_wal_lsn()")
}

// SlotPassed reports whether the slot is confirmed up to an LSN.
func (s *Site) SlotPassed(lsn string) bool {
	s.T.Helper()
	return s.Holds("(SELECT confirmed_flush_lsn >= $1::pg_lsn FROM pg_replication_slots WHERE slot_name = 'cdcwatch')", lsn)
}

// AwaitStatusUpdates waits until the daemon has reported its position n more times.
func (s *Site) AwaitStatusUpdates(n int) {
	s.T.Helper()
	const latest = "(SELECT max(reply_time) FROM pg_stat_replication WHERE application_name = 'cdcwatch')"
	s.Await(latest + " IS NOT NULL")
	for range n {
		s.Await(latest+" > $1::timestamptz", s.Text("SELECT clock_timestamp()"))
	}
}
