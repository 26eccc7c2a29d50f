//go:build upgrade

package upgrade

import (
	"slices"
	"testing"
	"time"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// movedSite is a site that the release has moved whole, in the way that its manual gave.
func movedSite(t *testing.T) (s *harness.Site, legacyRoles []string) {
	t.Helper()
	s = installed(t)
	legacyRoles = s.Roles()
	if released(s).has("rollout") {
		released(s).run("rollout", "--yes").WantExit(0)
	} else {
		s.Save("Acme", "on")
		s.Save("Other", "on")
		released(s).run("migrate", "--all", "--delete", "--yes").WantExit(0)
	}
	wantInAuthz(s, everyCourse...)
	today(s).setup()
	return s, legacyRoles
}

func TestASiteThatTheReleaseMovedGoesBackWholeAfterItsDuplicatesAreTidied(t *testing.T) {
	t.Parallel()
	s, legacyRoles := movedSite(t)
	s.LetTimePass(30 * 24 * time.Hour)
	for _, course := range everyCourse {
		s.Exec(harness.HistorySQL, "ana", "staff", access.Org(course), course, "deleted")
	}
	today(s).run("verify", "--strict").WantExit(0)
	today(s).run("rollout", "--back", "--yes").WantExit(0, "Moved 7 roles")
	s.WantRoles(legacyRoles...)
}

// Releases before rollout did not mark their moves, so a race with one of those cannot be told.
func TestARaceWithTheReleasesMoveIsHonouredOnceBetweenTheTwo(t *testing.T) {
	t.Parallel()
	s, _ := movedSite(t)
	s.Exec(harness.HistorySQL, "ana", "staff", "Acme", moved, "deleted")
	if !released(s).has("rollout") {
		today(s).run("reconcile", "--yes").WantExit(0)
		wantInAuthz(s, everyCourse...)
		return
	}
	released(s).run("reconcile", "--yes").WantExit(0, "Deleted 1 role")
	s.GrantAuthz("ana", "course_staff", moved)
	s.Exec("UPDATE openedx_authz_extendedcasbinrule SET created_at = created_at - interval '3 minutes' WHERE subject_id IS NULL")
	s.Exec(harness.HistorySQL, "ana", "staff", "Acme", unread, "deleted")
	today(s).run("reconcile", "--yes").WantExit(0, "Deleted 1 role", "revoked ana course_staff "+unread)
	if !slices.Contains(s.Roles(), "authz ana course_staff "+moved) {
		t.Error("the role that was granted again is gone")
	}
}

func TestANewGrantHoldsBackAStaleRowAndNothingThatTheReleaseRolledBack(t *testing.T) {
	t.Parallel()
	s, _ := movedSite(t)
	released(s).run("rollback", "--course-id-list", retried).WantExit(0)
	released(s).run("rollback", "--course-id-list", moved, retried, "--delete", "--yes").WantExit(0)
	s.Grant("ana", "staff", unread)
	s.RevokeAuthz("ana", "course_staff", unread)
	today(s).run("doctor").WantExit(0, "warning stale_rows", "setup --grant-to")

	today(s).setup("--grant-to", s.User)
	today(s).run("reconcile", "--yes").WantExit(1, "Moved 2 roles", "stale ana staff "+unread)
	wantInAuthz(s, slices.DeleteFunc(slices.Clone(everyCourse), func(course string) bool { return course == unread })...)
}
