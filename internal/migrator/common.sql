-- Fragments that both directions use.

-- The course overrides in force in the org $1 that have the given setting.
{{define "sparing rows"}}
    SELECT id, key FROM (
        SELECT DISTINCT ON (course_id COLLATE "C") id::bigint, course_id::text AS key, {{template "setting"}} AS setting
        FROM {{course.OverrideTable}}
        WHERE {{template "in org" "course_id"}} AND (waffle_flag = {{flag}}) IS TRUE
        ORDER BY course_id COLLATE "C", change_date DESC, id DESC
    ) AS in_force WHERE setting = '{{.}}'
{{end}}
{{define "spared courses"}}SELECT key FROM ({{template "sparing rows" .}}) AS sparing{{end}}
{{define "sparing ids"}}SELECT ARRAY(SELECT id FROM ({{template "sparing rows" .}}) AS sparing ORDER BY id){{end}}

-- The very row versions that were judged fit to move. A row that was revoked
-- or edited meanwhile is passed over, so nothing is written for it. The second
-- test is for servers that do not repeat the first on an edited row.
{{define "as judged"}}
    ctid = ANY (ARRAY(SELECT place FROM judged WHERE obstacle IS NULL)) AND (ctid IN (SELECT place FROM judged)) IS TRUE
{{end}}

{{define "insert history"}}
    INSERT INTO student_courseaccessrolehistory (created, modified, user_id, org, course_id, role, action_type)
    SELECT now(), now(), user_id, org, course_id, role,
{{end}}

{{define "insert audit"}}
    INSERT INTO openedx_authz_roleassignmentaudit (subject, role, scope, "timestamp", operation)
    SELECT v0, v1, v2, now(),
{{end}}

-- Exact counts, and the first $2 roles of each kind.
{{define "tally"}}
SELECT '' AS obstacle, (SELECT count(*) FROM moved), subject::text, role::text, scope::text,
    {{if .}}EXISTS (SELECT FROM changed){{else}}false{{end}} AS policy_changed
FROM (SELECT subject, role, scope FROM moved ORDER BY id LIMIT $2::bigint) AS listed
UNION ALL
SELECT obstacle, total, coalesce(subject, ''), role, scope, false
FROM (
    SELECT *, count(*) OVER (PARTITION BY obstacle) AS total, row_number() OVER (PARTITION BY obstacle ORDER BY id) AS position
    FROM stayed
) AS listed WHERE position <= $2::bigint
{{end}}

-- Deferred foreign keys are checked before this, so that the row is held only across the commit.
{{define "bump policy version"}}
INSERT INTO openedx_authz_policycachecontrol (id, version) VALUES (1, gen_random_uuid())
ON CONFLICT (id) DO UPDATE SET version = excluded.version
{{end}}
