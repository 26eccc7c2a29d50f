//go:build interop

package bench

import (
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/test/harness"
)

const perCourse = 5

// shape is a site of orgs named O0, O1..., with five legacy roles in each course.
type shape struct {
	orgs, courses int
	// people, if set, share the roles. Otherwise each role has a user of its own.
	people int
	// rules are those of another org.
	rules int
}

func (s shape) roles() int { return s.orgs * s.courses * perCourse }

func (s shape) users() int {
	if s.people > 0 {
		return s.people
	}
	return max(s.roles(), s.rules/20)
}

func courseKey(org, course int) string { return fmt.Sprintf("course-v1:O%d+C%d+1", org, course) }

func courseKeys(org, count int) (keys []string) {
	for course := range count {
		keys = append(keys, courseKey(org, course))
	}
	return keys
}

// load runs statements with no checks of foreign keys. In them, // divides whole numbers.
func (r *rig) load(format string, args ...any) {
	statements := strings.ReplaceAll(fmt.Sprintf(format, args...), "//", harness.ByEngine("/", "DIV"))
	r.Exec(harness.ByEngine("SET LOCAL session_replication_role = replica; "+statements, "SET foreign_key_checks = 0; "+statements+"; SET foreign_key_checks = 1"))
}

func (r *rig) truncate(tables ...string) {
	r.load("TRUNCATE %s", strings.Join(tables, harness.ByEngine(", ", "; TRUNCATE "))+harness.ByEngine(" CASCADE", ""))
}

// written is the tables of a run's rows.
var written = strings.Fields(`student_courseaccessrole student_courseaccessrolehistory casbin_rule openedx_authz_extendedcasbinrule openedx_authz_subject
	openedx_authz_usersubject openedx_authz_scope openedx_authz_coursescope openedx_authz_roleassignmentaudit`)

// reset builds a site with no overrides. It keeps the users and courses if they suit.
func (r *rig) reset(s shape) {
	r.truncate(append([]string{harness.RunTable, scope.Course.OverrideTable(), scope.Org.OverrideTable(), "waffle_flag",
		"openedx_authz_policycachecontrol", "cdcwatch.journal", "cdcwatch.queue", "cdcwatch.clear_ups", "cdcwatch.pairs"}, written...)...)
	if r.peopled != s {
		r.truncate("auth_user", "course_overviews_courseoverview")
		r.load(`INSERT INTO auth_user (id, username, password) SELECT n + 1, concat('user', n), '!' FROM generate_series(0, %[1]d) AS n;
			INSERT INTO course_overviews_courseoverview (id, org)
			SELECT concat('course-v1:O', n // %[2]d, '+C', n %% %[2]d, '+1'), concat('O', n // %[2]d) FROM generate_series(0, %[3]d) AS n`, s.users()-1, s.courses, s.orgs*s.courses-1)
		if r.peopled = s; harness.OnPostgres {
			r.Exec("SELECT setval(pg_get_serial_sequence('auth_user', 'id'), max(id)) FROM auth_user")
		}
	}
	r.load(`INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
		SELECT n %% %[1]d + 1, concat('O', n // 5 // %[2]d), concat('course-v1:O', n // 5 // %[2]d, '+C', n // 5 %% %[2]d, '+1'), 'staff' FROM generate_series(0, %[3]d) AS n;
		INSERT INTO casbin_rule SELECT * FROM policy;
		INSERT INTO openedx_authz_policycachecontrol (id, version) VALUES (1, %[4]s)`, s.users(), s.courses, s.roles()-1, newVersion)
	if s.rules > 0 {
		r.load(`INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5)
			SELECT 'g', concat('user^user', n %% %d), 'role^course_staff', concat('course-v1^course-v1:Filler+C', n // 5, '+1'), '', '', '' FROM generate_series(0, %d) AS n;
			INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, created_at, updated_at)
			SELECT concat_ws(',', ptype, v0, v1, v2, v3), id, now(), now() FROM casbin_rule WHERE ptype = 'g'`, s.rules/20, s.rules-1)
	}
	r.rest()
}

var newVersion = harness.ByEngine("gen_random_uuid()", "replace(uuid(), '-', '')")

// rest has the server finish writing what came before, so that no contender pays for another.
func (r *rig) rest() {
	if harness.OnPostgres {
		r.Exec("CHECKPOINT")
		return
	}
	r.Exec("FLUSH TABLES " + strings.Join(written, ", ") + " FOR EXPORT; UNLOCK TABLES")
}

// rowCounts shows that two contenders wrote the same rows.
func (r *rig) rowCounts() (counts []string) {
	for _, table := range written {
		counts = append(counts, r.Text("SELECT count(*) FROM "+table))
	}
	return counts
}

func (r *rig) wantRowCounts(want []string) {
	if got := r.rowCounts(); !slices.Equal(got, want) {
		r.T.Fatalf("%v hold %v rows, and after the limit %v", written, got, want)
	}
}
