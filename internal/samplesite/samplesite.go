// Package samplesite is a stand-in for an Open edX database, for the demo and the tests.
package samplesite

import (
	_ "embed"
	"fmt"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Schema creates the site's tables, empty.
//
//go:embed schema.sql
var Schema string

// GrantLegacy takes a username, role, org and course key (empty for an org-wide
// role), and creates the user and the course as needed.
const GrantLegacy = `
WITH new_user AS (INSERT INTO auth_user (username, password) VALUES ($1::text, '!') ON CONFLICT DO NOTHING RETURNING id),
new_course AS (INSERT INTO course_overviews_courseoverview (id, org) SELECT $4::text, $3::text WHERE $4 <> '' ON CONFLICT DO NOTHING)
INSERT INTO student_courseaccessrole (user_id, role, org, course_id)
VALUES (coalesce((SELECT id FROM new_user), (SELECT id FROM auth_user WHERE username = $1)), $2, $3, $4)`

// Save takes a key, enabled and override_choice, saves an override of the flag as Django Admin does, and returns its id.
func Save(level scope.Type) string {
	return fmt.Sprintf(`INSERT INTO %s (change_date, waffle_flag, %s, enabled, override_choice, note)
VALUES (clock_timestamp(), '%s', $1, $2, $3, '') RETURNING id`, level.OverrideTable(), level.KeyColumn(), transition.FlagName)
}

// Roles lists every course role as system, username, role and scope.
const Roles = `
SELECT 'legacy' AS system, username::text, role::text, CASE course_id WHEN '' THEN 'course-v1:' || org || '+*' ELSE course_id::text END AS scope
FROM student_courseaccessrole JOIN auth_user ON auth_user.id = user_id
UNION ALL
SELECT 'authz', substr(v0, 6), substr(v1, 6), substr(v2, 11) FROM casbin_rule WHERE ptype = 'g'`
