-- Fragments for every package's SQL.
--
-- "(condition) IS TRUE" keeps a condition from choosing the index or becoming
-- a join, which leaves the planner one plan whatever its statistics say.

-- What an override row says: on, off or inherit.
{{define "setting"}}CASE WHEN enabled AND override_choice IN ('on', 'off') THEN override_choice::text ELSE 'inherit' END{{end}}

{{define "global flag"}}coalesce((SELECT everyone FROM waffle_flag WHERE name = {{flag}}), false){{end}}

-- The row in force for every key of one level.
{{define "rows in force"}}
    SELECT DISTINCT ON ({{.KeyColumn}}) {{.KeyColumn}}::text AS key, id::bigint, change_date, {{template "setting"}} AS setting
    FROM {{.OverrideTable}} WHERE waffle_flag = {{flag}}
    ORDER BY {{.KeyColumn}}, change_date DESC, id DESC
{{end}}

-- The role map, each way; null for a role with no equivalent.
{{define "authz role"}}CASE {{.}} {{range roles}}WHEN '{{.Legacy}}' THEN '{{.Authz}}' {{end}}END{{end}}
{{define "legacy role"}}CASE {{.}} {{range roles}}WHEN 'role^{{.Authz}}' THEN '{{.Legacy}}' {{end}}END{{end}}

-- The authz scope of a legacy row, and the org in an authz scope.
{{define "scope of legacy row"}}CASE WHEN course_id = '' THEN 'course-v1:' || org || '+*' ELSE course_id::text END{{end}}
{{define "org of"}}split_part(substr({{.}}, 11), '+', 1){{end}}

-- The org of a row's scope_type and scope_key.
{{define "org of scope"}}CASE scope_type WHEN 'org' THEN scope_key::text ELSE {{template "org of" "scope_key"}} END{{end}}

-- What \w matches depends on the locale, so this names the ASCII that a key may not hold.
{{define "key part"}}[^\x01-,/;-@\[-^`{-}\x7f]+{{end}}
{{define "is course key"}}{{.}} COLLATE "C" ~ '^course-v1:{{template "key part"}}\+{{template "key part"}}\+{{template "key part"}}$'{{end}}
{{define "is org-wide key"}}{{.}} COLLATE "C" ~ '^course-v1:{{template "key part"}}\+\*$'{{end}}

-- Keys of the org $1, as a range that a cached plan can use: "," follows "+".
{{define "in org"}}{{.}} ~>=~ ('course-v1:' || $1::text || '+') AND {{.}} ~<~ ('course-v1:' || $1::text || ','){{end}}

-- The legacy rows of the scope $1. A course belongs to the org in its key, as
-- it does for the flag, whatever the row's org column says.
{{define "legacy rows"}}
    {{- $select := "SELECT ctid AS place, id, user_id, org, course_id, role FROM student_courseaccessrole"}}
    {{if eq . course}}
    {{$select}} WHERE course_id = $1::text
    {{else}}
    {{$select}} WHERE {{template "in org" "course_id"}}
    UNION ALL
    {{$select}} WHERE org = $1::text AND (course_id = '') IS TRUE
    {{end}}
{{end}}

-- The grants of the scope $1.
{{define "rules"}}
    SELECT ctid AS place, id, v0, v1, v2 FROM casbin_rule WHERE ptype = 'g' AND
    {{if eq . course}}
    v2 = 'course-v1^' || $1::text
    {{else}}
    v2 ~>=~ ('course-v1^course-v1:' || $1::text || '+') AND v2 ~<~ ('course-v1^course-v1:' || $1::text || ',')
    {{end}}
{{end}}
