package e2e

import (
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestNoRoleMovesWithoutTheRightToReadTheHistoryTheAuditAndTheAccounts(t *testing.T) {
	t.Parallel()
	for table, column := range map[string]string{historyTable: "action_type", auditTable: "operation", "auth_user": "is_active"} {
		s := harness.New(t).WithLeastPrivilege().Setup("--grant-switch")
		s.Grant("ana", "staff", courseA)
		s.Exec("REVOKE SELECT (" + column + ") ON " + table + " FROM " + s.User)
		for _, line := range []string{"doctor", "switch on Acme --yes", "reconcile --yes", "run --enable-automatic-migration"} {
			s.Run(strings.Fields(line)...).WantExit(1, "lacks SELECT on "+table, "setup --grant-to")
		}
		s.Run("access", "--user", "ana").WantExit(1, "cdcwatch doctor")
		s.WantRoles(anaLegacy)
		s.Setup().Run("switch", "on", "Acme", "--yes").WantExit(0)
	}
}
