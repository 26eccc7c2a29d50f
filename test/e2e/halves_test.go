package e2e

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

// way is a direction: the systems that roles leave and reach, and the settings that ask for it and for the way back.
type way struct{ from, to, setting, back string }

func inEachDirection(t *testing.T, test func(*testing.T, way)) {
	t.Helper()
	t.Parallel()
	for name, w := range map[string]way{"forward": {"legacy", "authz", "on", "off"}, "back": {"authz", "legacy", "off", "on"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, w)
		})
	}
}

// site has these roles in the system that they are to leave, which the global flag names.
func (w way) site(t *testing.T, members ...member) *harness.Site {
	t.Helper()
	s := harness.New(t).Setup("--grant-switch")
	s.SetGlobal(w.from == "authz")
	for _, m := range members {
		m.grant(s, w.from)
	}
	return s
}

// startMove returns a command that is waiting for a clear-up which is an hour off.
func startMove(s *harness.Site, line string) *harness.Process {
	s.T.Helper()
	return s.Start(strings.Fields(line + " --yes --recheck-delay=1h")...).AwaitOutput("Access has changed")
}

// cutOver kills a command between the halves.
func cutOver(s *harness.Site, line string) {
	s.T.Helper()
	startMove(s, line).Kill()
}

func makeDue(s *harness.Site) {
	s.T.Helper()
	s.Exec("UPDATE cdcwatch.clear_ups SET due_at = now()")
}

// clearUp has a running daemon or command do all that are pending, however often it puts them off.
func clearUp(s *harness.Site) {
	s.T.Helper()
	harness.Eventually(s.T, "the clear-ups", func() bool {
		_, _ = s.Try("UPDATE cdcwatch.clear_ups SET due_at = now()") // it may lose a deadlock
		return s.Holds("NOT EXISTS (SELECT FROM cdcwatch.clear_ups)")
	})
}

// movers each take Acme to between the halves, and return what sees the clear-up through.
var movers = map[string]func(*harness.Site, way) (finish func()){
	"a command": func(s *harness.Site, w way) func() {
		p := startMove(s, "switch "+w.setting+" Acme")
		return func() { clearUp(s); p.WantExit(0) }
	},
	"the daemon": func(s *harness.Site, w way) func() {
		s.Daemon("--recheck-delay=1h")
		saveAndSettle(s, "Acme", w.setting)
		return func() { clearUp(s) }
	},
	"a killed command, and the next": func(s *harness.Site, w way) func() {
		cutOver(s, "switch "+w.setting+" Acme")
		return func() { runLine(s, "reconcile Other --yes").WantExit(0) }
	},
	"a killed command, and a daemon that observes": func(s *harness.Site, w way) func() {
		cutOver(s, "switch "+w.setting+" Acme")
		return func() { s.StartDaemon().AwaitReady(); clearUp(s) }
	},
}

func TestWhatARequestDoesBetweenTheHalvesHolds(t *testing.T) {
	inEachDirection(t, func(t *testing.T, w way) {
		for name, move := range movers {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				late, unrecorded, current, newcomer := staffOf(courseA, "late"), staffOf(courseB, "unrecorded"), staffOf(courseA, "current"), staffOf(courseB, "newcomer")
				s := w.site(t, ana, cy, dean, late, unrecorded, current)
				finish := move(s, w)
				s.WantRuns(map[string]string{"on": "forward", "off": "rollback"}[w.setting] + " Acme completed 5")
				late.revoke(s, w.from)
				unrecorded.erase(s, w.from)
				dean.revoke(s, w.from)
				current.revoke(s, w.to)
				newcomer.grant(s, w.from)
				finish()

				s.WantRoles(ana.in(w.to), newcomer.in(w.to), cy.in(w.from))
				want := slices.Sorted(slices.Values(append(namedIn(w.to, late, unrecorded, dean), current.named(w.from))))
				if got := recordedUnder(s, "revoked"); !slices.Equal(got, want) {
					t.Errorf("the records name %q as revoked, want %q", got, want)
				}
				if got := recordedUnder(s, "successes"); !slices.Contains(got, newcomer.named(w.from)) {
					t.Errorf("the records name %q as moved", got)
				}
				// Each row that came or went has its line, but for the one that SQL erased.
				for _, m := range []member{ana, dean, late, current, newcomer} {
					for _, system := range []string{w.from, w.to} {
						all := strings.Join(records(s), "\n") + "\n"
						if got := strings.Count(all, "created "+m.in(system)+"\n") - strings.Count(all, "deleted "+m.in(system)+"\n"); (got == 1) != slices.Contains(s.Roles(), m.in(system)) || got < 0 {
							t.Errorf("the history and the audit are wrong about %s:\n%s", m.in(system), all)
						}
					}
				}
				s.Run("verify", "--strict").WantExit(0)
				s.Want("SELECT team_key FROM cdcwatch.pairs")
			})
		}
	})
}

func TestAClearUpThatOnlyClearsAddsNoRecordAndOneReload(t *testing.T) {
	inEachDirection(t, func(t *testing.T, w way) {
		s := w.site(t, ana, dean)
		version := func() string { return s.Text("SELECT version FROM openedx_authz_policycachecontrol") }
		before := version()
		finish := movers["the daemon"](s, w) // the slot has passed the override by now
		between := version()
		finish()
		s.WantRoles(ana.in(w.to), dean.in(w.to))
		if runs := s.Runs(); len(runs) != 1 || (between != before) != (w.to == "authz") || (version() != between) != (w.from == "authz") {
			t.Errorf("there are %d runs, and the policy's versions are %q, %q and %q", len(runs), before, between, version())
		}
	})
}

func TestACommandWaitsOnceByDefaultAndAnInterruptEndsTheWait(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Env = append(s.Env, "CDCWATCH_RECHECK_DELAY=")
	cy.grant(s, "legacy")
	p := s.Start("rollout", "--yes").AwaitOutput("so that requests under way can still grant and revoke there")
	s.WantRoles(anaLegacy, anaAuthz, cyLegacy, cyAuthz) // each org has had a commit of its own
	s.Want("SELECT count(*) FROM cdcwatch.clear_ups WHERE due_at BETWEEN cut_over_at + interval '10 seconds' AND cut_over_at + interval '12 seconds'", "2")
	s.Exec("UPDATE cdcwatch.clear_ups SET due_at = due_at + interval '1 hour'")
	p.Signal(syscall.SIGINT)
	p.WantExit(0, "Moved 2 roles", "Verified")
	s.WantRoles(anaAuthz, cyAuthz)
}

func TestAFlagThatTurnsAgainBetweenTheHalvesLosesNothing(t *testing.T) {
	inEachDirection(t, func(t *testing.T, w way) {
		for name, turn := range map[string]func(*harness.Site){
			"by a switch": func(s *harness.Site) { runLine(s, "switch "+w.back+" Acme --yes").WantExit(0) },
			"by switches to and fro": func(s *harness.Site) {
				for _, setting := range []string{w.back, w.setting, w.back} {
					cutOver(s, "switch "+setting+" Acme")
				}
				runLine(s, "reconcile --yes").WantExit(0)
			},
			"under a daemon": func(s *harness.Site) {
				s.Daemon("--recheck-delay=1h")
				saveAndSettle(s, "Acme", w.back)
				clearUp(s)
			},
			"under a daemon that observes": func(s *harness.Site) {
				s.Save("Acme", w.back)
				s.StartDaemon().AwaitReady()
				clearUp(s)
				s.WantRoles(ana.in(w.from), ana.in(w.to)) // the flag names a system that has the role
				runLine(s, "reconcile --yes").WantExit(0)
			},
			"for each course": func(s *harness.Site) {
				s.Save(courseA, w.back)
				s.Save(courseB, w.back)
				runLine(s, "reconcile --yes").WantExit(0)
			},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				other := staffOf(courseB, "other")
				s := w.site(t, ana, bo, other)
				cutOver(s, "switch "+w.setting+" Acme")
				bo.revoke(s, w.to)
				other.revoke(s, w.from)
				turn(s)
				s.WantRoles(ana.in(w.from))
				s.Run("verify", "--strict").WantExit(0)
			})
		}
	})
}

func TestALateClearUpClearsWholePairsAndHoldsTheRest(t *testing.T) {
	inEachDirection(t, func(t *testing.T, w way) {
		s := w.site(t, ana, bo, dean)
		cutOver(s, "switch "+w.setting+" Acme")
		s.LetTimePass(2 * time.Hour)
		runLine(s, "verify").WantExit(1, "Misplaced") // nobody seems to be clearing up
		bo.revoke(s, w.from)                          // or was it tidied?
		dean.revoke(s, w.to)
		daemon := s.Daemon()
		clearUp(s)
		daemon.Stop()
		s.WantRoles(ana.in(w.to), bo.in(w.to), dean.in(w.from))
		wantListed(s, runLine(s, "reconcile --yes --json").WantExit(1), "stale_rows", []string{bo.named(w.to), dean.named(w.from)})

		runLine(s, "reconcile "+courseB+" --stale=keep --yes").WantExit(0)
		runLine(s, "reconcile --stale=delete --yes").WantExit(0)
		s.WantRoles(ana.in(w.to), bo.in(w.to))
		s.Run("verify", "--strict").WantExit(0)
		s.Want("SELECT team_key FROM cdcwatch.pairs")
	})
}

func TestTidyingDuplicatesAfterAMoveDeletesNoRole(t *testing.T) {
	inEachDirection(t, func(t *testing.T, w way) {
		s := w.site(t, ana, dean)
		runLine(s, "switch "+w.setting+" Acme --yes").WantExit(0)
		// The table is put back, and a run pairs the duplicates while somebody deletes them in Django Admin.
		give(s, ana.in(w.from), dean.in(w.from))
		ana.revoke(s, w.from)
		cutOver(s, "reconcile")
		dean.revoke(s, w.from)
		s.Daemon("--drift-interval=10ms")
		clearUp(s)
		runLine(s, "reconcile --yes").WantExit(0)
		s.WantRoles(ana.in(w.to), dean.in(w.to))
	})
}

func TestAnIDThatIsUsedAgainIsNotTakenForThePairsRow(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	bo.grant(s, "authz")
	cutOver(s, "switch on Acme")
	s.Exec("UPDATE student_courseaccessrole SET user_id = (SELECT id FROM auth_user WHERE username = 'bo'), role = 'finance_admin'")
	runLine(s, "reconcile --yes").WantExit(0, "revoked "+anasRule)
	s.WantRoles(boAuthz, "legacy bo finance_admin "+courseA)
}

func TestAClearUpThatFailsIsTriedAgain(t *testing.T) {
	t.Parallel()
	s := harness.New(t).Setup("--grant-switch")
	s.SetGlobal(true)
	ana.grant(s, "authz")
	lift := s.Inject(harness.Raise, harness.InClearUp+courseA)
	runLine(s, "switch off Acme --yes").WantExit(1, "clear up after run 1")
	s.WantRoles(anaLegacy, anaAuthz)
	daemon := s.StartDaemon().AwaitOutput("cannot clear up")
	lift()
	clearUp(s)
	daemon.AwaitOutput("clearing up again")
	s.WantRoles(anaLegacy)
}

func TestALargeTeamIsPairedWhole(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Exec("INSERT INTO auth_user (username, password) SELECT concat('tester', n), '!' FROM generate_series(1, 6000) AS n")
	s.Exec("INSERT INTO student_courseaccessrole (user_id, org, course_id, role) SELECT id, 'Acme', $1, 'beta_testers' FROM auth_user WHERE username LIKE 'tester%'", courseA)
	for i, setting := range []string{"on", "off"} {
		cutOver(s, "switch "+setting+" Acme")
		member{fmt.Sprint("tester", 5999+i), "beta_testers", "course_beta_tester", courseA}.erase(s, map[string]string{"on": "legacy", "off": "authz"}[setting])
		runLine(s, "reconcile --yes").WantExit(0, "Deleted 1 role")
		if count := len(s.Roles()); count != 6000-i {
			t.Fatalf("%d roles are left", count)
		}
	}
}
