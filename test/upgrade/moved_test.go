//go:build upgrade

package upgrade

import (
	"slices"
	"testing"
	"time"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// installedWithRollout skips the releases that are here only for their stored format.
func installedWithRollout(t *testing.T) *harness.Site {
	t.Helper()
	s := installed(t)
	if !released(s).helpMentions("rollout", "--back") {
		t.Skip("the release has no rollout")
	}
	return s
}

func TestASiteThatTheReleaseMovedGoesBackWholeAfterItsDuplicatesAreTidied(t *testing.T) {
	t.Parallel()
	s := installedWithRollout(t)
	legacyRoles := s.Roles()
	released(s).run("rollout", "--yes").WantExit(0)
	wantInAuthz(s, everyCourse...)
	upgrade(s)
	s.LetTimePass(30 * 24 * time.Hour)
	for _, course := range everyCourse {
		s.Exec(harness.HistorySQL, "ana", "staff", access.Org(course), course, "deleted")
	}
	today(s).run("verify", "--strict").WantExit(0)
	today(s).run("rollout", "--back", "--yes").WantExit(0, "Moved 7 roles")
	s.WantRoles(legacyRoles...)
}

func TestTheReleasesCopiesAreHeldWhereARevocationFollowed(t *testing.T) {
	t.Parallel()
	s := installedWithRollout(t)
	legacyRoles := s.Roles()

	// Copies forward under a flag that is off, and back under one that is on. ana then leaves one team of each kind.
	released(s).run("migrate", "--course-id-list", inOther, retried).WantExit(0, "Copied 2 roles")
	released(s).run("switch", "on", moved, unread, "--yes").WantExit(0)
	released(s).run("rollback", "--course-id-list", moved, unread).WantExit(0, "Copied 2 roles")
	s.LetTimePass(24 * time.Hour)
	s.Begin().Do("DELETE FROM student_courseaccessrole WHERE course_id = $1", inOther).Do(harness.HistorySQL, "ana", "staff", "Other", inOther, "deleted").End()
	s.RevokeAuthz("ana", "course_staff", moved)
	staleRule, staleRow := "authz ana course_staff "+inOther, "legacy ana staff "+moved

	upgrade(s)
	today(s).run("runs", "show", "1").WantExit(0, "1 copied", "copied ana staff "+inOther)
	today(s).run("runs", "show", "1", "--json").WantExit(0, `"copy": true`)
	today(s).run("reconcile", "--yes").WantExit(1, "stale ana course_staff "+inOther, "stale ana staff "+moved)
	held := []string{
		staleRule, staleRow, "authz ana course_staff " + baseline, "authz ana course_staff " + unread, "legacy ana staff " + retried,
		"legacy ana staff " + exhausted, "legacy ana staff " + partial, "legacy bo finance_admin " + partial,
	}
	s.WantRoles(held...)
	today(s).run("rollout", "--yes").WantExit(1, "Refused:", "regain ana course_staff "+inOther)
	today(s).run("rollout", "--back", "--yes").WantExit(1, "Refused:", "regain ana staff "+moved)
	s.WantRoles(held...)

	today(s).run("reconcile", "--stale=delete", "--yes").WantExit(0, "Deleted 2 stale roles")
	today(s).run("rollout", "--back", "--yes").WantExit(0)
	s.WantRoles(slices.DeleteFunc(legacyRoles, func(role string) bool { return role == staleRow || role == "legacy ana staff "+inOther })...)
}
