-- Mappable roles in the system that Open edX does not read: of the scope $1, or of the site.
-- Every step is a scan or a hash, and users are looked up only in scopes that have drifted.
{{define "drift"}}
WITH held AS (
    SELECT false AS in_authz, {{template "scope of legacy row"}} AS scope, {{template "authz role" "role"}} AS role, user_id, NULL::text AS username
    FROM {{if .}}({{template "legacy rows" .}}){{else}}student_courseaccessrole{{end}} AS legacy
    WHERE {{template "authz role" "role"}} IS NOT NULL
    UNION ALL
    SELECT true, substr(v2, 11), substr(v1, 6), NULL, substr(v0, 6)
    FROM ({{if .}}{{template "rules" .}}{{else}}SELECT v0, v1, v2 FROM casbin_rule WHERE ptype = 'g'{{end}}) AS rule
    WHERE {{template "legacy role" "v1"}} IS NOT NULL AND starts_with(v2, 'course-v1^') AND starts_with(v0, 'user^')
),
flagged AS MATERIALIZED (
    SELECT scope, any_legacy, any_authz, course.id AS course_row, course.setting AS course_setting, org.id AS org_row, org.setting AS org_setting,
        coalesce(nullif(course.setting, 'inherit') = 'on', nullif(org.setting, 'inherit') = 'on', {{template "global flag"}}) AS flag_on
    FROM (SELECT scope, bool_or(NOT in_authz) AS any_legacy, bool_or(in_authz) AS any_authz FROM held GROUP BY scope) AS scopes
    LEFT JOIN ({{template "rows in force" course}}) AS course ON course.key = scope AND right(scope, 1) <> '*'
    LEFT JOIN ({{template "rows in force" org}}) AS org ON org.key = {{template "org of" "scope"}}
),
drifted AS MATERIALIZED (
    SELECT * FROM flagged
    WHERE CASE WHEN flag_on THEN any_legacy ELSE any_authz END AND ({{template "is course key" "scope"}} OR {{template "is org-wide key" "scope"}})
),
named AS (
    SELECT drifted.*, in_authz, role, CASE
        WHEN in_authz THEN (SELECT username FROM auth_user WHERE username = held.username)
        ELSE (SELECT username FROM auth_user WHERE id = held.user_id)
    END::text AS username
    FROM held JOIN drifted USING (scope)
    OFFSET 0
)
SELECT scope, username, role, bool_or(in_authz = flag_on),
    coalesce(course_row, 0), coalesce(course_setting, ''), coalesce(org_row, 0), coalesce(org_setting, ''), {{template "global flag"}}
FROM named WHERE username IS NOT NULL -- a rule for a user who is gone grants nothing, and cannot move
GROUP BY scope, username, role, course_row, course_setting, org_row, org_setting
HAVING bool_or(in_authz <> flag_on)
ORDER BY scope COLLATE "C", username COLLATE "C", role COLLATE "C"
{{end}}
