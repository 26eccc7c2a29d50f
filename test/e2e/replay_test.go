package e2e

import (
	"regexp"
	"testing"

	"cdcwatch/test/harness"
)

func TestReplayByLSNRepairsObservedOverridesAndCanBeRepeated_stream(t *testing.T) {
	s := withThree(t)
	daemon := s.StartDaemon().AwaitReady()
	s.Save(courseX, "on")
	s.Save(courseA, "on")
	s.Save(courseB, "on")
	saveAndSettle(s, courseB, "off")
	lsn := regexp.MustCompile(`"override_id":2,"lsn":"([^"]+)"`).FindStringSubmatch(daemon.Output())[1]

	before := s.Snapshot()
	s.Run("replay", "--from-lsn", lsn, "--dry-run").WantExit(0, "would_run", "overtaken", "move ana staff")
	s.Run("replay", "--from-lsn", lsn).WantExit(2, "--yes")
	if s.Snapshot() != before {
		t.Fatal("a dry run or a refusal wrote something")
	}

	var report struct {
		Inserts []struct{ LSN, Decision, Outcome string }
	}
	s.Run("replay", "--from-lsn", " "+lsn, "--to-lsn", lsn, "--yes", "--json").WantExit(0).Decode(&report)
	if len(report.Inserts) != 1 || report.Inserts[0] != (struct{ LSN, Decision, Outcome string }{lsn, "forward", "completed"}) {
		t.Errorf("got %+v", report)
	}
	for range 2 {
		s.Run("replay", "--from-lsn", lsn, "--yes").WantExit(0, "in_place")
		s.WantRuns("forward "+courseA+" completed 1", "rollback "+courseB+" completed 0")
		s.WantRoles(anaAuthz, boLegacy, cyLegacy)
	}
}

func TestReplayByTimeRepairsObservedOverridesAndCanBeRepeated(t *testing.T) {
	s := withThree(t)
	s.Save(courseX, "on")
	s.Exec("UPDATE " + courseOverrides + " SET change_date = now() - interval '3 hours'")
	s.StartDaemon().AwaitReady()
	s.Save(courseA, "on")
	s.Save(courseB, "on")
	s.Save(courseB, "off")
	s.AwaitJournal() // the edited row comes from the sweep, so the slot passes it before it is settled
	s.Exec("UPDATE cdcwatch.journal SET committed_at = change_date, settled_at = change_date WHERE override_id = 1")

	before := s.Snapshot()
	s.Run("replay", "--since=2h", "--dry-run").WantExit(0, "would_run", "overtaken", "move ana staff")
	s.Run("replay", "--since=2h").WantExit(2, "--yes")
	if s.Snapshot() != before {
		t.Fatal("a dry run or a refusal wrote something")
	}
	for _, outcome := range []string{"completed", "in_place"} {
		s.Run("replay", "--since=2h", "--yes").WantExit(0, outcome)
		s.WantRuns("forward "+courseA+" completed 1", "rollback "+courseB+" completed 0")
		s.WantRoles(anaAuthz, boLegacy, cyLegacy)
	}
}

func TestReplayRepairsAFailedRun(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Raise, courseA)
	s.Daemon("--max-attempts=1")
	saveAndSettle(s, courseA, "on")
	from := harness.BySource("--from-lsn="+s.Runs()[0].Get("cdcwatch.lsn"), "--since=1h")
	s.Run("replay", from, "--yes").WantExit(1, "poisoned")
	lift()
	s.Run("replay", from, "--yes").WantExit(0, "failed completed")
	s.WantRoles(anaAuthz)
	s.Want("SELECT kind FROM cdcwatch.queue")
}

func TestReplayRefusesBadLSNs_stream(t *testing.T) {
	s := withAna(t)
	s.Run("replay").WantExit(2, "--since is required")
	s.Run("replay", "--from-lsn", "0/16 and more").WantExit(2, "is not an LSN")
	s.Run("replay", "--from-lsn", "0/20", "--to-lsn", "0/10").WantExit(2, "swap them")
	s.Run("replay", "--from-lsn", "FF/0").WantExit(1, "beyond the server's")
	s.Run("replay", "--from-lsn", "0/0", "--to-lsn", "FF/0").WantExit(1, "beyond the server's")
	s.Run("replay", "--from-lsn", "0/0", "--system-id", "7").WantExit(1, "nothing from a cluster")
	s.Run("replay", "--from-lsn", "0/0").WantExit(0, "no override in that range")
}
