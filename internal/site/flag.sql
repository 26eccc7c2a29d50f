{{define "row in force"}}
    SELECT id::bigint, {{template "setting"}} AS setting FROM {{.OverrideTable}}
    WHERE {{.KeyColumn}} = {{if eq . org}}$1{{else}}$2{{end}}::text AND (waffle_flag = {{flag}}) IS TRUE
    ORDER BY change_date DESC, id DESC LIMIT 1
{{end}}

-- Every level for the org $1 and the course $2, from one snapshot.
{{define "flag"}}
SELECT 'global', 0::bigint, CASE WHEN {{template "global flag"}} THEN 'on' ELSE 'off' END
UNION ALL SELECT 'org', * FROM ({{template "row in force" org}}) AS in_force
{{if eq . course}}UNION ALL SELECT 'course', * FROM ({{template "row in force" course}}) AS in_force{{end}}
{{end}}

-- The latest row before this one. "The newest other row" is wrong once the daemon lags.
{{define "prior row"}}
SELECT id::bigint, {{template "setting"}} FROM {{.OverrideTable}}
WHERE {{.KeyColumn}} = $1::text AND (waffle_flag = {{flag}} AND (change_date, id) < ($2::text::timestamptz, $3::bigint)) IS TRUE
ORDER BY change_date DESC, id DESC LIMIT 1
{{end}}

{{define "org row is newer"}}
SELECT (SELECT change_date FROM {{org.OverrideTable}} WHERE id = $1::bigint) > (SELECT change_date FROM {{course.OverrideTable}} WHERE id = $2::bigint)
{{end}}

{{define "overridden scopes"}}
SELECT level, key, id, setting FROM (
    {{range $i, $level := levels}}{{if $i}}UNION ALL{{end}}
    SELECT '{{$level}}' AS level, * FROM ({{template "rows in force" $level}}) AS in_force
    {{end}}
) AS overridden ORDER BY change_date DESC, id DESC LIMIT $1::bigint
{{end}}
