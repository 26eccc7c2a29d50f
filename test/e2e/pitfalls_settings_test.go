package e2e

import (
	"strings"
	"syscall"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

func hasSetting(s *harness.Site, name string) bool {
	s.T.Helper()
	return s.Holds("EXISTS (SELECT FROM pg_settings WHERE name = $1)", name)
}

func TestAReadOnlySpellIsNamedAndOutlived(t *testing.T) {
	s := withAna(t, harness.Private)
	daemon := s.Daemon()
	s.Exec(harness.ByEngine("ALTER ROLE cdcwatch SET default_transaction_read_only = on", "SET GLOBAL read_only = ON"))
	s.KillSessions()
	s.Run("doctor").WantExit(1, "read-only")
	s.Save(courseA, "on")
	awaitBlocked(t, daemon, "read_only", "read-only")
	s.Exec(harness.ByEngine("ALTER ROLE cdcwatch RESET default_transaction_read_only", "SET GLOBAL read_only = OFF"))
	s.AwaitRoles(anaAuthz)
	awaitUnblocked(daemon, "read_only")
	s.WantRuns("forward " + courseA + " completed 1")
}

// A reload reaches the sessions that are open, unlike a role's or a database's default.
func TestAReadOnlySpellOfTheWholeServer_postgres(t *testing.T) {
	s := withAna(t)
	daemon := s.Daemon()
	request := s.Begin().Save(courseA, "on")
	s.Configure("default_transaction_read_only", "on")
	awaitBlocked(t, daemon, "read_only", "read-only")
	request.End()
	s.Configure("default_transaction_read_only", "off")
	s.AwaitRoles(anaAuthz)
	awaitUnblocked(daemon, "read_only")
}

func TestTheDatabasesTimeoutsEndNeitherSetupNorTheDaemon_postgres(t *testing.T) {
	s := empty(t)
	s.Grant("ana", "staff", courseA)
	s.Exec("CREATE ROLE hasty LOGIN SUPERUSER")
	for _, timeout := range []string{"transaction_timeout", "statement_timeout", "lock_timeout", "idle_session_timeout", "idle_in_transaction_session_timeout"} {
		if hasSetting(s, timeout) {
			s.Exec("ALTER ROLE hasty SET " + timeout + " = '300ms'; ALTER ROLE cdcwatch SET " + timeout + " = '300ms'")
		}
	}
	request := s.Begin().Do(harness.GrantAuthzSQL, "bo", "course_staff", courseB)
	setup := s.Start("setup", "--grant-to=cdcwatch", "--database-url", strings.Replace(s.AdminURL(), "user=postgres", "user=hasty", 1)).AwaitOutput("aiting for")
	request.End()
	setup.WantExit(0)

	lift := s.Inject(harness.Stall, courseA)
	s.Daemon()
	s.Save(courseA, "on")
	s.Await("EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND xact_start < clock_timestamp() - interval '1 second')")
	lift()
	s.Settle()
	s.WantRuns("forward " + courseA + " completed 1")
}

func TestEmptyCopiesOfTheSiteAreNotFollowed_postgres(t *testing.T) {
	s := empty(t)
	s.Grant("ana", "staff", courseA)
	s.Exec("ALTER SCHEMA public RENAME TO edxapp; CREATE SCHEMA public; GRANT USAGE ON SCHEMA public TO PUBLIC")
	s.WithTables().Exec("ALTER DATABASE postgres SET search_path = edxapp, public")
	s.Pool.Reset()
	for _, command := range []string{"doctor", "setup", "verify"} {
		s.Run(command, "--database-url", s.AdminURL()).WantExit(1, "--site-schema edxapp")
	}
	s.Env = []string{"CDCWATCH_SITE_SCHEMA=edxapp"}
	s.Setup().Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
	s.Run("doctor").WantExit(0)
}

func TestASiteInAnotherSchemaIsNamed_postgres(t *testing.T) {
	s := empty(t)
	s.Exec("ALTER SCHEMA public RENAME TO edxapp; CREATE SCHEMA public")
	s.Run("setup", "--database-url", s.AdminURL()).WantExit(1, "--site-schema edxapp")
}

func TestBytesThatAreNoTextHoldNothingBack_postgres(t *testing.T) {
	t.Parallel()
	server, err := sandbox.Create(t.Context(), sandbox.Quickest(), harness.Binaries, "--encoding=SQL_ASCII")
	harness.Must(t, err)
	s := harness.Adopt(t, server).WithRole().WithTables()
	give(s, anaLegacy, boLegacy)
	s.Setup().Daemon("--sweep-interval=1h")
	s.Exec(`INSERT INTO ` + orgOverrides + ` (change_date, waffle_flag, org, enabled, override_choice, note) VALUES (now(), 'other', 'Acme', true, 'on', E'caf\351')`)
	s.Save(courseA, "on")
	s.AwaitRoles(anaAuthz, boLegacy)
	s.Settle() // no WAL is kept for the row that cannot be read
	s.Exec(`INSERT INTO `+courseOverrides+` (change_date, waffle_flag, course_id, enabled, override_choice, note)
		VALUES (now(), 'authz.enable_course_authoring', $1, true, 'on', E'caf\351')`, courseB)
	s.AwaitRoles(anaAuthz, boAuthz)
	s.Settle()
	s.Run("status").WantExit(0)
	s.Exec(`UPDATE auth_user SET username = E'b\351' WHERE username = 'bo'`)
	saveAndSettle(s, courseB, "off")
	s.Want("SELECT course_id FROM student_courseaccessrole", courseB)
}

func TestALeaderThatFreezesInALargeReplyLosesItsLocks_postgres(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Stall, courseA)
	s.Exec(`CREATE SEQUENCE floods; GRANT USAGE ON floods TO PUBLIC;
		CREATE FUNCTION flood() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
			FOR i IN 1..CASE nextval('floods') WHEN 1 THEN 1000 ELSE 0 END LOOP RAISE INFO '%', repeat('x', 100000); END LOOP; RETURN NEW; END $$;
		CREATE TRIGGER flood AFTER INSERT ON casbin_rule FOR EACH ROW EXECUTE FUNCTION flood()`)
	leader := s.Daemon()
	s.Save(courseA, "on")
	s.AwaitStalled()
	leader.Signal(syscall.SIGSTOP)
	lift()
	s.Await("EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'ClientWrite')")
	s.Daemon()
	s.AwaitRoles(anaAuthz)
}
