-- The subject pair of each user and the scope pair of each course.

{{define "subject id"}}(SELECT subject_ptr_id FROM openedx_authz_usersubject WHERE user_id = {{.}} LIMIT 1){{end}}
{{define "scope by overview"}}(SELECT scope_ptr_id FROM openedx_authz_coursescope WHERE course_overview_id = {{.}} LIMIT 1){{end}}
{{define "scope by key"}}(SELECT id FROM openedx_authz_scope WHERE external_key = {{.}}){{end}}
{{define "overview"}}(SELECT id FROM course_overviews_courseoverview WHERE id = {{.}}){{end}}

-- The users and courses that a forward run of the scope $1 will name.
{{define "users and courses"}}
WITH movable AS MATERIALIZED (
    SELECT user_id, course_id FROM ({{template "legacy rows" .}}) AS legacy
    WHERE {{template "authz role" "role"}} IS NOT NULL
    {{if eq . org}}AND course_id NOT IN ({{template "spared courses" "off"}}){{end}}
)
SELECT ARRAY(SELECT DISTINCT user_id::bigint FROM movable ORDER BY 1),
    ARRAY(SELECT key FROM (SELECT DISTINCT course_id::text AS key FROM movable OFFSET 0) AS courses
        WHERE {{template "is course key" "key"}} ORDER BY key COLLATE "C")
{{end}}

-- Parent rows have nothing but an id, so they are dealt out to the users by position.
{{define "create subjects"}}
WITH lacking AS MATERIALIZED (
    SELECT wanted.id, row_number() OVER () AS position FROM unnest($1::bigint[]) AS wanted (id)
    WHERE {{template "subject id" "wanted.id"}} IS NULL
),
parent AS (INSERT INTO openedx_authz_subject SELECT FROM lacking RETURNING id)
INSERT INTO openedx_authz_usersubject (subject_ptr_id, user_id)
SELECT parent.id, lacking.id FROM (SELECT id, row_number() OVER () AS position FROM parent) AS parent JOIN lacking USING (position)
{{end}}

-- Without external_key, only an overview row identifies a scope; other courses get none.
{{define "create scopes"}}
WITH course AS MATERIALIZED (
    SELECT key, {{template "overview" "wanted.key"}} AS overview_id, {{template "scope by overview" "wanted.key"}} AS by_overview
        {{if .}}, {{template "scope by key" "wanted.key"}} AS by_key{{end}}
    FROM unnest($1::text[]) AS wanted (key)
),
{{if .}}
named AS (
    UPDATE openedx_authz_scope AS scope SET external_key = (SELECT key FROM course WHERE by_overview = scope.id)
    WHERE id = ANY (ARRAY(SELECT by_overview FROM course WHERE by_overview IS NOT NULL AND by_key IS NULL))
        AND coalesce(external_key, '') = ''
),
linked AS (
    UPDATE openedx_authz_coursescope AS scope SET course_overview_id = (SELECT overview_id FROM course WHERE by_key = scope.scope_ptr_id)
    WHERE scope_ptr_id = ANY (ARRAY(SELECT by_key FROM course WHERE by_key IS NOT NULL AND by_overview IS NULL AND overview_id IS NOT NULL))
        AND (course_overview_id IS NULL) IS TRUE
),
parent AS (
    INSERT INTO openedx_authz_scope (external_key) SELECT key FROM course WHERE by_overview IS NULL AND by_key IS NULL
    RETURNING id, external_key AS key
),
pair AS (SELECT id, overview_id FROM parent JOIN course USING (key))
{{else}}
lacking AS MATERIALIZED (
    SELECT overview_id, row_number() OVER () AS position FROM course WHERE by_overview IS NULL AND overview_id IS NOT NULL
),
parent AS (INSERT INTO openedx_authz_scope SELECT FROM lacking RETURNING id),
pair AS (SELECT id, overview_id FROM (SELECT id, row_number() OVER () AS position FROM parent) AS parent JOIN lacking USING (position))
{{end}}
INSERT INTO openedx_authz_coursescope (scope_ptr_id, course_overview_id) SELECT id, overview_id FROM pair
{{end}}
