package e2e

import (
	"testing"

	"cdcwatch/test/harness"
)

// dropOverviewLink is the migration that openedx-authz has drafted.
func dropOverviewLink(s *harness.Site) {
	s.T.Helper()
	s.Exec(`UPDATE openedx_authz_scope SET external_key = (SELECT course_overview_id FROM openedx_authz_coursescope WHERE scope_ptr_id = id) WHERE external_key IS NULL`)
	if harness.OnMySQL {
		s.Exec("ALTER TABLE openedx_authz_coursescope DROP FOREIGN KEY " + s.Text(`SELECT constraint_name FROM information_schema.key_column_usage
			WHERE table_schema = database() AND column_name = 'course_overview_id' AND referenced_table_name IS NOT NULL`))
	}
	s.Exec("ALTER TABLE openedx_authz_coursescope DROP COLUMN course_overview_id")
}

func TestScopesLoseTheirOverviewsUnderTheDaemon(t *testing.T) {
	s := withThree(t).Setup("--grant-switch")
	daemon := s.Daemon()
	saveAndSettle(s, courseA, "on")
	saveAndSettle(s, courseA, "inherit")
	dropOverviewLink(s)
	saveAndSettle(s, "Acme", "on")
	s.WantRoles(anaAuthz, boAuthz, cyLegacy)
	s.Want(`SELECT external_key FROM openedx_authz_extendedcasbinrule JOIN openedx_authz_coursescope ON scope_ptr_id = scope_id
		JOIN openedx_authz_scope AS scope ON scope.id = scope_id ORDER BY 1`, courseA, courseB)
	s.Want("SELECT count(*) FROM openedx_authz_scope", "2")
	daemon.Stop()

	s.Run("doctor").WantExit(0)
	s.Setup().Daemon()
	s.Run("rollout", "--yes").WantExit(0)
	s.Run("rollout", "--back", "--yes").WantExit(0)
	s.WantRoles(anaLegacy, boLegacy, cyLegacy)
}

func TestASchemaThatIsNotKnownBlamesNoPrivilege(t *testing.T) {
	s := withAna(t)
	dropOverviewLink(s)
	s.Exec("ALTER TABLE openedx_authz_scope DROP COLUMN external_key")
	s.Run("verify").WantExit(1, "neither", "Open edX may be newer than cdcwatch")
	s.Exec("ALTER TABLE casbin_rule DROP COLUMN v5")
	s.Run("verify").WantExit(1, "column casbin_rule.v5: Open edX may be newer than cdcwatch")
}
