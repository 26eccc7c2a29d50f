package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

func TestAReadOnlyServerIsNamedAndWaitedOut_mysql(t *testing.T) {
	s := withAna(t, harness.Private)
	daemon := s.Daemon()
	s.Configure("read_only", "ON")
	s.Run("doctor").WantExit(1, "read-only", "point the database URL at the primary")
	s.Save(courseA, "on") // the administrator still may
	daemon.AwaitMetric(`cdcwatch_blocked{cause="read_only"}`, 1)
	if status, body := daemon.Get("/readyz"); status != http.StatusServiceUnavailable || !strings.Contains(body, "read-only") {
		t.Errorf("/readyz gives %d: %s", status, body)
	}
	s.WantRoles(anaLegacy)
	s.Configure("read_only", "OFF")
	s.AwaitRoles(anaAuthz)
	daemon.AwaitReady()
}

func TestATableWithoutTransactionsStopsEveryMove_mysql(t *testing.T) {
	s := withAna(t)
	s.Exec("ALTER TABLE openedx_authz_policycachecontrol ENGINE = MyISAM")
	const remedy = "ALTER TABLE openedx_authz_policycachecontrol ENGINE = InnoDB"
	s.Run("doctor").WantExit(1, "not InnoDB", remedy)
	s.StartDaemon().WantExit(1, remedy)
	s.SetGlobal(true)
	s.Run("migrate", "--org-id", "Acme", "--delete", "--yes").WantExit(1, remedy)
	s.WantRoles(anaLegacy)
	s.Exec(remedy)
	s.Run("doctor").WantExit(0)
}

func TestEveryGrantIsNeededAndItsLackIsNamed_mysql(t *testing.T) {
	s := empty(t).WithLeastPrivilege().Setup()
	// The flag's lists of users and groups only add to a warning, and the other two only make a table visible.
	grants := s.Rows(`SELECT privilege_type, table_name FROM information_schema.table_privileges
		WHERE table_schema = database() AND table_name NOT IN ('waffle_flag_users', 'waffle_flag_groups') AND privilege_type NOT IN ('CREATE', 'REFERENCES')`)
	if len(grants) < 30 {
		t.Fatalf("setup granted only %v", grants)
	}
	for _, grant := range grants {
		privilege, table := grant[0], grant[1]
		s.Exec(fmt.Sprintf("REVOKE %s ON %s FROM %s", privilege, table, s.User))
		if doctor := s.Run("doctor").WantExit(1, table, "setup --grant-to"); !strings.Contains(doctor.Output(), "lacks table") {
			doctor.WantExit(1, "lacks "+privilege+" on "+table)
		}
		s.Exec(fmt.Sprintf("GRANT %s ON %s TO %s", privilege, table, s.User))
	}
	s.Want("SELECT column_name FROM information_schema.column_privileges WHERE table_schema = database() AND table_name = 'auth_user' ORDER BY 1", "id", "is_active", "is_staff", "is_superuser", "username")
	s.Exec("REVOKE DELETE ON casbin_rule FROM " + s.User)
	s.StartDaemon().WantExit(1, "lacks DELETE on casbin_rule")
}

func TestPrivilegesThatComeThroughARoleCount_mysql(t *testing.T) {
	s := empty(t)
	give(s, anaLegacy)
	s.Run("setup", "--database-url", s.AdminURL()).WantExit(0)
	role := s.User + "_role"
	s.Exec("CREATE ROLE " + role)
	s.Exec(fmt.Sprintf("GRANT ALL ON %[2]s.* TO %[1]s; GRANT %[1]s TO %[3]s", role, s.Database, s.User))
	s.Exec("SET DEFAULT ROLE " + role + map[string]string{"mysql": " TO ", "mariadb": " FOR "}[string(harness.Engine)] + s.User)
	s.Run("doctor").WantExit(0)
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
}

func TestDoctorFindsTooFewConnections_mysql(t *testing.T) {
	s := withAna(t, harness.Private)
	s.Exec("ALTER USER " + s.User + " WITH MAX_USER_CONNECTIONS 3")
	s.Run("doctor").WantExit(0, "warning connections this account may open 3", "MAX_USER_CONNECTIONS", "--workers")
	s.Exec("ALTER USER " + s.User + " WITH MAX_USER_CONNECTIONS 0")
	s.Run("doctor").WantExit(0, "ok connections")
	s.Configure("max_connections", "10")
	for range 4 {
		s.Begin()
	}
	s.Run("doctor").WantExit(0, "warning connections", "raise max_connections")
}

func TestAStatementBinlogIsRefusedAndAMixedOneWorks_mysql(t *testing.T) {
	s := withAna(t, "server_id = 1", "log_bin = binlog", "binlog_format = MIXED")
	s.SetGlobal(true)
	s.Run("migrate", "--org-id", "Acme", "--delete", "--yes").WantExit(0)
	s.WantRoles(anaAuthz)
	s.Configure("binlog_format", "'STATEMENT'")
	s.Run("doctor").WantExit(1, "binlog_format is STATEMENT", "ROW or MIXED")
	s.StartDaemon().WantExit(1, "ROW or MIXED")
}

func TestWhatHasNoMeaningIsRefusedWithTheAlternative_mysql(t *testing.T) {
	s := withAna(t)
	before := s.Snapshot()
	for _, c := range []struct {
		args lines
		says string
	}{
		{lines{"setup", "--source=stream"}, "--source poll"},
		{lines{"run", "--listen=127.0.0.1:0", "--source=stream"}, "--source poll"},
		{lines{"doctor", "--source=stream"}, "--source poll"},
		{lines{"status", "--slot=other"}, "--slot"},
		{lines{"status", "--site-schema=edxapp"}, "--site-schema"},
		{lines{"replay", "--from-lsn=0/0", "--yes"}, "--since"},
	} {
		if p := s.Run(c.args...); p.Wait() == 0 || !strings.Contains(p.Output(), c.says) {
			t.Errorf("%v exited %d, and should fail and name %s", c.args, p.Wait(), c.says)
		}
	}
	if s.Snapshot() != before {
		t.Error("a refused command wrote something")
	}
}

func TestNoOutputSpeaksOfPostgreSQL_mysql(t *testing.T) {
	s := withAna(t)
	daemon := s.Daemon("--source=poll")
	saveAndSettle(s, courseA, "on")
	_, page := daemon.Get("/")
	outputs := map[string]string{"the page": page, "the log": daemon.Output()}
	for _, command := range []string{"status", "status " + courseA, "doctor", "runs show 1", "wait " + courseA, "replay --since=1h --dry-run"} {
		outputs[command] = s.Run(strings.Fields(command)...).WantExit(0).Output()
	}
	for name, output := range outputs {
		for _, word := range []string{"LSN", "lsn", "slot", "Slot", "WAL", "publication", "PostgreSQL"} {
			if strings.Contains(output, word) {
				t.Errorf("%s speaks of %s:\n%s", name, word, output)
			}
		}
	}
}

func TestThePrintedScriptInstallsEverything_mysql(t *testing.T) {
	s := empty(t)
	give(s, anaLegacy, boLegacy)
	s.Save(courseB, "on")
	script := s.Run("setup", "--print", "--grant-to", s.User).WantExit(0).Stdout.String()
	for range 2 {
		s.Exec(script)
	}
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz, boLegacy)
	s.Run("doctor").WantExit(0)
}

func TestGrantToNamesAnAccount_mysql(t *testing.T) {
	s := empty(t)
	setup := func(account string) *harness.Process {
		return s.Run("setup", "--database-url", s.AdminURL(), "--grant-to", account)
	}
	user := s.User + "-o'x"
	setup(user+"@127.0.0.1").WantExit(1, "CREATE USER")
	s.Want("SELECT host FROM mysql.user WHERE user = '" + s.User + "-o''x'")
	s.Exec("CREATE USER $1@'127.0.0.1' IDENTIFIED BY $2", user, harness.Password)
	setup(user + "@127.0.0.1").WantExit(0)
	s.Run("doctor", "--database-url", strings.Replace(s.URL, s.User, user, 1)).WantExit(0)
}

func TestSetupSaysHowToMendARecordThatBreaksDjangoAdmin_mysql(t *testing.T) {
	s := empty(t)
	s.Exec("INSERT INTO " + harness.RunTable + ` (migration_type, scope_type, scope_key, status, created_at, updated_at, metadata)
		VALUES ('forward', 'org', 'Acme', 'completed', now(), now(), JSON_OBJECT('total', 1, 'successes', repeat('x', 300000)))`)
	const listOfRuns = "SELECT * FROM " + harness.RunTable + " ORDER BY created_at DESC, id DESC LIMIT 100"
	_, listing := s.Try(listOfRuns)
	_, remedy, isWarned := strings.Cut(s.Run("setup", "--database-url", s.AdminURL()).WantExit(0).Stderr.String(), "keeps their counts: ")
	if isWarned != (listing != nil) || isWarned != (harness.Engine == sandbox.MySQL) {
		t.Fatalf("the list gives %v, and the remedy is %q", listing, remedy)
	}
	if isWarned {
		s.Exec(remedy)
		s.Exec(listOfRuns)
	}
}

func TestAnAccountWithSuperWritesNothingToADemotedPrimary_mysql(t *testing.T) {
	s := withAna(t, harness.Private)
	s.URL = s.Server.URL(s.Database)
	yes := asked(s, "switch", "on", "Acme")
	s.Configure("read_only", "ON")
	wantNoWrite(s, func() { yes().WantExit(1, "read-only") })
	s.Run("verify").WantExit(0, "This server is read-only")
}
