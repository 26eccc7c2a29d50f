package e2e

import (
	"testing"

	"cdcwatch/test/harness"
)

func TestWaitJudgesAnInheritingCourseByTheNewerRow(t *testing.T) {
	s := withAna(t).Setup("--grant-switch")
	daemon := s.Daemon(revertQuickly...)
	saveAndSettle(s, courseA, "inherit")
	lift := s.Inject(harness.Raise, courseA)
	s.Save("Acme", "on")
	daemon.AwaitOutput("reverted the flag")
	s.Run("wait", courseA).WantExit(1, "reverted")

	lift()
	s.Exec("UPDATE cdcwatch.journal SET outcome = 'skipped' WHERE scope_type = 'course'")
	s.Save("Acme", "on")
	s.Run("wait", courseA).WantExit(0, "completed")
	s.Save(courseA, "inherit")
	s.Run("wait", courseA).WantExit(0, "no_run")
}

func TestWaitForAnOrgOutlastsItsCoursesRuns(t *testing.T) {
	s := withAna(t)
	s.Daemon("--retry-delay=10ms", "--max-attempts=100")
	saveAndSettle(s, "Acme", "on")
	lift := s.Inject(harness.Stall, courseA)
	s.Save(courseA, "off")
	s.Run("wait", "Acme", "--timeout=0s").WantExit(1, "Timed out")
	s.Inject(harness.Raise, courseA)
	s.AwaitRun(courseA, "failed")
	s.Run("wait", "Acme", "--timeout=0s").WantExit(1, "Timed out")
	lift()
	s.Run("wait", "Acme").WantExit(0)
}

func TestALapsedRetryHoldsUpNeitherWaitNorTheQueue(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Raise, courseA)
	daemon := s.Daemon("--retry-delay=1h")
	saveAndSettle(s, courseA, "on")
	daemon.Stop()
	s.StartDaemon().AwaitReady()
	saveAndSettle(s, courseA, "off")
	s.Run("wait", courseA, "--timeout=0s").WantExit(0)
	lift()
	s.GrantAuthz("bo", "course_staff", courseA)
	s.Run("rollback", "--course-id-list", courseA, "--delete", "--yes").WantExit(0)
	s.Want("SELECT kind FROM cdcwatch.queue")
}

func TestWithNoDaemonReplayNamesWhatItCannotSeeAndWaitTakesASwitch(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Save("Acme", "off")
	s.Run("replay", "--since=1h").WantExit(0, "1 override that no daemon has settled", "reconcile")
	s.Run("wait", "Acme", "--timeout=0s").WantExit(1, "Timed out")
	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	s.Run("wait", "Acme", "--timeout=0s").WantExit(0, "completed")
}

func TestWaitSaysThatASaveByALateClockHasNoEffect(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	saveLate := func(setting string) {
		s.Exec("UPDATE " + orgOverrides + " SET change_date = now() - interval '3 minutes' WHERE id = " + s.Save("Acme", setting))
	}
	saveLate("on")
	s.Run("wait", "Acme").WantExit(0)
	saveLate("off")
	for _, key := range []string{"Acme", courseA} {
		s.Run("wait", key).WantExit(1, "(row 3, off) has no effect", "Row 1 (on) bears a later date", "cdcwatch switch off Acme")
	}
	s.Run("switch", "off", "Acme", "--yes").WantExit(0)
	s.Run("wait", "Acme").WantExit(0)
}
