-- Every course key and org that the site mentions.
{{define "keys"}}
WITH mentioned (key) AS (
    SELECT id::text FROM course_overviews_courseoverview
    UNION SELECT {{template "scope of legacy row"}} FROM student_courseaccessrole
    UNION SELECT substr(v2, 11) FROM casbin_rule WHERE ptype = 'g' AND v2 LIKE 'course-v1^%'
    UNION SELECT course_id FROM {{course.OverrideTable}} WHERE waffle_flag = {{flag}}
    UNION SELECT 'course-v1:' || org || '+*' FROM {{org.OverrideTable}} WHERE waffle_flag = {{flag}}
)
SELECT DISTINCT {{if eq . course}}key{{else}}{{template "org of" "key"}}{{end}} AS key FROM mentioned WHERE key LIKE 'course-v1:%+%'
{{end}}

{{define "keys in any case"}}
SELECT key FROM ({{template "keys" .}}) AS keys WHERE lower(key) = lower($1::text) ORDER BY key
{{end}}

-- Whether the scope $1 is mentioned, by index alone.
{{define "is known"}}
SELECT EXISTS ({{template "legacy rows" .}}) OR EXISTS ({{template "rules" .}})
    OR EXISTS (SELECT FROM {{.OverrideTable}} WHERE {{.KeyColumn}} = $1::text AND (waffle_flag = {{flag}}) IS TRUE)
    OR EXISTS (SELECT FROM course_overviews_courseoverview WHERE {{if eq . course}}id = $1::text{{else}}{{template "in org" "id"}}{{end}})
{{end}}

-- The orgs that have roles in the system that a direction empties.
{{define "orgs with roles"}}
SELECT DISTINCT {{template "org of" "key"}} FROM (
    {{if eq . "forward"}}
    SELECT {{template "scope of legacy row"}} AS key FROM student_courseaccessrole WHERE {{template "authz role" "role"}} IS NOT NULL
    {{else}}
    SELECT substr(v2, 11) AS key FROM casbin_rule WHERE ptype = 'g' AND {{template "legacy role" "v1"}} IS NOT NULL
    {{end}}
) AS held WHERE key LIKE 'course-v1:%+%' ORDER BY 1
{{end}}
