package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

// noteInHistory is the row that Django writes for ana's role in A, whether or not its DELETE hit anything.
const noteInHistory = `INSERT INTO student_courseaccessrolehistory (user_id, org, course_id, role, action_type, created, modified)
	SELECT id, 'Acme', '` + courseA + `', 'staff', $1, now(), now() FROM auth_user WHERE username = 'ana'`

func revokeAnaInLegacy(s *harness.Site) {
	s.T.Helper()
	s.Begin().Do("DELETE FROM student_courseaccessrole WHERE course_id = $1", courseA).Do(noteInHistory, "deleted").End()
}

func grantAnaInLegacy(s *harness.Site) {
	s.T.Helper()
	s.Grant("ana", "staff", courseA)
	s.Exec(noteInHistory, "created")
}

func revokeAnaInAuthz(s *harness.Site) {
	s.T.Helper()
	rule := s.Text("SELECT id FROM casbin_rule WHERE v0 = 'user^ana'")
	s.Begin().Do("DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = " + rule).Do("DELETE FROM casbin_rule WHERE id = " + rule).End()
}

func TestARevocationThatLostItsRaceIsHonoured(t *testing.T) {
	t.Parallel()
	for name, honour := range map[string]func(*harness.Site){
		"by reconcile": func(s *harness.Site) {
			s.Run("verify").WantExit(1, "ana course_staff in authz It was revoked")
			s.Run("status").WantExit(0, "cdcwatch reconcile")
			s.Run("reconcile", "--dry-run").WantExit(0, "revoke ana course_staff")
			s.Run("reconcile", "--yes").WantExit(0, "Deleted 1 role")
			s.Run("runs", "show", "2").WantExit(0, "revoked ana course_staff "+courseA)
		},
		"by the same switch": func(s *harness.Site) { s.Run("switch", "on", "Acme", "--yes").WantExit(0, "Deleted 1 role") },
		"by rollout":         func(s *harness.Site) { s.Run("rollout", "--yes").WantExit(0, "Deleted 1 role") },
		"on the way back": func(s *harness.Site) {
			s.Run("switch", "off", "Acme", "--yes").WantExit(0, "Moved 1 role", "Deleted 1 role")
		},
		"by the re-check": func(s *harness.Site) {
			s.Exec("UPDATE cdcwatch.queue SET due_at = now()")
			s.Daemon().AwaitOutput("lost a race")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			s.Grant("bo", "staff", courseB)
			s.Run("switch", "on", "Acme", "--yes").WantExit(0)
			version := s.Text("SELECT version FROM openedx_authz_policycachecontrol")
			revokeAnaInLegacy(s)
			honour(s)
			if roles := s.Roles(); len(roles) != 1 || !strings.Contains(roles[0], " bo ") {
				t.Errorf("the roles are %v", roles)
			}
			s.Want("SELECT operation FROM openedx_authz_roleassignmentaudit WHERE subject = 'user^ana' ORDER BY id", "created", "deleted")
			if s.Text("SELECT version FROM openedx_authz_policycachecontrol") == version {
				t.Error("the web workers were not told")
			}
			s.Run("verify").WantExit(0)
		})
	}
}

func TestNobodyLosesARoleThatWasRevokedEarlierOrGrantedAgain(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ before, after []func(*harness.Site) }{
		"revoked and granted before the move": {before: []func(*harness.Site){revokeAnaInLegacy, revokeAnaInLegacy, grantAnaInLegacy}},
		"granted again with no history":       {before: []func(*harness.Site){revokeAnaInLegacy, func(s *harness.Site) { s.Grant("ana", "staff", courseA) }}},
		"granted again in legacy":             {after: []func(*harness.Site){revokeAnaInLegacy, grantAnaInLegacy}},
		"granted again in authz": {after: []func(*harness.Site){
			revokeAnaInLegacy, revokeAnaInAuthz, func(s *harness.Site) { s.GrantAuthz("ana", "course_staff", courseA) },
		}},
		"moved back, and forward by Django's handler": {after: []func(*harness.Site){func(s *harness.Site) {
			s.CopyBack("Acme")
			revokeAnaInLegacy(s) // the handler's own deletion, once the rule is there
		}}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			for _, act := range c.before {
				act(s)
			}
			s.Run("switch", "on", "Acme", "--yes").WantExit(0)
			for _, act := range c.after {
				act(s)
			}
			for range 2 { // the first may write history of its own
				s.Run("reconcile", "--yes").WantExit(0)
			}
			s.WantRoles(anaAuthz)
		})
	}
}

func TestNoRoleMovesWithoutTheRightToReadTheHistoryOrTheAudit(t *testing.T) {
	t.Parallel()
	for table, column := range map[string]string{"student_courseaccessrolehistory": "action_type", "openedx_authz_roleassignmentaudit": "operation"} {
		s := harness.New(t).WithLeastPrivilege().Setup("--grant-switch")
		s.Grant("ana", "staff", courseA)
		s.Exec("REVOKE SELECT (" + column + ") ON " + table + " FROM " + s.User)
		for _, line := range []string{"doctor", "switch on Acme --yes", "reconcile --yes", "run --enable-automatic-migration"} {
			s.Run(strings.Fields(line)...).WantExit(1, "lacks SELECT on "+table, "setup --grant-to")
		}
		s.WantRoles(anaLegacy)
		s.Setup().Run("switch", "on", "Acme", "--yes").WantExit(0)
	}
}

func TestASlowLastStepThatLeavesNoTraceIsPrinted(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Dawdle("DELETE ON student_courseaccessrole", 300*time.Millisecond)
	s.Dawdle("DELETE ON casbin_rule", 300*time.Millisecond)
	if output := s.Run("switch", "on", "Acme", "--yes").WantExit(0).Output(); strings.Contains(output, "Repeat") {
		t.Errorf("going forward leaves a trace, and yet:\n%s", output)
	}
	var report struct {
		Spans []struct {
			From, To time.Time
			Scopes   []string
		} `json:"repeat_revocations"`
	}
	s.Run("switch", "off", "Acme", "--yes", "--json").WantExit(0).Decode(&report)
	if len(report.Spans) != 1 || fmt.Sprint(report.Spans[0].Scopes) != "[Acme]" {
		t.Fatalf("the spans are %+v", report.Spans)
	}
	const layout = "2006-01-02 15:04:05"
	if !s.Holds("EXISTS (SELECT FROM "+runTable+" WHERE id = 2 AND completed_at - interval '300000 microseconds' > $1::timestamptz AND completed_at < $2::timestamptz)",
		report.Spans[0].From.Format(layout)+harness.ByEngine("+00", ""), report.Spans[0].To.Format(layout)+harness.ByEngine("+00", "")) {
		t.Errorf("%+v does not cover the last step", report.Spans[0])
	}
}
