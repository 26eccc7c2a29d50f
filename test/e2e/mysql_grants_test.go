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
