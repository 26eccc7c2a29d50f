//go:build interop

package interop

import (
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/transition"
	"cdcwatch/test/harness"
)

const allAcme = "course-v1:Acme+*"

func TestARuleThatOutlivedARevocationUnderAFlagThatIsOffIsNeverAdopted(t *testing.T) {
	t.Parallel()
	for _, release := range []string{newest, middle} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			s, django := newSite(t, release)
			s.Setup("--grant-switch")
			django.Call("manage", "authz_migrate_course_authoring", "--org-id", "Acme")
			django.Call("as_admin", "delete_legacy_rows", "ana")
			django.Call("as_admin", "delete_legacy_rows", "di")
			django.Want("True", "allowed", "ana", edit, courseA) // which is why the LMS still lets her in

			s.Run("reconcile", "--yes").WantExit(1, "stale ana course_staff "+courseA, "stale di course_staff "+allAcme, "still has access")
			s.Run("verify", "--strict").WantExit(1)
			for _, line := range []string{"switch on Acme", "switch on " + courseA, "switch on --all", "rollout"} {
				s.Run(strings.Fields(line+" --yes --accept-gaps")...).WantExit(1, "Refused", "regain ana", "regain di")
			}
			s.WantRoles("authz ana course_staff "+courseA, "legacy bo instructor "+courseB, "legacy cy staff "+courseX, "authz di course_staff "+allAcme)

			s.Run("reconcile", courseA, "--stale=delete", "--yes").WantExit(0)
			django.Want("False", "allowed", "ana", edit, courseA)
			s.Run("switch", "on", "Acme", "--stale=keep", "--yes").WantExit(0, "kept di")
			django.Want("False", "allowed", "ana", edit, courseA)
			django.Want("True", "allowed", "bo", edit, courseB)
			django.Want("True", "allowed", "di", edit, courseA)
			s.Run("verify", "--strict").WantExit(0)
		})
	}
}

// Each kind of revocation happens to a course's role and to an org-wide one.
func TestNoRevocationOfAnyKindIsUndoneByTheRowThatACopyLeft(t *testing.T) {
	t.Parallel()
	s, django := migratedSite(t, newest)
	s.Setup("--grant-switch")
	// Each story returns the name that the user ends with.
	stories := map[string]func(user, key string) string{
		"removed": func(user, key string) string {
			django.Want("True", "as_admin", "revoke", user, "course_staff", key)
			return user
		},
		"deleted": func(user, _ string) string {
			django.Call("as_admin", "delete_rules", user)
			return user
		},
		"edited": func(user, _ string) string {
			django.Call("as_admin", "edit_rule", user, "course_beta_tester")
			return user
		},
		"retired": func(user, _ string) string {
			django.Call("retire", user)
			return "retired__user_" + user
		},
		"renamed": func(user, key string) string {
			django.Want("True", "as_admin", "revoke", user, "course_staff", key)
			django.Call("rename", user, "once_"+user)
			return "once_" + user
		},
		"added": func(user, key string) string {
			django.Call("as_admin", "delete_legacy_rows", user)
			django.Call("as_admin", "add_legacy_row", user, "staff", key)
			django.Want("True", "revoke", user, "course_staff", key)
			return user
		},
	}
	// Each has an org to itself, so that no story's records are evidence in another's.
	keysOf := func(story string) map[string]string {
		return map[string]string{story + "_staff": "course-v1:" + story + "+A+1", story + "_dean": "course-v1:" + story + "+*"}
	}
	for story := range stories {
		for user, key := range keysOf(story) {
			s.Grant(user, "staff", key)
		}
		django.Call("manage", "authz_migrate_course_authoring", "--org-id", story)
	}
	django.Call("turn_on_everywhere")
	courseOf := map[string]string{}
	var stale []string
	for story, revoke := range stories {
		for user, key := range keysOf(story) {
			course := "course-v1:" + story + "+A+1"
			django.Want("True", "allowed", user, edit, course)
			user = revoke(user, key)
			courseOf[user] = course
			stale = append(stale, "stale "+user+" staff "+key)
		}
	}
	s.Want("SELECT count(*) FROM openedx_authz_roleassignmentaudit WHERE operation = 'deleted' AND (subject LIKE 'user^retired%' OR subject LIKE 'user^deleted%')", "0")
	django.Call("manage", "waffle_flag", transition.FlagName, "--everyone") // saved again
	s.Exec("DELETE FROM openedx_authz_policycachecontrol")                  // Django Admin does not make the enforcer load its rules again
	wantAllOut := func() {
		t.Helper()
		for user, course := range courseOf {
			django.Want("False", "allowed", user, edit, course)
		}
	}
	wantAllOut()
	before := s.Roles()

	s.Run("reconcile", "--yes", "--full").WantExit(1, stale...)
	s.Run("rollout", "--yes").WantExit(0, "12 stale roles")
	for _, line := range []string{"rollout --back", "switch off --all"} {
		s.Run(strings.Fields(line+" --yes --accept-gaps")...).WantExit(1, "Refused", "give 12 revoked roles back")
	}
	daemon := s.Daemon()
	for story := range stories {
		django.Call("save", story, "on")
	}
	s.Settle()
	daemon.Stop()
	s.WantRoles(before...)
	wantAllOut()

	s.Run("reconcile", "--stale=delete", "--yes").WantExit(0, "Deleted 12 stale roles")
	s.WantRoles(slices.DeleteFunc(before, func(role string) bool { return strings.HasPrefix(role, "legacy ") })...)
	wantAllOut()
	s.Run("verify", "--strict").WantExit(0)
}

func TestAnOrgStaysOnIfSomeoneIsRemovedWhileAnEarlierOneGoesBack(t *testing.T) {
	t.Parallel()
	s, django := newSite(t, newest)
	s.Setup("--grant-switch").Run("rollout", "--yes").WantExit(0)
	django.Call("manage", "authz_rollback_course_authoring", "--org-id", "Acme")
	lift := s.StallBefore("INSERT ON student_courseaccessrole", "NEW.org = 'Other'")
	p := s.Start("rollout", "--back", "--yes")
	s.AwaitStalled()
	django.Want("True", "as_admin", "revoke", "ana", "course_staff", courseA)
	lift()
	p.WantExit(1, "ana would get the revoked role staff in "+courseA+" back")
	if override := django.Call("override", "Acme"); !strings.HasPrefix(override, "True on ") {
		t.Errorf("Acme's override is %s", override)
	}
	django.Want("False", "allowed", "ana", edit, courseA)
}

func TestTheDaemonMovesANewcomersRowInATeamWhereAColleagueWasRetired(t *testing.T) {
	t.Parallel()
	s, django := newSite(t, newest)
	s.Setup("--grant-switch").Run("switch", "on", "Acme", "--yes").WantExit(0)
	django.Call("retire", "ana")
	django.Call("as_admin", "add_legacy_row", "bo", "staff", courseA)
	django.Call("add_legacy_row", "cy", "staff", courseA)
	s.Daemon()
	harness.Eventually(t, "both to have access", func() bool {
		return django.Call("allowed", "bo", edit, courseA) == "True" && django.Call("allowed", "cy", edit, courseA) == "True"
	})
	s.Run("verify", "--strict").WantExit(0)
}
