package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestOutcomes(t *testing.T) {
	t.Parallel()
	const lookalike, siteWide = "legacy e staff course-v1:AcmeX+A+1", "authz e course_staff course-v1:*"
	for name, c := range map[string]outcome{
		"the same save again is no run, even over drift": {overrides: lines{onA}, roles: lines{anaLegacy}, saves: lines{onA}, want: lines{anaLegacy}},
		"org on leaves an org whose name starts alike": {
			roles: lines{anaLegacy, lookalike}, saves: lines{"Acme on"}, runs: lines{"forward Acme completed 1"}, want: lines{anaAuthz, lookalike},
		},
		"an underscore in an org is no wildcard": {
			roles: lines{anaLegacy, boAuthz}, saves: lines{"Ac_e on", "Ac_e off"}, runs: lines{"forward Ac_e completed 0", "rollback Ac_e completed 0"}, want: lines{anaLegacy, boAuthz},
		},
		"org off leaves site-wide roles": {
			overrides: lines{"Acme on"}, roles: lines{anaAuthz, siteWide}, saves: lines{"Acme off"}, runs: lines{"rollback Acme completed 1"}, want: lines{anaLegacy, siteWide},
		},
		"a course run leaves org-wide roles": {
			roles: lines{anaLegacy, orgWideLegacy}, saves: lines{onA}, runs: lines{forwardA + "completed 1"}, want: lines{anaAuthz, orgWideLegacy},
		},
		"a role in both systems ends in legacy": {roles: lines{anaLegacy, anaAuthz}, saves: lines{offA}, runs: lines{rollbackA + "completed 1"}, want: lines{anaLegacy}},
		"a new setting with the same effect mends misplaced roles": {
			overrides: lines{"Acme on", courseA + " inherit"}, roles: lines{anaLegacy}, saves: lines{onA}, runs: lines{forwardA + "completed 1"}, want: lines{anaAuthz},
		},
		"keys and names beyond ASCII": {
			roles: lines{"legacy zoë'; staff course-v1:École+数学+1", "legacy di staff course-v1:École+*"}, saves: lines{"École on"},
			runs: lines{"forward École partial_success 1 assignment_failed=1"},
			want: lines{"authz zoë'; course_staff course-v1:École+数学+1", "legacy di staff course-v1:École+*"},
		},
	} {
		t.Run(name, func(t *testing.T) { c.check(empty(t)) })
	}
}

// Each combination of org row, course row, level saved and setting saved gets an org of its own.
func TestEveryStateBeforeAndAfter(t *testing.T) {
	t.Parallel()
	for _, global := range []string{"absent", "unknown", "off", "on"} {
		t.Run("global "+global, func(t *testing.T) {
			s := empty(t)
			if global != "absent" {
				s.SetGlobal(global == "on")
			}
			if global == "unknown" {
				s.Exec("UPDATE waffle_flag SET everyone = NULL")
			}
			isOn := func(levels ...string) bool {
				levels = append(levels, global, "off")
				return levels[slices.IndexFunc(levels, func(l string) bool { return l == "on" || l == "off" })] == "on"
			}
			role := func(on bool, key string) string {
				if on {
					return "authz ana course_staff " + key
				}
				return "legacy ana staff " + key
			}
			var saves [][2]string
			var wantRoles, wantRuns []string
			states := []string{"none", "inherit", "on", "off"}
			for i := range 4 * 4 * 2 * 3 {
				orgState, courseState, savesOrg, saved := states[i%4], states[i/4%4], i/16%2 == 1, states[1+i/32]
				org := fmt.Sprintf("O%02d", i)
				course, orgWide := "course-v1:"+org+"+C+1", "course-v1:"+org+"+*"
				for key, state := range map[string]string{org: orgState, course: courseState} {
					if state != "none" {
						s.Save(key, state)
					}
				}
				give(s, role(isOn(courseState, orgState), course), role(isOn(orgState), orgWide))

				key, prior, was, now := course, courseState, isOn(courseState, orgState), isOn(saved, orgState)
				if savesOrg {
					key, prior, was, now = org, orgState, isOn(orgState), isOn(saved)
					orgState = saved
				} else {
					courseState = saved
				}
				saves = append(saves, [2]string{key, saved})
				wantRoles = append(wantRoles, role(isOn(courseState, orgState), course), role(isOn(orgState), orgWide))
				if prior == "none" || was != now {
					wantRuns = append(wantRuns, key+map[bool]string{true: " forward", false: " rollback"}[now])
				}
			}
			s.Setup().Daemon("--reconcile-legacy-rows=false") // only the saves may move a role
			for _, save := range saves {
				s.Save(save[0], save[1])
			}
			s.Settle()
			s.WantRoles(wantRoles...)
			slices.Sort(wantRuns)
			s.Want(`SELECT scope_key, migration_type FROM `+runTable+` ORDER BY scope_key COLLATE "C"`, wantRuns...)
			s.Want(`SELECT id FROM ` + runTable + ` WHERE status NOT IN ('completed', 'partial_success')`)
			s.Run("verify").WantExit(0)
		})
	}
}

func TestOtherFlagsGlobalChangesAndRolledBackSavesStartNothing(t *testing.T) {
	s := withAna(t)
	daemon := s.Daemon("--sweep-interval=20ms", "--drift-interval=20ms")
	s.Exec(saveOfAnotherFlag)
	harness.Must(t, s.Begin().Save(courseA, "on").Rollback(t.Context()))
	s.Begin().Do("SAVEPOINT undone").Save("Acme", "on").Do("ROLLBACK TO undone").End()
	s.SetGlobal(true)
	s.Settle()
	daemon.AwaitMetric("cdcwatch_drifted_roles", 1)
	if harness.Streaming { // a poll asks only for this flag's rows
		daemon.AwaitMetric(`cdcwatch_inserts_total{decision="other_flag"}`, 1)
	}
	s.WantRuns()
	s.WantRoles(anaLegacy)
	s.Want("SELECT * FROM cdcwatch.journal")
}

func TestWithoutTheOptInNothingMoves(t *testing.T) {
	s := withAna(t)
	daemon := s.StartDaemon().AwaitReady()
	saveAndSettle(s, courseA, "on")
	s.WantRuns()
	s.WantRoles(anaLegacy)
	s.Want("SELECT scope_key, decision, outcome FROM cdcwatch.journal", courseA+" forward observed")
	daemon.AwaitOutput("automatic migration is off").AwaitMetric("cdcwatch_observed_inserts_total", 1)
}

func TestSeveralOverridesInOneTransaction(t *testing.T) {
	s := withThree(t)
	s.Daemon("--workers=1")
	s.Begin().Save(courseB, "off").Save("Acme", "on").Save(courseX, "on").End()
	s.Settle()
	s.WantRoles(anaAuthz, boLegacy, cyAuthz)
	s.Want("SELECT count(*) FROM cdcwatch.journal", "3")
	if harness.Streaming {
		s.Want("SELECT count(DISTINCT commit_lsn) FROM cdcwatch.journal", "1")
	}
}

func TestBacklogOfOnOffOn(t *testing.T) {
	s := withAna(t)
	s.Save(courseA, "on")
	s.Save(courseA, "off")
	last := s.Save(courseA, "on")
	s.Daemon()
	s.Settle()
	s.WantRoles(anaAuthz)
	s.WantRuns("forward "+courseA+" completed 1", "rollback "+courseA+" skipped", "forward "+courseA+" completed 0")
	s.Want(`SELECT metadata ->> 'skip_reason' FROM `+runTable+` WHERE status = 'skipped'`, "Overtaken by course override row "+last+": the flag is now on.")
	s.Want("SELECT count(*) FROM openedx_authz_roleassignmentaudit", "1")
}

func TestABackdatedRowDoesNotDecide(t *testing.T) {
	s := withAna(t)
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.Exec(`INSERT INTO `+courseOverrides+` (change_date, waffle_flag, course_id, enabled, override_choice, note)
		VALUES (now() - interval '1 hour', 'authz.enable_course_authoring', $1, true, 'off', '')`, courseA)
	s.Settle()
	s.WantRoles(anaAuthz)
	s.WantRuns("forward "+courseA+" completed 1", "rollback "+courseA+" skipped")
}

func TestKeysThatCannotBeMigratedFailOnce(t *testing.T) {
	s := withAna(t)
	daemon := s.Daemon()
	keys := []string{"ccx-v1:Acme+A+1+ccx@1", "library-v1:Acme+L", "lib:Acme:L", "Acme/A/1", allAcme, "course-v1:\x1b[2J\u009b+'+;", "*", ""}
	for _, key := range keys {
		s.Save(key, "on")
	}
	s.Settle()
	s.Want(`SELECT count(*) FROM `+runTable+` WHERE status = 'failed' AND
		(metadata ->> 'error' LIKE '%can be migrated%' OR metadata ->> 'error' LIKE '%is not an org%')`, fmt.Sprint(len(keys)))
	s.Want("SELECT * FROM cdcwatch.queue")
	s.WantRoles(anaLegacy)
	for _, p := range []*harness.Process{daemon, s.Run("runs").WantExit(0), s.Run("runs", "--json").WantExit(0)} {
		if strings.ContainsAny(p.Output(), "\x1b\u009b") {
			t.Errorf("%v let a control character through", p.Cmd.Args[1:])
		}
	}
}
