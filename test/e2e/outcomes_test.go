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
	var sixLegacy, sixAuthz []string
	for legacy, authz := range map[string]string{
		"instructor": "course_admin", "staff": "course_staff", "limited_staff": "course_limited_staff",
		"data_researcher": "course_data_researcher", "beta_testers": "course_beta_tester", "ccx_coach": "ccx_coach",
	} {
		sixLegacy, sixAuthz = append(sixLegacy, "legacy ana "+legacy+" "+courseA), append(sixAuthz, "authz ana "+authz+" "+courseA)
	}
	type lines = []string
	const (
		diLegacy = "legacy di staff " + allAcme
		diAuthz  = "authz di course_staff " + allAcme
		finance  = "legacy bo finance_admin " + courseA
		auditor  = "authz bo course_auditor " + courseA
	)
	for name, c := range map[string]struct{ overrides, roles, saves, wantRuns, wantRoles lines }{
		"course on moves all six roles and no other course": {
			nil, append(lines{boLegacy}, sixLegacy...), lines{courseA + " on"},
			lines{"forward " + courseA + " completed 6"}, append(lines{boLegacy}, sixAuthz...),
		},
		"course off moves all six back": {
			lines{courseA + " on"}, sixAuthz, lines{courseA + " off"}, lines{"rollback " + courseA + " completed 6"}, sixLegacy,
		},
		"the same save again is no run, even over drift": {lines{courseA + " on"}, lines{anaLegacy}, lines{courseA + " on"}, nil, lines{anaLegacy}},
		"org on takes org-wide roles and leaves lookalike orgs": {
			nil, lines{anaLegacy, boLegacy, cyLegacy, diLegacy, "legacy e staff course-v1:acme+A+1", "legacy e staff course-v1:AcmeX+A+1"}, lines{"Acme on"},
			lines{"forward Acme completed 3"}, lines{anaAuthz, boAuthz, cyLegacy, diAuthz, "legacy e staff course-v1:acme+A+1", "legacy e staff course-v1:AcmeX+A+1"},
		},
		"an underscore in an org is no wildcard": {nil, lines{anaLegacy}, lines{"Ac_e on"}, lines{"forward Ac_e completed 0"}, lines{anaLegacy}},
		"org off takes org-wide roles and leaves site-wide ones": {
			lines{"Acme on"}, lines{anaAuthz, diAuthz, "authz e course_staff course-v1:*"}, lines{"Acme off"},
			lines{"rollback Acme completed 2"}, lines{anaLegacy, diLegacy, "authz e course_staff course-v1:*"},
		},
		"a course run leaves org-wide roles": {nil, lines{anaLegacy, diLegacy}, lines{courseA + " on"}, lines{"forward " + courseA + " completed 1"}, lines{anaAuthz, diLegacy}},
		"org on spares a course forced off": {
			lines{courseB + " off"}, lines{anaLegacy, boLegacy}, lines{"Acme on"},
			lines{"forward Acme partial_success 1 skipped_for_flag_override=1"}, lines{anaAuthz, boLegacy},
		},
		"disabling an org spares a course forced on": {
			lines{"Acme on", courseA + " on"}, lines{anaAuthz, boAuthz}, lines{"Acme inherit"},
			lines{"rollback Acme partial_success 1 skipped_for_flag_override=1"}, lines{anaAuthz, boLegacy},
		},
		"a legacy role with no equivalent stays": {
			nil, lines{anaLegacy, finance}, lines{courseA + " on"}, lines{"forward " + courseA + " partial_success 1 unknown_role=1"}, lines{anaAuthz, finance},
		},
		"an authz role with no equivalent stays": {
			lines{courseA + " on"}, lines{anaAuthz, auditor}, lines{courseA + " off"},
			lines{"rollback " + courseA + " partial_success 1 no_legacy_equivalent=1"}, lines{anaLegacy, auditor},
		},
		"a role in both systems ends in authz":  {nil, lines{anaLegacy, anaAuthz}, lines{courseA + " on"}, lines{"forward " + courseA + " completed 1"}, lines{anaAuthz}},
		"a role in both systems ends in legacy": {nil, lines{anaLegacy, anaAuthz}, lines{courseA + " off"}, lines{"rollback " + courseA + " completed 1"}, lines{anaLegacy}},
		"there and back": {
			nil, lines{anaLegacy}, lines{courseA + " on", courseA + " off"},
			lines{"forward " + courseA + " completed 1", "rollback " + courseA + " completed 1"}, lines{anaLegacy},
		},
		"a new setting with the same effect mends misplaced roles": {
			lines{"Acme on", courseA + " inherit"}, lines{anaLegacy}, lines{courseA + " on"}, lines{"forward " + courseA + " completed 1"}, lines{anaAuthz},
		},
		"keys and names beyond ASCII": {
			nil, lines{"legacy zoë'; staff course-v1:École+数学+1", "legacy di staff course-v1:École+*"}, lines{"École on"},
			lines{"forward École partial_success 1 assignment_failed=1"}, lines{"authz zoë'; course_staff course-v1:École+数学+1", "legacy di staff course-v1:École+*"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := empty(t)
			for _, override := range c.overrides {
				key, setting, _ := strings.Cut(override, " ")
				s.Save(key, setting)
			}
			give(s, c.roles...)
			s.Setup().Daemon()
			for _, save := range c.saves {
				key, setting, _ := strings.Cut(save, " ")
				saveAndSettle(s, key, setting)
			}
			s.WantRuns(c.wantRuns...)
			s.WantRoles(c.wantRoles...)
		})
	}
}

// give grants roles written as WantRoles takes them.
func give(s *harness.Site, roles ...string) {
	for _, role := range roles {
		if f := strings.Fields(role); f[0] == "legacy" {
			s.Grant(f[1], f[2], f[3])
		} else {
			s.GrantAuthz(f[1], f[2], f[3])
		}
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
			s.Setup().Daemon()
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
	s.Exec(`INSERT INTO `+courseOverrides+` (change_date, waffle_flag, course_id, enabled, override_choice, note) VALUES (now(), 'studio.other', $1, true, 'on', '')`, courseA)
	harness.Must(t, s.Begin().Save(courseA, "on").Rollback(t.Context()))
	s.Begin().Do("SAVEPOINT undone").Save("Acme", "on").Do("ROLLBACK TO undone").End()
	s.SetGlobal(true)
	s.Settle()
	daemon.AwaitMetric("cdcwatch_drifted_roles", 1)
	daemon.AwaitMetric(`cdcwatch_inserts_total{decision="other_flag"}`, 1)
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
	s.Want("SELECT count(*), count(DISTINCT commit_lsn) FROM cdcwatch.journal", "3 1")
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
	s.Want(`SELECT count(*) FROM `+runTable+` WHERE status = 'failed' AND metadata ->> 'error' ~ 'can be migrated|is not an org'`, fmt.Sprint(len(keys)))
	s.Want("SELECT * FROM cdcwatch.queue")
	s.WantRoles(anaLegacy)
	for _, p := range []*harness.Process{daemon, s.Run("runs").WantExit(0), s.Run("runs", "--json").WantExit(0)} {
		if strings.ContainsAny(p.Output(), "\x1b\u009b") {
			t.Errorf("%v let a control character through", p.Cmd.Args[1:])
		}
	}
}
