package e2e

import (
	"testing"
	"time"

	"cdcwatch/test/harness"
)

func TestAConcurrentRevocationOrEditWins(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		given, change, setting string
		want                   []string
	}{
		"revoked in legacy": {anaLegacy, "DELETE FROM student_courseaccessrole", "on", nil},
		"edited in legacy":  {anaLegacy, "UPDATE student_courseaccessrole SET role = 'finance_admin'", "on", []string{"legacy ana finance_admin " + courseA}},
		"revoked in authz":  {anaAuthz, "DELETE FROM openedx_authz_extendedcasbinrule; DELETE FROM casbin_rule WHERE ptype = 'g'", "off", nil},
		"edited in authz":   {anaAuthz, "UPDATE casbin_rule SET v1 = 'role^course_auditor' WHERE ptype = 'g'", "off", []string{"authz ana course_auditor " + courseA}},
	} {
		t.Run(name, func(t *testing.T) {
			s := empty(t)
			give(s, c.given)
			s.Setup().Daemon("--retry-delay=10ms")
			request := s.Begin().Do(c.change)
			s.Save(courseA, c.setting)
			s.AwaitBlocked()
			request.End()
			s.Settle()
			s.WantRoles(c.want...)
			s.Want("SELECT id FROM casbin_rule WHERE ptype = 'g' AND id NOT IN (SELECT casbin_rule_id FROM openedx_authz_extendedcasbinrule)")
		})
	}
}

func TestAConcurrentGrantIsNotDoubled(t *testing.T) {
	s := withAna(t)
	s.Daemon("--retry-delay=10ms")
	request := s.Begin().Do(harness.GrantAuthzSQL, "ana", "course_staff", courseA)
	s.Save(courseA, "on")
	s.AwaitBlocked()
	request.End()
	s.AwaitRun(courseA, "completed")
	s.WantRoles(anaAuthz)
}

func TestTwoOrgsThatShareAUser(t *testing.T) {
	s := withAna(t)
	s.Grant("ana", "staff", courseX)
	// Both runs find that ana has no subject, unless they take turns.
	s.Dawdle("INSERT ON openedx_authz_usersubject", 300*time.Millisecond)
	s.Daemon("--retry-delay=10ms")
	s.Begin().Save("Acme", "on").Save("Other", "on").End()
	s.AwaitRoles(anaAuthz, "authz ana course_staff "+courseX)
	s.Want("SELECT count(*) FROM openedx_authz_usersubject", "1")
}

func TestASaveDuringARunOvertakesIt(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Stall, courseA)
	s.Daemon()
	s.Save(courseA, "on")
	s.AwaitStalled()
	s.Save(courseA, "off")
	lift()
	s.Settle()
	s.WantRuns("forward "+courseA+" skipped", "rollback "+courseA+" completed 0")
	s.WantRoles(anaLegacy)
	s.Want("SELECT * FROM student_courseaccessrolehistory")
}

func TestACourseThatOptsOutDuringItsOrgsRunIsSpared(t *testing.T) {
	t.Parallel()
	for command, c := range map[string]struct {
		given, want []string
		optOut      string
	}{
		"migrate":  {[]string{anaLegacy, boLegacy}, []string{anaAuthz, boLegacy}, "off"},
		"rollback": {[]string{anaAuthz, boAuthz}, []string{anaLegacy, boAuthz}, "on"},
	} {
		t.Run(command, func(t *testing.T) {
			s := empty(t)
			give(s, c.given...)
			s.SetGlobal(command == "migrate")
			lift := s.Setup().Inject(harness.Stall, courseA)
			run := s.Start(command, "--org-id", "Acme", "--delete", "--yes")
			s.AwaitStalled()
			s.Save(courseB, c.optOut)
			lift()
			run.WantExit(0)
			s.WantRoles(c.want...)
		})
	}
}

func TestASaveThatComesJustBeforeACommandsCommitIsSettledAfterIt(t *testing.T) {
	s := withAna(t)
	s.SetGlobal(true)
	lift := s.StallBefore("UPDATE ON "+runTable, "NEW.status = 'completed'")
	s.Daemon("--retry-delay=1h")
	run := s.Start("migrate", "--course-id-list", courseA, "--delete", "--yes")
	s.AwaitStalled()
	s.Save(courseA, "off")
	s.AwaitBlocked()
	lift()
	run.WantExit(1, "Refused:", "The flag is off")
	s.Settle()
	s.WantRuns("forward "+courseA+" completed 1", "rollback "+courseA+" completed 1")
	s.WantRoles(anaLegacy)
}

func TestALongManualRunUsesUpNoRetriesAndCausesNoRevert(t *testing.T) {
	s := withAna(t).Setup("--grant-switch")
	s.SetGlobal(true)
	lift := s.Inject(harness.Stall, courseA)
	s.Daemon(append(revertQuickly, "--retry-delay=10ms")...)
	run := s.Start("migrate", "--org-id", "Acme", "--delete", "--yes")
	s.AwaitStalled()
	s.Save("Acme", "on")
	s.AwaitBlocked()
	s.Run("reconcile", "--yes").WantExit(1, "Left: 1 step") // long enough for another command to give up
	s.WantRuns("forward Acme running")
	s.Want("SELECT * FROM cdcwatch.queue WHERE kind <> 'recheck'")
	lift()
	run.WantExit(0)
	s.Run("wait", "Acme").WantExit(0)
	s.Want("SELECT count(*) FROM "+orgOverrides, "1")
	s.WantRoles(anaAuthz)
}

func TestAbandonRearmsARetryThatIsJustRunningOut(t *testing.T) {
	s := withAna(t)
	id := s.DjangoRun(courseA)
	lift := s.StallBefore("INSERT ON cdcwatch.queue", "NEW.kind = 'exhausted'")
	s.Daemon("--max-attempts=1")
	s.Save(courseA, "on")
	s.AwaitStalled()
	abandon := s.Start("runs", "abandon", id)
	harness.Eventually(t, "the command to end or wait", func() bool {
		return abandon.Exited() || s.Blocked()
	})
	lift()
	abandon.WantExit(0)
	s.Run("wait", courseA).WantExit(0)
	s.WantRoles(anaAuthz)
}

func TestAGrantThatTakesThePlaceOfARowThatStaysIsMoved(t *testing.T) {
	s := withAna(t)
	s.Grant("fin", "finance_admin", courseA)
	lift := s.Inject(harness.Stall, courseA)
	s.Daemon()
	s.Save(courseA, "on")
	s.AwaitStalled()
	s.Exec("DELETE FROM student_courseaccessrole WHERE role = 'finance_admin'")
	s.Grant("late", "staff", courseA)
	lift()
	s.AwaitJournal()
	s.WantRoles("authz ana course_staff "+courseA, "authz late course_staff "+courseA)
	s.WantMetadata("success_count", "2")
}
