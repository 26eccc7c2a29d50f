package harness

import (
	"crypto/rand"
	"encoding/hex"
	"strings"
)

var authzRoles = map[string]string{
	"instructor":      "course_admin",
	"staff":           "course_staff",
	"limited_staff":   "course_limited_staff",
	"data_researcher": "course_data_researcher",
	"beta_testers":    "course_beta_tester",
	"ccx_coach":       "ccx_coach",
}

// CopyForward leaves the rows that Open edX's authz_migrate_course_authoring leaves for an org without --delete:
// each legacy role also has a rule, with its extension, subject and scope, and an audit row with no actor.
func (s *Site) CopyForward(org string) {
	s.T.Helper()
	hasAudit := s.hasTable("openedx_authz_roleassignmentaudit")
	tx := s.Begin()
	for _, row := range tx.Rows(`SELECT user_id, username, role, course_id FROM student_courseaccessrole AS legacy JOIN auth_user ON auth_user.id = user_id
		WHERE org = $1 AND (course_id = '' OR course_id LIKE 'course-v1:%') ORDER BY legacy.id`, org) {
		userID, role, course, key := row[0], authzRoles[row[2]], row[3], row[3]
		if course == "" {
			key = "course-v1:" + org + "+*"
		}
		rule := []any{"user^" + row[1], "role^" + role, "course-v1^" + key}
		if role == "" || tx.Holds("EXISTS (SELECT FROM casbin_rule WHERE ptype = 'g' AND v0 = $1 AND v1 = $2 AND v2 = $3)", rule...) {
			continue
		}
		id := tx.Insert("INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES ('g', $1, $2, $3, '', '', '')", rule...)
		tx.Do(`INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, subject_id, scope_id, created_at, updated_at)
			SELECT concat_ws(',', ptype, v0, v1, v2, v3), id, ` + tx.subjectOf(userID) + ", " + tx.scopeOf(course) + ", now(), now() FROM casbin_rule WHERE id = " + id + `
			AND NOT EXISTS (SELECT FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_key = concat_ws(',', ptype, v0, v1, v2, v3))`) // an edited rule may hold the key
		if hasAudit {
			tx.Do("INSERT INTO openedx_authz_roleassignmentaudit (subject, role, scope, operation, timestamp) VALUES ($1, $2, $3, 'created', now())", rule...)
		}
		tx.Do("UPDATE openedx_authz_policycachecontrol SET version = '" + newVersion() + "'")
	}
	tx.End()
}

// CopyBack leaves the rows that Open edX's authz_rollback_course_authoring leaves for an org without --delete:
// each rule also has a legacy row, and a history row with no changed_by.
func (s *Site) CopyBack(org string) {
	s.T.Helper()
	hasHistory := s.hasTable("student_courseaccessrolehistory")
	legacyRoles := map[string]string{}
	for legacy, authz := range authzRoles {
		legacyRoles[authz] = legacy
	}
	tx := s.Begin()
	for _, rule := range tx.Rows("SELECT substr(v0, 6), substr(v1, 6), substr(v2, 11) FROM casbin_rule WHERE ptype = 'g' ORDER BY id") {
		user, role, course := rule[0], legacyRoles[rule[1]], rule[2]
		rest, isInOrg := strings.CutPrefix(course, "course-v1:"+org+"+")
		if rest == "*" {
			course = ""
		}
		if !isInOrg || role == "" || tx.Holds(`EXISTS (SELECT FROM student_courseaccessrole JOIN auth_user ON auth_user.id = user_id
			WHERE username = $1 AND role = $2 AND org = $3 AND course_id = $4)`, user, role, org, course) {
			continue
		}
		tx.Do("INSERT INTO student_courseaccessrole (user_id, role, org, course_id) SELECT id, $2, $3, $4 FROM auth_user WHERE username = $1", user, role, org, course)
		if hasHistory {
			tx.Do(HistorySQL, user, role, org, course, "created")
		}
	}
	tx.End()
}

func (s *Site) hasTable(name string) bool {
	s.T.Helper()
	return s.Holds("EXISTS (SELECT FROM information_schema.tables WHERE table_name = $1"+ByEngine(")", " AND table_schema = database())"), name)
}

// subjectOf returns the id of a user's subject, which it creates if need be.
func (tx Tx) subjectOf(userID string) string {
	tx.t.Helper()
	id := tx.Text("SELECT min(subject_ptr_id) FROM openedx_authz_usersubject WHERE user_id = " + userID)
	if id == null {
		id = tx.Insert("INSERT INTO openedx_authz_subject (id) VALUES (DEFAULT)")
		tx.Do("INSERT INTO openedx_authz_usersubject (subject_ptr_id, user_id) VALUES (" + id + ", " + userID + ")")
	}
	return id
}

// scopeOf returns the id of a course's scope, which it creates if need be. An org-wide role has none.
func (tx Tx) scopeOf(course string) string {
	tx.t.Helper()
	if course == "" {
		return "NULL"
	}
	id := tx.Text("SELECT min(id) FROM openedx_authz_scope WHERE external_key = $1", course)
	if id == null {
		id = tx.Insert("INSERT INTO openedx_authz_scope (external_key) VALUES ($1)", course)
		tx.Do(`INSERT INTO openedx_authz_coursescope (scope_ptr_id, course_overview_id)
			VALUES (`+id+", (SELECT id FROM course_overviews_courseoverview WHERE id = $1))", course)
	}
	return id
}

func newVersion() string {
	var uuid [16]byte
	rand.Read(uuid[:])
	return hex.EncodeToString(uuid[:])
}
