//go:build interop

package interop

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

func TestTidyingALegacyTableThatWasPutBackTakesNobodysRole(t *testing.T) {
	t.Parallel()
	s, django := newSite(t, newest)
	s.Setup("--grant-switch")
	s.Exec("CREATE TABLE backup AS SELECT * FROM student_courseaccessrole")
	s.Run("rollout", "--yes").WantExit(0)
	s.Exec("INSERT INTO student_courseaccessrole SELECT * FROM backup")
	for _, user := range []string{"ana", "bo", "cy", "di"} {
		django.Call("as_admin", "delete_legacy_rows", user)
	}
	s.Run("reconcile", "--yes").WantExit(0)
	django.Want("True", "allowed", "ana", edit, courseA)
	django.Want("True", "allowed", "di", edit, courseB)
	s.Run("rollout", "--back", "--yes").WantExit(0, "Moved 4 roles")
	s.WantRoles(inLegacy...)
}

var grantInRunbook = regexp.MustCompile(`manage\.py lms shell -c "(.*)"`)

func TestTheRunbookGrantsADeletedRoleAgainFromTheRunsRecord(t *testing.T) {
	t.Parallel()
	s, django := newSite(t, newest)
	s.Setup("--grant-switch").Start("switch", "on", "Acme", "--yes", "--recheck-delay=1h").AwaitOutput("Access has changed").Kill()
	django.Call("as_admin", "delete_legacy_rows", "di")
	s.Run("reconcile", "--yes").WantExit(0, "Deleted 1 role")
	django.Want("False", "allowed", "di", edit, courseA)

	runbook, err := os.ReadFile(filepath.Join(harness.Root(), "docs", "runbook.md"))
	harness.Must(t, err)
	record := s.Runs()[1]
	fromRecord := strings.NewReplacer("SUBJECT", record.Get("cdcwatch.revoked.0.subject"), "ROLE", record.Get("cdcwatch.revoked.0.role"), "SCOPE", record.Get("cdcwatch.revoked.0.scope"))
	django.Call("manage", "shell", "-c", fromRecord.Replace(grantInRunbook.FindStringSubmatch(string(runbook))[1]))
	s.Run("reconcile", "--yes").WantExit(0)
	django.Want("True", "allowed", "di", edit, courseA)
}

// copiedAndOn is a site whose org Acme was copied by Open edX's own command, and then turned on.
func copiedAndOn(t *testing.T, release string) (*harness.Site, *harness.Django) {
	t.Helper()
	s, django := newSite(t, release)
	s.Setup("--grant-switch")
	django.Call("manage", "authz_migrate_course_authoring", "--org-id", "Acme")
	django.Call("save", "Acme", "on")
	django.Want("True", "allowed", "ana", edit, courseA)
	return s, django
}

func TestSomeoneWhoWasRemovedFromTheTeamStaysOut(t *testing.T) {
	t.Parallel()
	for _, release := range []string{newest, middle} {
		t.Run(release, func(t *testing.T) {
			t.Parallel()
			s, django := copiedAndOn(t, release)
			django.Want("True", "as_admin", "revoke", "ana", "course_staff", courseA)
			django.Want("True", "revoke", "di", "course_staff", "course-v1:Acme+*") // as a script would
			wantBothOut := func() {
				t.Helper()
				django.Want("False", "allowed", "ana", edit, courseA)
				django.Want("False", "allowed", "di", edit, courseA)
				django.Want("True", "allowed", "bo", edit, courseB)
			}
			rollout := s.Run("rollout", "--yes")
			wantBothOut()
			rollout.WantExit(0, "stale ana staff "+courseA, "stale di staff", "cdcwatch reconcile --stale=delete")
			s.Daemon()
			s.Settle()
			wantBothOut()
			s.Run("rollout", "--back", "--yes").WantExit(1, "Refused", "regain ana staff "+courseA, "regain di staff")

			django.Call("as_admin", "delete_legacy_rows", "ana")
			django.Want("True", "as_admin", "grant", "di", "course_staff", "course-v1:Acme+*")
			s.Run("reconcile", "--yes").WantExit(0)
			s.Run("verify", "--strict").WantExit(0)
			django.Want("False", "allowed", "ana", edit, courseA)
			django.Want("True", "allowed", "di", edit, courseA)
		})
	}
}

func TestWhatOpenEdXGrantsAgainOrRollsBackIsNeverHeldBack(t *testing.T) {
	t.Parallel()
	s, django := copiedAndOn(t, newest)
	s.Run("reconcile", "--yes").WantExit(0)
	const aDayPasses = "a day passes"
	rollBack := "manage authz_rollback_course_authoring --course-id-list " + courseA
	for _, story := range [][]string{
		{"as_admin revoke ana course_staff " + courseA, "as_admin add_legacy_row ana staff " + courseA},
		{rollBack + " --delete"},
		{"use_handler on", "as_admin save Acme off", "use_handler off", "as_admin save Acme on"},
		// The handler compares a course with the global flag, and so rolls it back under an org that is on.
		{"as_admin save " + courseA + " on", "as_admin add_legacy_row ana staff " + courseA, aDayPasses, "use_handler on", "as_admin save " + courseA + " inherit", "use_handler off"},
	} {
		for _, event := range story {
			if event == aDayPasses {
				s.LetTimePass(24 * time.Hour)
			} else {
				django.Call(strings.Fields(event)...)
			}
		}
		django.Want("False", "allowed", "ana", edit, courseA)
		if reconcile := s.Run("reconcile", "--yes"); reconcile.Wait() != 0 {
			t.Fatalf("after %q:\n%s", story, reconcile.Output())
		}
		django.Want("True", "allowed", "ana", edit, courseA)
	}
}

// A revocation in a shell would have left the same records.
func TestARowThatOpenEdXCopiedBackLongBeforeItsRollbackWaitsToBeKept(t *testing.T) {
	t.Parallel()
	s, django := copiedAndOn(t, newest)
	s.Run("reconcile", "--yes").WantExit(0)
	django.Call("manage", "authz_rollback_course_authoring", "--course-id-list", courseA)
	s.LetTimePass(24 * time.Hour)
	django.Call("manage", "authz_rollback_course_authoring", "--course-id-list", courseA, "--delete")
	s.Run("reconcile", "--yes").WantExit(1, "stale ana staff "+courseA)
	django.Want("False", "allowed", "ana", edit, courseA)
	s.Run("reconcile", "--stale=keep", "--yes").WantExit(0)
	django.Want("True", "allowed", "ana", edit, courseA)
}
