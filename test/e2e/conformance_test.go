package e2e

import (
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

type lines = []string

const (
	onA, offA           = courseA + " on", courseA + " off"
	forwardA, rollbackA = "forward " + courseA + " ", "rollback " + courseA + " "
	orgWideLegacy       = "legacy di staff " + allAcme
	orgWideAuthz        = "authz di course_staff " + allAcme

	saveOfAnotherFlag = "INSERT INTO " + courseOverrides + " (change_date, waffle_flag, course_id, enabled, override_choice, note)" +
		" VALUES (now(), 'studio.other', '" + courseA + "', true, 'on', '')"
)

// outcome is a site before setup, the saves that a daemon then settles one by one, and the runs and roles that must result.
type outcome struct {
	globalOn         bool
	overrides, roles lines
	sql              string // runs once the daemon is ready
	saves            lines
	runs, want       lines
}

func (c outcome) check(s *harness.Site) {
	s.T.Helper()
	if c.globalOn {
		s.SetGlobal(true)
	}
	split := func(save string) (key, setting string) {
		at := strings.LastIndex(save, " ")
		return save[:at], save[at+1:]
	}
	for _, override := range c.overrides {
		s.Save(split(override))
	}
	give(s, c.roles...)
	s.Setup().Daemon("--reconcile-legacy-rows=false") // only the saves may move a role
	if c.sql != "" {
		s.Exec(c.sql)
	}
	for _, save := range c.saves {
		s.Save(split(save))
		s.Settle()
	}
	s.WantRuns(c.runs...)
	s.WantRoles(c.want...)
}

// On MySQL each case runs under both grants.
func TestConformance(t *testing.T) {
	t.Parallel()
	for name, c := range conformanceCases() {
		t.Run(name, func(t *testing.T) { c.check(empty(t).WithLeastPrivilege()) })
		if harness.OnMySQL {
			t.Run(name+" with Tutor's grant", func(t *testing.T) { c.check(empty(t).AsTutor()) })
		}
	}
}

func conformanceCases() map[string]outcome {
	var sixLegacy, sixAuthz lines
	for legacy, authz := range map[string]string{
		"instructor": "course_admin", "staff": "course_staff", "limited_staff": "course_limited_staff",
		"data_researcher": "course_data_researcher", "beta_testers": "course_beta_tester", "ccx_coach": "ccx_coach",
	} {
		sixLegacy, sixAuthz = append(sixLegacy, "legacy ana "+legacy+" "+courseA), append(sixAuthz, "authz ana "+authz+" "+courseA)
	}
	const (
		leadLegacy, leadAuthz = "legacy bo instructor " + courseB, "authz bo course_admin " + courseB
		finance, auditor      = "legacy bo finance_admin " + courseA, "authz bo course_auditor " + courseA
	)
	legacy, authz := lines{anaLegacy}, lines{anaAuthz}
	forwardOne, rollbackOne := lines{forwardA + "completed 1"}, lines{rollbackA + "completed 1"}
	return map[string]outcome{
		"course on moves all six roles and no other course": {
			roles: append(lines{leadLegacy}, sixLegacy...), saves: lines{onA}, runs: lines{forwardA + "completed 6"}, want: append(lines{leadLegacy}, sixAuthz...),
		},
		"course off moves all six roles back":        {overrides: lines{onA}, roles: sixAuthz, saves: lines{offA}, runs: lines{rollbackA + "completed 6"}, want: sixLegacy},
		"disabling a force-on override rolls back":   {overrides: lines{onA}, roles: authz, saves: lines{courseA + " inherit"}, runs: rollbackOne, want: legacy},
		"saving the same state again records no run": {overrides: lines{onA}, roles: authz, saves: lines{onA}, want: authz},
		// The save for another course shows that the daemon has been past the row.
		"another flag is ignored":                {roles: legacy, sql: saveOfAnotherFlag, saves: lines{courseB + " off"}, runs: lines{"rollback " + courseB + " completed 0"}, want: legacy},
		"first row for a scope always runs":      {roles: legacy, saves: lines{offA}, runs: lines{rollbackA + "completed 0"}, want: legacy},
		"force off under a global on rolls back": {globalOn: true, roles: authz, saves: lines{offA}, runs: rollbackOne, want: legacy},
		"org on moves course roles and org-wide roles": {
			roles: lines{anaLegacy, leadLegacy, cyLegacy, orgWideLegacy}, saves: lines{"Acme on"},
			runs: lines{"forward Acme completed 3"}, want: lines{anaAuthz, leadAuthz, cyLegacy, orgWideAuthz},
		},
		"org off moves org-wide roles back": {
			overrides: lines{"Acme on"}, roles: lines{anaAuthz, orgWideAuthz}, saves: lines{"Acme off"},
			runs: lines{"rollback Acme completed 2"}, want: lines{anaLegacy, orgWideLegacy},
		},
		"org on leaves a force-off course": {
			overrides: lines{courseB + " off"}, roles: lines{anaLegacy, leadLegacy}, saves: lines{"Acme on"},
			runs: lines{"forward Acme partial_success 1 skipped_for_flag_override=1"}, want: lines{anaAuthz, leadLegacy},
		},
		"legacy role with no equivalent stays": {
			roles: lines{anaLegacy, finance}, saves: lines{onA}, runs: lines{forwardA + "partial_success 1 unknown_role=1"}, want: lines{anaAuthz, finance},
		},
		"authz role with no equivalent stays": {
			overrides: lines{onA}, roles: lines{anaAuthz, auditor}, saves: lines{offA},
			runs: lines{rollbackA + "partial_success 1 no_legacy_equivalent=1"}, want: lines{anaLegacy, auditor},
		},
		"course with no overview row still moves": {roles: legacy, sql: "DELETE FROM course_overviews_courseoverview", saves: lines{onA}, runs: forwardOne, want: authz},
		"force off inside a force-on org rolls back": {
			overrides: lines{"Acme on"}, roles: lines{anaAuthz, leadAuthz}, saves: lines{offA}, runs: rollbackOne, want: lines{anaLegacy, leadAuthz},
		},
		"disabling a course override inside a force-on org changes nothing": {
			overrides: lines{"Acme on", onA}, roles: authz, saves: lines{courseA + " inherit"}, want: authz,
		},
		"disabling a force-on org spares a force-on course": {
			overrides: lines{"Acme on", onA}, roles: lines{anaAuthz, leadAuthz}, saves: lines{"Acme inherit"},
			runs: lines{"rollback Acme partial_success 1 skipped_for_flag_override=1"}, want: lines{anaAuthz, leadLegacy},
		},
		"role already in both systems ends in one": {roles: lines{anaLegacy, anaAuthz}, saves: lines{onA}, runs: forwardOne, want: authz},
		"there and back": {roles: legacy, saves: lines{onA, offA}, runs: lines{forwardOne[0], rollbackOne[0]}, want: legacy},
	}
}
