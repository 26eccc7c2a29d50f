package e2e

import (
	"syscall"
	"testing"

	"cdcwatch/test/harness"
)

func TestTheRunOfAKilledDaemonIsClosedAndRedone(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Stall, courseA)
	first, standby := s.Daemon(), s.Daemon()
	first.AwaitMetric("cdcwatch_leader", 1)
	standby.AwaitOutput("standing by").AwaitMetric("cdcwatch_leader", 0)
	s.Save(courseA, "on")
	s.AwaitStalled()
	s.KillStalled(first)
	s.AwaitRun(courseA, "failed")
	lift()
	s.Settle()
	s.WantRuns("forward "+courseA+" failed", "forward "+courseA+" completed 1")
	s.WantRoles(anaAuthz)
	standby.AwaitMetric("cdcwatch_leader", 1)
}

func TestAnOldLeadersLiveRunIsLeftToFinish(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Stall, courseA)
	first, second := s.Daemon("--stream-timeout=1s"), s.Daemon()
	s.Save(courseA, "on")
	s.AwaitStalled()
	first.Signal(syscall.SIGSTOP)
	second.AwaitMetric("cdcwatch_leader", 1)
	s.AwaitBlocked()
	if harness.Streaming {
		s.AwaitStatusUpdates(1)
	}
	s.WantRuns("forward " + courseA + " running")
	first.Signal(syscall.SIGCONT)
	lift()
	s.Settle()
	s.WantRuns("forward " + courseA + " completed 1")
}

func TestTheMoveOfAKilledCommandIsRedone(t *testing.T) {
	s := withThree(t)
	lift := s.Inject(harness.Stall, courseX)
	s.SetGlobal(true)
	move := s.Start("migrate", "--org-id", "Other", "--delete", "--yes")
	s.AwaitStalled()
	s.KillStalled(move)
	s.Daemon()
	s.AwaitRun("Other", "failed")
	lift()
	s.AwaitRoles(anaLegacy, boLegacy, cyAuthz)
	s.Want("SELECT scope_key FROM cdcwatch.queue")
}

func TestDjangosRunningRowIsNeverTouched(t *testing.T) {
	s := withAna(t)
	id := s.DjangoRun(courseA)
	s.Daemon("--retry-delay=10ms", "--max-attempts=2").AwaitReady()
	s.Save(courseA, "on")
	s.Await("EXISTS (SELECT FROM cdcwatch.queue WHERE kind = 'exhausted')")
	s.WantRuns("forward "+courseA+" running", "forward "+courseA+" skipped", "forward "+courseA+" skipped")
	s.Run("doctor").WantExit(1, "run "+id+" of", "runs abandon", "Django's own handler", "1 exhausted")
	s.Run("runs", "abandon", id).WantExit(0)
	s.Run("wait", courseA).WantExit(0)
	s.WantRoles(anaAuthz)
}

func TestAPoisonedScopeHoldsUpNothingAndIsRetried(t *testing.T) {
	t.Parallel()
	for _, fault := range []harness.Fault{harness.Raise, harness.Disconnect, harness.Crash} {
		t.Run(string(fault), func(t *testing.T) {
			s := withThree(t)
			lift := s.Inject(fault, courseA)
			s.Daemon("--retry-delay=50ms", "--max-attempts=100")
			s.Save(courseA, "on")
			saveAndSettle(s, courseB, "on")
			s.WantRoles(anaLegacy, boAuthz, cyLegacy)
			s.Want("SELECT outcome FROM cdcwatch.journal ORDER BY override_id", "failed", "completed")
			lift()
			s.Run("wait", courseA).WantExit(0, "completed")
			const itsRun = " FROM cdcwatch.journal JOIN " + runTable + " AS run ON run.id = run_id WHERE override_id = 1"
			s.Want("SELECT metadata #>> '{cdcwatch,trigger}', metadata #>> '{cdcwatch,override_id}'"+itsRun, "retry 1")
			if harness.Streaming {
				s.Want("SELECT metadata #>> '{cdcwatch,lsn}' = commit_lsn::text"+itsRun, "t")
			}
		})
	}
}

func TestARunThatKeepsKillingItsDaemonIsPutOff(t *testing.T) {
	s := withAna(t)
	s.Inject(harness.Stall, courseA)
	s.Save(courseA, "on")
	for attempt := 1; attempt <= 3; attempt++ {
		daemon := s.Daemon()
		s.Await("EXISTS (SELECT FROM "+runTable+" WHERE (metadata #>> '{cdcwatch,attempt}')::integer = $1::integer)", attempt)
		s.KillStalled(daemon)
		s.AwaitNoSessions()
	}
	s.Daemon("--retry-delay=1h")
	s.Settle()
	s.Want("SELECT kind, attempts FROM cdcwatch.queue", "retry 3")
}

func TestExhaustedRetriesAreLoudUntilMended(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Raise, courseA)
	daemon := s.Daemon("--retry-delay=10ms", "--max-attempts=3")
	s.Save(courseA, "on")
	daemon.AwaitOutput("the flag and the roles disagree").AwaitMetric("cdcwatch_retries_exhausted", 1)
	failed, cause := "forward "+courseA+" failed", harness.RaisedState+" move roles"
	s.WantRuns(failed, failed, failed)
	s.WantMetadata("cdcwatch.attempt cdcwatch.sqlstate cdcwatch.step", "1 "+cause, "2 "+cause, "3 "+cause)
	s.Want("SELECT count(*) FROM "+courseOverrides, "1")
	s.Run("wait", courseA).WantExit(1, "failed")
	s.Run("status").WantExit(0, "given up after 3 attempts")
	lift()
	s.Run("reconcile", "--yes").WantExit(0)
	s.Run("wait", courseA).WantExit(0)
	daemon.AwaitMetric("cdcwatch_retries_exhausted", 0)
}

var revertQuickly = []string{"--on-failure=revert-flag", "--max-attempts=1", "--recheck-delay=10ms"}

func TestRevertFlagRestoresThePriorStateOnce(t *testing.T) {
	s := empty(t).WithLeastPrivilege()
	give(s, anaLegacy)
	s.Setup().StartDaemon(revertQuickly...).WantExit(1, "--grant-switch")
	// With a role in each system, the revert's own run fails too.
	give(s, "authz bo course_staff "+courseA)
	s.Inject(harness.Raise, courseA)
	daemon := s.Setup("--grant-switch").Daemon(revertQuickly...)
	s.Save(courseA, "on")
	s.Await("EXISTS (SELECT FROM cdcwatch.queue WHERE kind = 'exhausted' AND direction = 'rollback')")
	awaitLooks(s, 2)
	s.Want("SELECT enabled, "+harness.Bool("note LIKE '%migration run 1.'")+" FROM "+courseOverrides+" ORDER BY change_date", "t f", "f t")
	s.WantRuns("forward "+courseA+" failed", "rollback "+courseA+" failed")
	daemon.AwaitMetric("cdcwatch_flag_reverts_total", 1)
	s.Run("wait", courseA).WantExit(1, "reverted")
}

// awaitLooks waits until the daemon has handled the queue's only entry n more times.
func awaitLooks(s *harness.Site, n int) {
	s.T.Helper()
	for range n {
		s.Await("(SELECT due_at > $1::timestamptz FROM cdcwatch.queue)", s.Text("SELECT clock_timestamp() + interval '10000 microseconds'"))
	}
}

func TestRevertFlagNeverOverridesANewerSave(t *testing.T) {
	s := withThree(t).Setup("--grant-switch")
	s.Inject(harness.Raise, "course-v1:")
	s.Save(courseA, "on")
	s.Save(courseA, "on")
	daemon := s.Daemon(revertQuickly...)
	s.Await("EXISTS (SELECT FROM cdcwatch.queue WHERE kind = 'exhausted')")
	awaitLooks(s, 2)
	s.Want("SELECT count(*) FROM "+courseOverrides, "2")

	s.Save(courseX, "on")
	uncommitted := s.Begin().Save(courseX, "on")
	daemon.AwaitOutput("reverted the flag")
	uncommitted.End()
	s.Want("SELECT enabled FROM "+courseOverrides+" WHERE course_id = '"+courseX+"' ORDER BY change_date DESC, id DESC LIMIT 1", "t")
}

func TestAClearUpMovesWhatARequestLeftBehindAndNeverFollowsTheGlobalFlag(t *testing.T) {
	s := withThree(t)
	daemon := s.Daemon("--recheck-delay=1h")
	saveAndSettle(s, courseX, "on")
	clearUp(s)
	s.Save(courseA, "on")
	s.Save(courseB, "on")
	saveAndSettle(s, courseX, "inherit")
	daemon.Stop()
	s.Grant("late", "staff", courseA)
	s.Grant("later", "staff", courseX)
	s.SetGlobal(true) // X's last run was a rollback, and its clear-up must not turn into a migration
	s.Daemon("--reconcile-legacy-rows=false")
	clearUp(s)
	s.WantRoles(anaAuthz, boAuthz, cyLegacy, cyAuthz, "authz late course_staff "+courseA, "legacy later staff "+courseX)
	s.Want(`SELECT scope_key FROM `+runTable+` WHERE metadata #>> '{cdcwatch,trigger}' = 'recheck'`, courseA)
}
