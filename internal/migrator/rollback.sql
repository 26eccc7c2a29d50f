-- Casbin rules to legacy rows, for the scope $1. See forward.sql for the plan.
{{define "rollback"}}
WITH found AS (
    SELECT place, id, v0, v1, v2,
        CASE WHEN starts_with(v0, 'user^') THEN substr(v0, 6) ELSE v0 END AS subject,
        CASE WHEN starts_with(v1, 'role^') THEN substr(v1, 6) ELSE v1 END AS role,
        substr(v2, 11) AS scope,
        {{template "legacy role" "v1"}} AS new_role,
        {{template "org of" "substr(v2, 11)"}} AS org,
        (SELECT id FROM auth_user WHERE username = substr(rule.v0, 6) AND starts_with(rule.v0, 'user^')) AS user_id
    FROM ({{template "rules" .Level}}) AS rule
    OFFSET 0
),
judged AS MATERIALIZED (
    SELECT *, CASE WHEN scope = 'course-v1:' || org || '+*' THEN '' ELSE scope END AS course_id, CASE
        {{if eq .Level org}}
        WHEN scope IN ({{template "spared courses" "on"}}) THEN 'spared'
        WHEN scope <> 'course-v1:' || org || '+*' AND NOT {{template "is course key" "scope"}} THEN 'bad_scope'
        {{end}}
        WHEN new_role IS NULL THEN 'no_equivalent'
        WHEN user_id IS NULL THEN 'no_user'
        WHEN length(org) > 64 THEN 'long_org'
    END AS obstacle FROM found
),
{{if .Take}}
unextended AS (
    DELETE FROM openedx_authz_extendedcasbinrule
    WHERE casbin_rule_id = ANY (ARRAY(SELECT id FROM judged WHERE obstacle IS NULL))
    RETURNING casbin_rule_id AS id
),
changed AS (
    DELETE FROM casbin_rule
    -- Extensions first, as Django does it, so that a revocation cannot deadlock with this.
    WHERE (SELECT count(*) FROM unextended) >= 0 AND {{template "as judged"}}
    RETURNING id
),
{{end}}
-- A rule may be stored twice; it is one role.
moved AS MATERIALIZED (
    SELECT min(id) AS id, v0, v1, v2, subject, role, scope, user_id, org, course_id, new_role
    FROM judged {{if .Take}}JOIN changed USING (id){{else}}WHERE obstacle IS NULL{{end}}
    GROUP BY v0, v1, v2, subject, role, scope, user_id, org, course_id, new_role
    ORDER BY 1
),
{{if and .Take .Audit}}
audit AS ({{template "insert audit"}} 'deleted' FROM moved),
{{end}}
{{if .Write}}
held AS MATERIALIZED ({{template "legacy rows" .Level}}),
created AS (
    INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
    SELECT user_id, org, course_id, new_role FROM moved
    WHERE NOT EXISTS ( -- Open edX ignores a row whose org is not the course's
        SELECT FROM held WHERE (held.user_id, held.org, held.course_id, held.role) = (moved.user_id, moved.org, moved.course_id, moved.new_role)
    )
    ON CONFLICT DO NOTHING
    RETURNING user_id, org, course_id, role
),
{{if .History}}
history AS ({{template "insert history"}} 'created' FROM created),
{{end}}
{{end}}
stayed AS (
    SELECT obstacle, min(id) AS id, subject, role, scope FROM judged WHERE obstacle IS NOT NULL
    GROUP BY obstacle, subject, role, scope
    {{if .Take}}
    -- A rule that was edited meanwhile stays, and must not lose its extension.
    UNION ALL SELECT 'edited', id, '', '', '' FROM (SELECT id FROM unextended EXCEPT SELECT id FROM changed) AS stripped
    {{end}}
)
{{template "tally" .Take}}
{{end}}
