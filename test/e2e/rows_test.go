package e2e

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

const policyVersion = "SELECT id, version FROM openedx_authz_policycachecontrol"

func TestRowsOfOneRoleThereAndBack(t *testing.T) {
	s := withAna(t)
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	const values = "user^ana role^course_staff course-v1^" + courseA
	s.Want("SELECT ptype, v0, v1, v2, length(v3 || v4 || v5) FROM casbin_rule WHERE ptype <> 'p'", "g "+values+" 0")
	s.Want(`SELECT casbin_rule_key, username, external_key, course_overview_id FROM openedx_authz_extendedcasbinrule
		JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id JOIN auth_user ON auth_user.id = user_id
		JOIN openedx_authz_scope AS scope ON scope.id = scope_id JOIN openedx_authz_coursescope ON scope_ptr_id = scope_id`,
		"g,user^ana,role^course_staff,course-v1^"+courseA+", ana "+courseA+" "+courseA)
	s.Want("SELECT "+harness.Bool("completed_at BETWEEN created_at AND now() AND created_at > now() - interval '20 minutes'")+" FROM "+runTable, "t")
	s.WantMetadata("total errors successes error_count success_count", `1 {} [{"role":"staff","scope":"`+courseA+`","subject":"ana"}] 0 1`)
	if keys := slices.Sorted(maps.Keys(s.Runs()[0].Metadata)); len(keys) != 6 {
		t.Errorf("beside Open edX's five keys and cdcwatch, the metadata has more: %v", keys)
	}
	s.WantMetadata("cdcwatch.trigger cdcwatch.attempt cdcwatch.version cdcwatch.override_id cdcwatch.lsn",
		"override 1 devel "+s.Text("SELECT override_id, "+harness.BySource("commit_lsn", "NULL")+" FROM cdcwatch.journal WHERE run_id = 1"))
	first := s.Text(policyVersion)

	saveAndSettle(s, courseA, "off")
	second := s.Text(policyVersion)
	if !strings.HasPrefix(first, "1 ") || second == first {
		t.Errorf("the policy version went from %q to %q", first, second)
	}
	s.Want("SELECT org, course_id, role FROM student_courseaccessrole", "Acme "+courseA+" staff")
	s.Want("SELECT operation, subject, role, scope, actor_id FROM openedx_authz_roleassignmentaudit ORDER BY id", "created "+values+" -", "deleted "+values+" -")
	s.Want("SELECT action_type, org, course_id, role, changed_by_id FROM student_courseaccessrolehistory ORDER BY id",
		"deleted Acme "+courseA+" staff -", "created Acme "+courseA+" staff -")
	s.Want("SELECT * FROM openedx_authz_extendedcasbinrule")

	saveAndSettle(s, courseB, "on")
	s.Want(policyVersion, second) // an empty run makes no worker reload
	saveAndSettle(s, courseA, "on")
	s.Want("SELECT (SELECT count(*) FROM openedx_authz_subject), (SELECT count(*) FROM openedx_authz_scope)", "1 1")
}

func TestACutOverCommitsAsOneTransaction_postgres(t *testing.T) {
	s := withAna(t)
	s.Daemon("--recheck-delay=1h")
	saveAndSettle(s, courseA, "on")
	var writers []string
	for _, table := range []string{"casbin_rule WHERE ptype = 'g'", "openedx_authz_extendedcasbinrule", "openedx_authz_roleassignmentaudit",
		"cdcwatch.pairs", "openedx_authz_policycachecontrol", runTable, "cdcwatch.journal", "cdcwatch.clear_ups"} {
		writers = append(writers, "SELECT xmin::text FROM "+table)
	}
	s.Want("SELECT count(*), count(DISTINCT xmin) FROM ("+strings.Join(writers, " UNION ALL ")+") AS writers", "8 1")
}

func TestNothingOfARunShowsBeforeItsLastWrite(t *testing.T) {
	t.Parallel()
	for _, write := range []string{"UPDATE ON " + runTable, "INSERT ON cdcwatch.journal", "INSERT ON cdcwatch.clear_ups"} {
		t.Run(write, func(t *testing.T) {
			s := withAna(t)
			lift := s.StallBefore(write, "true")
			s.Daemon()
			s.Save(courseA, "on")
			s.AwaitStalled()
			s.WantRoles(anaLegacy)
			s.WantRuns("forward " + courseA + " running")
			for _, table := range []string{"openedx_authz_roleassignmentaudit", "student_courseaccessrolehistory", "openedx_authz_policycachecontrol", "cdcwatch.journal", "cdcwatch.pairs"} {
				s.Want("SELECT * FROM " + table)
			}
			lift()
			s.AwaitRoles(anaAuthz)
		})
	}
}

func TestScopePairsAreFoundAndCompleted(t *testing.T) {
	s := withThree(t)
	const courseC = "course-v1:Acme+C+1"
	s.Grant("di", "staff", courseC)
	s.Exec(`DELETE FROM course_overviews_courseoverview WHERE id = '` + courseC + `';
		INSERT INTO openedx_authz_scope VALUES (101, NULL), (102, '` + courseB + `');
		INSERT INTO openedx_authz_coursescope VALUES (101, '` + courseA + `'), (102, NULL)`)
	s.Daemon()
	saveAndSettle(s, "Acme", "on")
	s.Want(`SELECT CASE WHEN scope.id IN (101, 102) THEN scope.id END, external_key, course_overview_id, substr(casbin_rule_key, 3, 7) FROM openedx_authz_scope AS scope
		JOIN openedx_authz_coursescope ON scope_ptr_id = scope.id LEFT JOIN openedx_authz_extendedcasbinrule ON scope_id = scope.id ORDER BY 2`,
		"101 "+courseA+" "+courseA+" user^an", "102 "+courseB+" "+courseB+" user^bo", "- "+courseC+" - user^di")
}

func TestBadLegacyRolesStayAndTheRestMove(t *testing.T) {
	s := withAna(t)
	long := "course-v1:Acme+" + strings.Repeat("x", 230) + "+1"
	stay := []string{"legacy bo staff " + long, "legacy a,b staff " + courseA, "legacy c) staff " + courseA, "legacy di staff course-v1:Acme+broken"}
	give(s, stay...)
	// As a course key, the org's wildcard must not become an org-wide grant.
	s.Exec(`INSERT INTO student_courseaccessrole (user_id, org, course_id, role) VALUES (1, 'Acme', $1, 'instructor'), (1, 'ACME', $2, 'limited_staff')`, allAcme, courseA)
	s.Daemon()
	saveAndSettle(s, "Acme", "on")
	s.WantRuns("forward Acme partial_success 1 assignment_failed=4 no_scope=2")
	s.WantRoles(append(stay, anaAuthz, "legacy ana instructor "+allAcme, "legacy ana limited_staff "+courseA)...)
}

func TestOddRules(t *testing.T) {
	s := empty(t)
	give(s, anaAuthz, "authz gone course_staff "+courseA, "authz bo course_staff course-v1:Acme+B*")
	s.Exec(`DELETE FROM auth_user WHERE username = 'gone';
		INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) SELECT ptype, v0, v1, v2, v3, v4, v5 FROM casbin_rule WHERE v0 = 'user^ana'`)
	s.Setup().Daemon()
	saveAndSettle(s, "Acme", "off")
	s.WantRuns("rollback Acme partial_success 1 unexpected_error=1 unexpected_scope_type=1")
	s.WantRoles(anaLegacy, "authz gone course_staff "+courseA, "authz bo course_staff course-v1:Acme+B*")
	s.Want("SELECT count(*) FROM openedx_authz_roleassignmentaudit", "1")
	s.Run("verify").WantExit(0)
}

// Open edX honours a legacy row only if its org is the course's.
func TestALegacyRowWithAnotherOrgDoesNotStandInForTheRole_postgres(t *testing.T) {
	s := empty(t)
	give(s, anaAuthz)
	s.Exec("INSERT INTO student_courseaccessrole (user_id, org, course_id, role) VALUES (1, 'acme', $1, 'staff')", courseA)
	s.Setup().Daemon()
	saveAndSettle(s, courseA, "off")
	s.Want("SELECT org FROM student_courseaccessrole ORDER BY id", "acme", "Acme")
}

func TestTheKeyOfAnEditedRuleDoesNotBlockItsRole(t *testing.T) {
	s := withAna(t)
	give(s, anaAuthz)
	s.Exec("UPDATE casbin_rule SET v1 = 'role^course_auditor' WHERE ptype = 'g'")
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz, "authz ana course_auditor "+courseA)
}

func TestListsAreCutAndCountsAreNot(t *testing.T) {
	s := empty(t)
	s.Exec(`INSERT INTO auth_user (username, password) SELECT 'u' || n, '!' FROM generate_series(1, 1203) AS n;
		INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
		SELECT id, 'Acme', 'course-v1:Acme+C' || (id % 600) || '+1', role FROM auth_user, (SELECT 'staff' AS role UNION SELECT 'finance_admin') AS roles`)
	s.Setup().Daemon()
	saveAndSettle(s, "Acme", "on")
	s.WantRuns("forward Acme partial_success 1203 unknown_role=750")
	s.WantMetadata("total error_count successes.749.role successes.750 cdcwatch.omitted", `2406 1203 staff - {"successes":453,"unknown_role":453}`)
	if list := s.Rows("SELECT * FROM " + harness.RunTable + " ORDER BY created_at DESC, id DESC LIMIT 100"); len(list) != 1 { // as Django Admin asks
		t.Errorf("the list of runs has %d", len(list))
	}
	s.Want(`SELECT count(*) FROM openedx_authz_extendedcasbinrule JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id
		JOIN auth_user ON auth_user.id = user_id JOIN openedx_authz_scope AS scope ON scope.id = scope_id
		WHERE casbin_rule_key = 'g,user^' || username || ',role^course_staff,course-v1^' || external_key || ','`, "1203")
	s.Run("runs", "show", "1").WantExit(0, "and 906 more")
}
