package harness

import (
	"fmt"
	"strings"
	"time"
)

// HistorySQL takes a username, a legacy role, an org, a course id and an action, and writes the history row that Django would.
const HistorySQL = `INSERT INTO student_courseaccessrolehistory (user_id, role, org, course_id, action_type, created, modified)
	SELECT id, $2, $3, $4, $5, now(), now() FROM auth_user WHERE username = $1`

// AuditSQL takes a username, an authz role, a scope and an operation, and writes the audit row of a web request.
const AuditSQL = `INSERT INTO openedx_authz_roleassignmentaudit (subject, role, scope, operation, actor_id, timestamp)
	VALUES (concat('user^', $1::text), concat('role^', $2::text), concat('course-v1^', $3::text), $4, 1, now())`

// RevokeAuthz deletes a rule as the team page does.
func (s *Site) RevokeAuthz(user, role, key string) {
	s.T.Helper()
	id := s.Text("SELECT id FROM casbin_rule WHERE v0 = $1 AND v1 = $2 AND v2 = $3", "user^"+user, "role^"+role, "course-v1^"+key)
	s.Begin().Do("DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = "+id).Do("DELETE FROM casbin_rule WHERE id = "+id).
		Do(AuditSQL, user, role, key, "deleted").End()
}

var datedColumns = map[string]string{
	"student_courseaccessrolehistory":            "created modified",
	"openedx_authz_roleassignmentaudit":          "timestamp",
	"openedx_authz_extendedcasbinrule":           "created_at updated_at",
	"waffle_utils_waffleflagcourseoverridemodel": "change_date",
	"waffle_utils_waffleflagorgoverridemodel":    "change_date",
	"waffle_flag":        "created modified",
	"cdcwatch.journal":   "change_date committed_at settled_at",
	"cdcwatch.clear_ups": "cut_over_at due_at late_at",
	RunTable:             "created_at updated_at completed_at",
}

// LetTimePass makes all that has happened to the site that much older. No run may be under way.
func (s *Site) LetTimePass(span time.Duration) {
	s.T.Helper()
	_, beforeClearUps := s.Try("SELECT FROM cdcwatch.clear_ups") // an older release's site lacks it
	tx := s.Begin()
	for table, columns := range datedColumns {
		if table == "cdcwatch.clear_ups" && beforeClearUps != nil {
			continue
		}
		var changes []string
		for column := range strings.FieldsSeq(columns) {
			changes = append(changes, fmt.Sprintf("%[1]s = dated.%[1]s - interval '%d seconds'", column, int(span.Seconds())))
		}
		tx.Do("UPDATE " + table + " AS dated SET " + strings.Join(changes, ", "))
	}
	tx.End()
}
