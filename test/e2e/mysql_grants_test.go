package e2e

import (
	"fmt"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestSetupTakesNoRightAway_mysql(t *testing.T) {
	t.Parallel()
	for _, pattern := range []string{"openedx%", "%"} {
		s := harness.New(t).WithLeastPrivilege()
		s.Exec(fmt.Sprintf("GRANT ALL ON `%s`.* TO %s", pattern, s.User))
		s.Setup()
		s.Run("setup").WantExit(0) // as that account, which creates tables and indexes
	}
}

func TestAnOwnerWhoseGrantIsAPatternCanGrant_mysql(t *testing.T) {
	t.Parallel()
	s := harness.New(t).WithLeastPrivilege()
	daemon := s.User + "_daemon"
	s.Exec(fmt.Sprintf("CREATE USER %s; GRANT ALL ON `%s`.* TO %s WITH GRANT OPTION", daemon, strings.Replace(s.Database, "e", "_", 1), s.User))
	s.Run("setup", "--grant-to", daemon).WantExit(0)
}

func TestSetupHidesNoRightOfAWiderHost_mysql(t *testing.T) {
	t.Parallel()
	s := harness.New(t).WithLeastPrivilege()
	user := s.User + "_two"
	s.Exec(fmt.Sprintf("CREATE USER %[1]s@'%%', %[1]s@localhost, %[1]s@'127.0.0.1'", user))
	setUpFor := func(host string) *harness.Process {
		return s.Run("setup", "--database-url", s.AdminURL(), "--grant-to", user+"@"+host)
	}
	setUpFor("%").WantExit(0)
	setUpFor("127.0.0.1").WantExit(0) // it hides only what it gives again

	s.Exec(fmt.Sprintf("GRANT SELECT (password) ON auth_user TO %[1]s@'%%'; GRANT UPDATE ON casbin_rule TO %[1]s@'%%'", user))
	setUpFor("localhost").WantExit(1, "would hide", "auth_user", "casbin_rule")
	s.Want(fmt.Sprintf("SELECT count(*) FROM mysql.tables_priv WHERE user = '%s' AND host = 'localhost'", user), "0")

	s.Exec(fmt.Sprintf("GRANT SELECT (password) ON auth_user TO %[1]s@localhost; GRANT UPDATE ON casbin_rule TO %[1]s@localhost", user))
	setUpFor("localhost").WantExit(0)
}

func TestGrantToNeverPrintsAURL(t *testing.T) {
	s := harness.New(t)
	if output := s.Run("setup", "--print", "--grant-to", "mysql://u:hunter2@h/db").WantExit(2, "database URL").Output(); strings.Contains(output, "hunter2") {
		t.Error(output)
	}
}
