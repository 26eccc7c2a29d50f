package e2e

import (
	"slices"
	"testing"

	"cdcwatch/test/harness"
)

// Django Admin and the course runs API write a legacy row whatever the flag says.
func TestAnOptedInDaemonMovesStrayLegacyRows(t *testing.T) {
	t.Parallel()
	for name, prepare := range map[string]func(*harness.Site){
		"under an org's Force On": func(s *harness.Site) { runAll(s, "switch on Acme") },
		"after a rollout has tidied": func(s *harness.Site) {
			rollOutAndTidy(s)
			wantInForce(s)
		},
		"after a migration under the global flag": func(s *harness.Site) {
			s.SetGlobal(true)
			runAll(s, "migrate --all --delete")
		},
		"after a course has gone back and forward again": func(s *harness.Site) {
			rollOutAndTidy(s)
			runAll(s, "switch off "+courseA, "switch inherit "+courseA)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := withThree(t).Setup("--grant-switch")
			prepare(s)
			before := s.Roles()
			s.Exec("DELETE FROM cdcwatch.queue") // a re-check would move them too
			s.Daemon("--drift-interval=20ms")
			const newCourse = "course-v1:Acme+New+1"
			give(s, "legacy eve staff "+courseA, "legacy eve instructor "+newCourse, deanLegacy)
			s.AwaitRoles(append(before, "authz eve course_staff "+courseA, "authz eve course_admin "+newCourse, deanAuthz)...)
		})
	}
}

func TestStraysThatWaitedForASaveDoNotWaitForTheNextInterval(t *testing.T) {
	s := withThree(t).Setup("--grant-switch")
	runAll(s, "switch on "+courseB)
	s.Exec("DELETE FROM cdcwatch.queue") // a re-check would move the stray too
	s.Grant("eve", "staff", courseB)
	lift := s.Inject(harness.Stall, courseA)
	s.Save(courseA, "on")
	daemon := s.Daemon("--drift-interval=1h")
	s.AwaitStalled()
	daemon.AwaitMetric("cdcwatch_drifted_roles", 2)
	lift()
	s.AwaitRoles(anaAuthz, boAuthz, cyLegacy, "authz eve course_staff "+courseB)
}

func TestADaemonLeavesStraysWithoutTheOptInOrIfToldTo(t *testing.T) {
	s := withAna(t).Setup("--grant-switch")
	runAll(s, "switch on "+courseA)
	for i, flags := range [][]string{{"--reconcile-legacy-rows=true"}, {"--enable-automatic-migration", "--reconcile-legacy-rows=false"}} {
		s.Exec("DELETE FROM cdcwatch.queue")
		daemon := s.StartDaemon(append(flags, "--drift-interval=20ms")...).AwaitReady()
		for j, role := range []string{"staff", "instructor"} { // the second count shows that the first has been acted on
			s.Grant([]string{"eve", "fay"}[i], role, courseA)
			daemon.AwaitMetric("cdcwatch_drifted_roles", float64(2*i+j+1))
		}
		daemon.Stop()
		s.Want("SELECT count(*) FROM cdcwatch.queue", "0")
		s.WantRuns("forward " + courseA + " completed 1")
	}
	s.Daemon("--drift-interval=20ms")
	s.Await("NOT EXISTS (SELECT FROM student_courseaccessrole)")
}

func TestSettingTheGlobalFlagStartsNoMigration(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ commands, want []string }{
		"the org never moved":     {nil, []string{anaLegacy, boLegacy}},
		"only a course has moved": {[]string{"switch on " + courseB}, []string{anaLegacy, boAuthz}},
		"the org moved and was rolled back": {
			[]string{"switch on Acme", "switch inherit Acme"}, []string{anaLegacy, boLegacy},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := withThree(t).Setup("--grant-switch")
			runAll(s, append(c.commands, "switch on Other")...)
			wantTheGlobalFlagToMoveNothing(s, c.want...)
		})
	}
	for name, c := range map[string]struct {
		rollback string
		want     []string
	}{
		"the org was rolled back once the flag was unset":        {"rollback --org-id Acme --delete", []string{anaLegacy, boLegacy}},
		"a course of it was rolled back once the flag was unset": {"rollback --course-id-list " + courseA + " --delete", []string{anaLegacy, boAuthz}},
	} {
		t.Run(name, func(t *testing.T) {
			s := withThree(t).Setup("--grant-switch")
			rollOutAndTidy(s)
			runAll(s, "switch on Other")
			s.SetGlobal(false)
			runAll(s, c.rollback)
			wantTheGlobalFlagToMoveNothing(s, c.want...)
		})
	}
}

func rollOutAndTidy(s *harness.Site) {
	s.T.Helper()
	runAll(s, "rollout")
	s.SetGlobal(true)
	runAll(s, "rollout")
}

// wantTheGlobalFlagToMoveNothing sets it beside an opted-in daemon, on a site where Other is forced on.
// Strays in Other, which do move, show that the daemon has looked at the site since.
func wantTheGlobalFlagToMoveNothing(s *harness.Site, inAcme ...string) {
	s.T.Helper()
	s.Exec("DELETE FROM cdcwatch.queue")
	earlier := len(s.Runs())
	s.Daemon("--drift-interval=20ms", "--recheck-delay=10ms")
	s.SetGlobal(true)
	want := append(slices.Clone(inAcme), cyAuthz)
	for _, user := range []string{"eve", "fay"} {
		s.Grant(user, "staff", courseX)
		want = append(want, "authz "+user+" course_staff "+courseX)
		s.AwaitRoles(want...)
	}
	s.Await("NOT EXISTS (SELECT FROM cdcwatch.queue)")
	s.WantRoles(want...)
	for _, run := range s.Runs()[earlier:] {
		if run.Key != "Other" && run.Key != courseX {
			s.T.Errorf("%s got a %s run", run.Key, run.Direction)
		}
	}
}
