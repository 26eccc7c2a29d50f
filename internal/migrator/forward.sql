-- Legacy rows to Casbin rules, for the scope $1.
--
-- Tables are read by index probes in subqueries and only the statement's own
-- results are joined, so the plan is linear whatever the statistics say.
{{define "forward"}}
WITH found AS (
    SELECT place, id, user_id, org, course_id, role::text,
        {{template "authz role" "role"}} AS new_role,
        {{template "scope of legacy row"}} AS scope,
        (SELECT username::text FROM auth_user WHERE id = legacy.user_id) AS subject
        {{if .Write}},
        {{template "subject id" "legacy.user_id"}} AS subject_id,
        coalesce({{template "scope by overview" "legacy.course_id"}}
            {{if .ExternalKey}}, {{template "scope by key" "legacy.course_id"}}{{end}}) AS scope_id
        {{end}}
    FROM ({{template "legacy rows" .Level}}) AS legacy
    OFFSET 0 -- probe once per row, however often the result is used
),
judged AS MATERIALIZED (
    SELECT *, CASE
        WHEN new_role IS NULL THEN 'unknown_role'
        {{if eq .Level org}}
        WHEN course_id IN ({{template "spared courses" "off"}}) THEN 'spared'
        WHEN course_id <> '' AND NOT {{template "is course key" "course_id"}} THEN 'bad_key'
        WHEN course_id = '' AND org COLLATE "C" !~ '^[A-Za-z0-9._-]+$' THEN 'bad_org'
        {{end}}
        WHEN subject IS NULL THEN 'no_user'
        -- Casbin reads a rule back as a comma-separated line with nesting brackets.
        WHEN subject COLLATE "C" ~ '[][(),]|\s$' THEN 'bad_username'
        WHEN length('g,user^' || subject || ',role^' || new_role || ',course-v1^' || scope || ',') > 255 THEN 'long_key'
        {{if .Write}}
        WHEN subject_id IS NULL OR scope_id IS NULL AND course_id <> ''
            {{if not .ExternalKey}}AND {{template "overview" "found.course_id"}} IS NOT NULL{{end}} THEN 'late'
        {{end}}
    END AS obstacle FROM found
),
{{if .Take}}
taken AS (DELETE FROM student_courseaccessrole WHERE {{template "as judged"}} RETURNING id),
moved AS MATERIALIZED (SELECT judged.* FROM judged JOIN taken USING (id)),
{{if .History}}
history AS ({{template "insert history"}} 'deleted' FROM moved),
{{end}}
{{else}}
moved AS MATERIALIZED (SELECT * FROM judged WHERE obstacle IS NULL),
{{end}}
{{if .Write}}
held AS MATERIALIZED ({{template "rules" .Level}}),
missing AS MATERIALIZED (
    SELECT v0, v1, v2, min(subject_id) AS subject_id, min(scope_id) AS scope_id
    FROM (
        SELECT id, 'user^' || subject AS v0, 'role^' || new_role AS v1, 'course-v1^' || scope AS v2, subject_id, scope_id FROM moved
    ) AS wanted
    WHERE NOT EXISTS (SELECT FROM held WHERE (held.v0, held.v1, held.v2) = (wanted.v0, wanted.v1, wanted.v2))
    GROUP BY v0, v1, v2
    ORDER BY min(id) -- in hash order, every index would be written at random
),
changed AS (
    INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5)
    SELECT 'g', v0, v1, v2, '', '', '' FROM missing
    RETURNING id, v0, v1, v2
),
extended AS (
    INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, subject_id, scope_id, created_at, updated_at)
    SELECT key, id, subject_id, scope_id, now(), now()
    FROM (
        SELECT concat_ws(',', 'g', v0, v1, v2, '') AS key, id, subject_id, scope_id FROM changed JOIN missing USING (v0, v1, v2)
    ) AS rule
    -- A rule edited in Django Admin leaves its old key behind. No ON CONFLICT:
    -- a concurrent grant of the same role must fail this try, or it would be doubled.
    WHERE (SELECT true FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_key = rule.key) IS NULL
),
{{if .Audit}}
audit AS ({{template "insert audit"}} 'created' FROM changed),
{{end}}
{{end}}
stayed AS (SELECT obstacle, id, subject, role, scope FROM judged WHERE obstacle IS NOT NULL)
{{template "tally" .Write}}
{{end}}
