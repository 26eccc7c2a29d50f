package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

// ailment breaks the stream and leaves the tables alone.
type ailment func(*harness.Site, *relay) (cure func())

func meddling(with meddler) ailment {
	return func(_ *harness.Site, r *relay) func() {
		r.meddle.Store(&with)
		return func() { r.meddle.Store(nil) }
	}
}

func endStream(s *harness.Site) {
	s.T.Helper()
	s.Exec("SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots WHERE slot_name = 'cdcwatch'")
}

var ailments = map[string]ailment{
	"silent": meddling(func([]byte) []byte { return nil }),
	"alive and going nowhere": meddling(func(message []byte) []byte {
		switch streamKind(message) {
		case 'w':
			return nil
		case 'k':
			clear(message[6:14]) // its position
		}
		return message
	}),
	"garbled": meddling(func(message []byte) []byte {
		if streamKind(message) != 0 {
			message[5] = '?'
		}
		return message
	}),
	"no right to replicate": func(s *harness.Site, _ *relay) func() {
		s.Exec("ALTER ROLE cdcwatch NOREPLICATION")
		endStream(s)
		return func() { s.Exec("ALTER ROLE cdcwatch REPLICATION") }
	},
	"a new slot waits for a transaction": func(s *harness.Site, _ *relay) func() {
		request := s.Begin().Do("SELECT pg_current_xact_id()")
		dropSlot(s)
		return request.End
	},
	"no room for a new slot": func(s *harness.Site, _ *relay) func() {
		s.Exec("SELECT pg_create_physical_replication_slot('other' || n) FROM generate_series(2, current_setting('max_replication_slots')::integer) AS n")
		harness.Eventually(s.T, "the last slot to be taken", func() bool {
			endStream(s)
			_, err := s.Try("SELECT pg_drop_replication_slot('cdcwatch'), pg_create_physical_replication_slot('other1')")
			return err == nil
		})
		return func() { s.Exec("SELECT pg_drop_replication_slot('other1')") }
	},
}

// awaitStall saves an override that the stream cannot deliver, and waits for its roles to move all the same.
func awaitStall(s *harness.Site, daemon *harness.Process) {
	s.T.Helper()
	s.Save(courseA, "on")
	s.AwaitRoles(anaAuthz, boLegacy, cyLegacy)
	daemon.AwaitOutput("the stream is not delivering").AwaitMetric("cdcwatch_stream_stalled", 1)
	daemon.AwaitReady().AwaitMetric("cdcwatch_leader", 1)
}

func awaitStreamingAgain(s *harness.Site, daemon *harness.Process) {
	s.T.Helper()
	s.Settle()
	daemon.AwaitMetric("cdcwatch_stream_stalled", 0)
	saveAndSettle(s, courseB, "on")
	s.Want("SELECT source FROM cdcwatch.journal ORDER BY override_id", "catch_up", "stream")
	s.WantRuns("forward "+courseA+" completed 1", "forward "+courseB+" completed 1")
}

func TestRolesMoveWhateverAilsTheStream_stream(t *testing.T) {
	t.Parallel()
	for name, ail := range ailments {
		t.Run(name, func(t *testing.T) {
			s := withThree(t)
			r := newRelay(s)
			daemon := s.Daemon("--sweep-interval=1h")
			// The table is described once, ahead of its first row, and that must not be lost.
			s.Exec("INSERT INTO " + courseOverrides + " (change_date, waffle_flag, course_id, enabled, override_choice, note) VALUES (now(), 'other', '', true, 'on', '')")
			s.Settle()
			cure := ail(s, r)
			awaitStall(s, daemon)
			cure()
			awaitStreamingAgain(s, daemon)
		})
	}
}

func TestAFrozenSenderIsAStallUntilItThaws_stream(t *testing.T) {
	s := withThree(t)
	daemon := s.Daemon("--stream-timeout=1s")
	s.Settle()
	var thaw func() error
	harness.Eventually(t, "an idle sender", func() bool { thaw = s.FreezeSender(); return thaw != nil })
	defer thaw() //nolint:errcheck // in case the test fails first
	daemon.AwaitOutput("still holds the slot")
	awaitStall(s, daemon)
	harness.Must(t, thaw())
	awaitStreamingAgain(s, daemon)
}

func TestADaemonStartsWhileEveryWALSenderIsTaken_stream(t *testing.T) {
	s := empty(t, "max_wal_senders = 1")
	give(s, anaLegacy, boLegacy, cyLegacy)
	s.Setup()
	backup, err := pgconn.Connect(t.Context(), s.AdminURL()+"&replication=true")
	harness.Must(t, err)
	s.Run("doctor").WantExit(1, "0 WAL senders are free")
	daemon := s.StartDaemon("--enable-automatic-migration", "--sweep-interval=1h")
	awaitStall(s, daemon)
	harness.Must(t, backup.Close(t.Context()))
	awaitStreamingAgain(s, daemon)
}

func TestRowsThatTheStreamPassesOverAreFound_stream(t *testing.T) {
	s := withAna(t)
	r := newRelay(s)
	daemon := s.Daemon("--sweep-interval=1h")
	saveAndSettle(s, courseB, "on") // the daemon's first look at the tables is over
	meddling(func(message []byte) []byte {
		if streamKind(message) == 'w' {
			return nil
		}
		return message
	})(s, r)
	s.Save(courseA, "on")
	s.AwaitRoles(anaAuthz)
	daemon.AwaitMetric("cdcwatch_caught_up_inserts_total", 1)
}

func TestTheServersWarningsOnTheStreamAreLogged_stream(t *testing.T) {
	s := withThree(t)
	r := newRelay(s)
	daemon := s.Daemon("--sweep-interval=1h")
	s.Settle()
	if hasSetting(s, "synchronized_standby_slots") { // from PostgreSQL 17
		s.Exec("SELECT pg_create_physical_replication_slot('absent_standby', true)")
		s.Configure("synchronized_standby_slots", "absent_standby")
		endStream(s) // so that the setting applies for certain
		awaitStall(s, daemon)
		daemon.AwaitOutput("absent_standby")
		s.Configure("synchronized_standby_slots", "")
		awaitStreamingAgain(s, daemon)
	}
	warning, err := (&pgproto3.NoticeResponse{Severity: "WARNING", SeverityUnlocalized: "WARNING", Code: "01000", Message: "something new is amiss"}).Encode(nil)
	harness.Must(t, err)
	meddling(func(message []byte) []byte { return append(message, warning...) })(s, r)
	daemon.AwaitOutput("something new is amiss")
}

// Rows that wait for a worker have been delivered.
func TestALongRunIsNoStall_stream(t *testing.T) {
	s := withThree(t)
	lift := s.Inject(harness.Stall, courseA)
	daemon := s.Daemon()
	s.Save(courseA, "on")
	s.Save(courseB, "on")
	s.Await("EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND xact_start < clock_timestamp() - interval '5 seconds')")
	daemon.AwaitMetric("cdcwatch_stream_stalled", 0)
	lift()
	s.Settle()
	s.Want("SELECT source FROM cdcwatch.journal", "stream", "stream")
	if strings.Contains(daemon.Output(), "not delivering") {
		t.Error("the daemon blamed the stream")
	}
}

// twin starts a second writable server from a copy of the site's, as a blue-green switch does.
func twin(t *testing.T, s *harness.Site) *harness.Site {
	t.Helper()
	s.Stop(sandbox.Fast)
	server, err := harness.Clone(s.Server)
	harness.Must(t, err)
	harness.Must(t, os.RemoveAll(server.DataPath("pg_replslot/cdcwatch")))
	harness.Must(t, s.Server.Start(t.Context()))
	other := harness.Adopt(t, server)
	other.Source = s.Source
	return other
}

func TestTheDaemonFollowsItsAddressToAnotherServer_postgres(t *testing.T) {
	blue := withThree(t)
	green := twin(t, blue)
	r := newRelay(blue)
	blue.Daemon("--sweep-interval=1h")
	saveAndSettle(blue, courseX, "on")

	// Every open connection stays, and works.
	r.leadTo(green, green)
	green.Save(courseA, "on")
	green.AwaitRoles(anaAuthz, boLegacy, cyLegacy)
	green.Settle()
	blue.AwaitNoSessions()
}

func TestAStreamFromAnotherServerIsNotBelieved_stream(t *testing.T) {
	site := withThree(t)
	other := twin(t, site).Setup()
	newRelay(site).leadTo(other, site)
	other.Save(courseX, "on")
	saved := other.LSN()
	daemon := site.StartDaemon("--enable-automatic-migration", "--sweep-interval=1h").AwaitOutput("the same server")
	awaitStall(site, daemon)
	site.WantRuns("forward " + courseA + " completed 1")
	if other.SlotPassed(saved) {
		t.Error("the other server's row was confirmed")
	}
}
