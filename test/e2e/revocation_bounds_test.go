package e2e

import (
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

const month = 30 * 24 * time.Hour

// everyWayToMove has each path by which Acme's roles can be moved or deleted, given that its flag is on.
var everyWayToMove = map[string]func(*harness.Site){
	"reconcile":      command("reconcile --yes"),
	"switch on":      command("switch on Acme --yes"),
	"rollout":        command("rollout --yes"),
	"migrate":        command("migrate --org-id Acme --delete --yes"),
	"switch off":     command("switch off Acme --yes"),
	"rollout --back": command("rollout --back --yes"),
	"rollback":       command("rollback --org-id Acme --delete --yes"),
	"replay":         command("replay --since 90d --yes"),
	"the re-check": func(s *harness.Site) {
		s.Exec("UPDATE cdcwatch.queue SET due_at = now()")
		s.Daemon("--recheck-delay=10ms")
		s.Await("NOT EXISTS (SELECT FROM cdcwatch.queue)")
	},
	"the daemon": func(s *harness.Site) {
		s.Daemon()
		saveAndSettle(s, courseA, "on")
	},
}

// command must get as far as its result, which is 1 if it leaves drift.
func command(line string) func(*harness.Site) {
	return func(s *harness.Site) {
		s.T.Helper()
		if p := s.Run(strings.Fields(line)...); p.Wait() != 0 {
			p.WantExit(1, "could not be moved")
		}
	}
}

func wantAnaOnce(s *harness.Site) {
	s.T.Helper()
	if roles := s.Roles(); len(roles) != 1 || roles[0] != anaAuthz && roles[0] != anaLegacy {
		s.T.Fatalf("the roles are %q", roles)
	}
}

func TestADeletionLongAfterTheMoveDeletesNoRule(t *testing.T) {
	t.Parallel()
	for name, move := range everyWayToMove {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			s.Run("rollout", "--yes").WantExit(0)
			s.Grant("ana", "staff", courseA) // the legacy table is put back
			s.LetTimePass(month)
			revokeAnaInLegacy(s) // and the duplicate tidied away
			s.Run("verify").WantExit(0, "No drift")
			move(s)
			wantAnaOnce(s)
		})
	}
}

func TestOnlyADeletionDatedWithinMinutesOfTheMoveRacedIt(t *testing.T) {
	t.Parallel()
	for offset, isRace := range map[string]bool{"+ interval '14 minutes'": true, "- interval '14 minutes'": true, "+ interval '16 minutes'": false, "- interval '16 minutes'": false} {
		t.Run(offset, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			s.Run("switch", "on", "Acme", "--yes").WantExit(0)
			s.Exec(`INSERT INTO student_courseaccessrolehistory (user_id, role, org, course_id, action_type, created, modified)
				SELECT user_id, role, org, course_id, action_type, created ` + offset + ", created " + offset + " FROM student_courseaccessrolehistory")
			s.LetTimePass(month) // a race that is found late is still one
			for _, verify := range []string{"verify", "verify Acme", "verify " + courseA} {
				if p := s.Run(strings.Fields(verify)...); (p.Wait() == 1) != isRace {
					t.Errorf("%s exits %d", verify, p.Wait())
				}
			}
		})
	}
}

func TestARevocationIsHonouredOnce(t *testing.T) {
	t.Parallel()
	reconcile := func(s *harness.Site) { s.Run("reconcile", "--yes").WantExit(0, "Deleted 1 role") }
	for name, c := range map[string]struct {
		wasCopied, hasNoAudit bool
		honour                func(*harness.Site)
	}{
		"by a run":                            {honour: reconcile},
		"by a run, of a copy that it found":   {honour: reconcile, wasCopied: true},
		"by a run, on a site with no audit":   {honour: reconcile, wasCopied: true, hasNoAudit: true},
		"by a person who revoked it in authz": {honour: func(s *harness.Site) { s.RevokeAuthz("ana", "course_staff", courseA) }, wasCopied: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			if c.hasNoAudit {
				s.Exec("DROP TABLE openedx_authz_roleassignmentaudit")
			}
			if c.wasCopied {
				s.Run("migrate", "--org-id", "Acme").WantExit(0)
			}
			s.Run("switch", "on", "Acme", "--yes").WantExit(0)
			revokeAnaInLegacy(s)
			c.honour(s)
			s.WantRoles()

			s.GrantAuthz("ana", "course_staff", courseA)
			s.Exec("UPDATE openedx_authz_extendedcasbinrule SET created_at = created_at - interval '3 minutes'")
			s.Run("verify").WantExit(0)
			s.Run("reconcile", "--yes").WantExit(0)
			s.WantRoles(anaAuthz)
		})
	}
}
