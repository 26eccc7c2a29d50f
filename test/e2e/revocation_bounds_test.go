package e2e

import (
	"fmt"
	"slices"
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
	"replay":         command("replay --since 90d --yes"),
	"rollback": func(s *harness.Site) {
		s.Save("Acme", "off")
		s.Run("rollback", "--org-id", "Acme", "--delete", "--yes").WantExit(0)
	},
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

// command is a line that must succeed.
func command(line string) func(*harness.Site) {
	return func(s *harness.Site) {
		s.T.Helper()
		s.Run(strings.Fields(line)...).WantExit(0)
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
				s.CopyForward("Acme")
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

// listedUnder returns the roles that a JSON document has under a key, at any depth.
func listedUnder(key string, document any, isUnder bool) (listed []string) {
	switch value := document.(type) {
	case map[string]any:
		if _, isRole := value["subject"]; isRole && isUnder {
			return []string{fmt.Sprint(value["subject"], " ", value["role"], " ", value["scope"])}
		}
		for name, member := range value {
			listed = append(listed, listedUnder(key, member, isUnder || name == key)...)
		}
	case []any:
		for _, member := range value {
			listed = append(listed, listedUnder(key, member, isUnder)...)
		}
	}
	return listed
}

// wantNamed checks that a command's JSON lists just these roles under a key.
func wantNamed(s *harness.Site, line, key string, want ...string) {
	s.T.Helper()
	var document any
	s.Run(strings.Fields(line + " --json")...).Decode(&document)
	if got := listedUnder(key, document, false); !slices.Equal(got, want) {
		s.T.Errorf("%s lists %q under %s, want %q", line, got, key, want)
	}
}

// withMissedRevocation is a site on which ana and bo have moved, and ana's revocation has missed.
func withMissedRevocation(t *testing.T) *harness.Site {
	t.Helper()
	s := switchable(t)
	s.Grant("bo", "staff", courseB)
	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	revokeAnaInLegacy(s)
	return s
}

const anasRule = "ana course_staff " + courseA

func TestEveryPreviewShowsADeletionApartFromTheMoves(t *testing.T) {
	t.Parallel()
	const (
		onlyDeletes     = "The plan: delete 1 role for good."
		movesAndDeletes = "The plan: move 1 role back to the legacy table, and delete 1 role for good"
	)
	s := withMissedRevocation(t)
	for line, moves := range map[string]string{
		"rollout --dry-run":                onlyDeletes,
		"rollout --back --dry-run":         movesAndDeletes,
		"rollout --back --dry-run --full":  "switch Acme inherit 1 legacy",
		"switch on Acme --dry-run":         onlyDeletes,
		"switch off Acme --dry-run":        movesAndDeletes,
		"switch off Acme --dry-run --full": movesAndDeletes,
		"reconcile --dry-run":              onlyDeletes,
		"migrate --all --delete --dry-run": onlyDeletes,
		"replay --since 1h --dry-run":      onlyDeletes,
		"status":                           "Delete the 1 role whose revocation missed the move.",
		"status " + courseA:                "Drift 1 role",
	} {
		if output := s.Run(strings.Fields(line)...).WantExit(0, moves, "1 role to delete", "revoke "+anasRule).Output(); strings.Contains(output, "Nobody loses") {
			t.Errorf("%s says that nobody loses access", line)
		}
		wantNamed(s, line, "revoked", anasRule)
	}
	s.Run("doctor").WantExit(0, "1 role to delete")
	wantNamed(s, "wait Acme", "revoked", anasRule)
	for _, line := range []string{"rollout --back", "switch off Acme", "reconcile", "replay --since 1h"} {
		s.Run(strings.Fields(line)...).WantExit(2, "revoke "+anasRule, "delete 1 role for good")
	}
	var plan struct {
		Moves int `json:"roles_to_move"`
	}
	s.Run("rollout", "--back", "--dry-run", "--json").Decode(&plan)
	if plan.Moves != 1 {
		t.Errorf("the plan counts %d moves", plan.Moves)
	}
	s.Save("Acme", "off")
	s.Run("rollback", "--org-id", "Acme", "--delete", "--dry-run").WantExit(0, movesAndDeletes, "revoke "+anasRule)
}

func TestADeletionThatTwoRunsCouldMakeIsPlannedOnce(t *testing.T) {
	t.Parallel()
	s := withMissedRevocation(t)
	s.Save(courseA, "on")
	s.Save("Acme", "off")
	s.GrantAuthz("eve", "course_staff", "course-v1:Acme+C+1") // with bo's, enough drift for a run of the whole org
	s.Run("reconcile", "--dry-run").WantExit(0, "2 scopes", "1 role to delete")
	wantNamed(s, "reconcile --dry-run", "revoked", anasRule)
}

func TestEveryResultNamesWhatItDeleted(t *testing.T) {
	t.Parallel()
	for _, line := range []string{"rollout --back --yes", "switch off Acme --yes", "reconcile --yes", "replay --since 1h --yes"} {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			withMissedRevocation(t).Run(strings.Fields(line)...).WantExit(0, "Deleted 1 role whose revocation had missed the move: revoked "+anasRule)

			s := withMissedRevocation(t)
			var result struct{ Runs any }
			s.Run(strings.Fields(line + " --json")...).WantExit(0).Decode(&result)
			if got := listedUnder("revoked", result.Runs, false); !slices.Equal(got, []string{anasRule}) {
				t.Errorf("the result lists %q", got)
			}
			for _, later := range []string{"runs", "runs show 2", "status"} {
				wantNamed(s, later, "revoked", anasRule)
			}
			s.Run("runs").WantExit(0, "STAYED DELETED")
		})
	}
}
