//go:build interop

package interop

import (
	"math/rand/v2"
	"testing"
	"time"

	"cdcwatch/internal/transition"
	"cdcwatch/test/harness"
)

// racingSite has both movers switched on, which the docs advise against.
func racingSite(t *testing.T) (*harness.Site, *harness.Django) {
	t.Helper()
	t.Parallel()
	s, django := newSite(t, newest)
	django.Call("use_handler", "on")
	s.Setup().Daemon("--retry-delay=50ms", "--max-attempts=100", "--recheck-delay=100ms")
	return s, django
}

const runningRuns = "SELECT count(*) FROM " + harness.RunTable + " WHERE status = 'running'"

func awaitEachRoleOnce(s *harness.Site, want []string) {
	s.T.Helper()
	s.AwaitJournal()
	s.AwaitRoles(want...)
	s.Await("(" + runningRuns + ") = 0")
	s.Want("SELECT user_id FROM openedx_authz_usersubject GROUP BY 1 HAVING count(*) > 1")
}

func TestTheHandlerGivesWayToTheDaemonsRun(t *testing.T) {
	s, django := racingSite(t)
	lift := s.Inject(harness.Stall, courseA)
	s.Save("Acme", "on")
	s.AwaitStalled()
	django.Call("save", "Acme", "off")
	s.WantRuns("forward Acme running", "rollback Acme skipped")
	lift()
	awaitEachRoleOnce(s, inLegacy)
}

// The handler's record of its run is not committed until the admin's request ends.
func TestTheDaemonGivesWayToTheHandlersUnseenRun(t *testing.T) {
	s, django := racingSite(t)
	lift := s.Inject(harness.Stall, courseA)
	saved := make(chan error, 1)
	go func() {
		_, err := django.Try("save", "Acme", "on")
		saved <- err
	}()
	s.AwaitStalled()
	s.Save("Acme", "on")
	harness.Eventually(t, "the daemon to wait or skip", func() bool {
		s.Want(runningRuns, "0")
		return s.Blocked() || s.Holds("EXISTS (SELECT FROM cdcwatch.journal)")
	})
	s.Want(runningRuns, "0")
	lift()
	harness.Must(t, <-saved)
	awaitEachRoleOnce(s, inAuthz)
	s.Want("SELECT operation, count(*) FROM openedx_authz_roleassignmentaudit GROUP BY 1", "created 3")
}

func TestTheHandlerAndTheDaemonRacingLeaveEachRoleOnce(t *testing.T) {
	s, django := racingSite(t)
	s.Dawdle("INSERT ON casbin_rule", 10*time.Millisecond)
	s.Dawdle("INSERT ON student_courseaccessrole", 10*time.Millisecond)
	random := rand.New(rand.NewPCG(*firstSeed, 0))
	roles := map[string][]string{"on": inAuthz, "off": inLegacy}
	for round := range 16 {
		setting, opposite := "on", "off"
		if random.IntN(2) == 0 {
			setting, opposite = opposite, setting
		}
		s.Save("Acme", setting)
		time.Sleep(time.Duration(round) * harness.BySource(3*time.Millisecond, 9*time.Millisecond)) // where in the daemon's run the handler starts
		if django.Call("try_save", "Acme", opposite) == "True" {
			setting = opposite
		}
		awaitEachRoleOnce(s, roles[setting])
	}
}

// The handler finds the old rows still there, writes none, and goes on to delete the new ones.
func TestAClearUpGivesWayToTheHandlersUnseenRun(t *testing.T) {
	t.Parallel()
	for _, key := range []string{"Acme", courseA} {
		t.Run(key, func(t *testing.T) {
			t.Parallel()
			s, django := newSite(t, newest)
			django.Call("use_handler", "on")
			django.Call("manage", "waffle_flag", transition.FlagName, "--everyone", "--create") // the handler compares a course with this, not with its org
			daemon := s.Setup().Daemon("--recheck-delay=1h", "--retry-delay=50ms")
			s.Save("Acme", "on")
			s.AwaitJournal()
			lift := s.StallBefore("DELETE ON casbin_rule", "true")
			saved := make(chan error, 1)
			go func() {
				_, err := django.Try("save", key, "off")
				saved <- err
			}()
			s.AwaitStalled()
			s.Exec("UPDATE cdcwatch.clear_ups SET due_at = now()")
			s.Await("NOT EXISTS (SELECT FROM cdcwatch.clear_ups WHERE postponed = 0)")
			lift()
			harness.Must(t, <-saved)
			s.AwaitJournal()
			clearUp(s)
			django.Want("True", "is_staff", "ana", courseA)
			s.Run("verify", "Acme").WantExit(0)
			daemon.AwaitOutput("Open edX's own handler")
		})
	}
}
