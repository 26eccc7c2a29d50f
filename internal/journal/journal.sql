{{define "entry columns"}}
    scope_type, scope_key, override_id, setting, change_date::text, source, coalesce(system_id, ''),
    coalesce(commit_lsn, '0/0')::text, committed_at, decision, outcome, coalesce(run_id, 0)
{{end}}

{{define "entry"}}
SELECT {{template "entry columns"}} FROM cdcwatch.journal WHERE scope_type = $1 AND override_id = $2
{{end}}

-- Entries of the cluster $1, in commit order.
{{define "range"}}
SELECT {{template "entry columns"}} FROM cdcwatch.journal
WHERE system_id = $1 AND commit_lsn BETWEEN $2::text::pg_lsn AND $3::text::pg_lsn
ORDER BY commit_lsn, settled_at
{{end}}

-- Other clusters with entries, and whether the LSN $2 is that of one of them.
{{define "other clusters"}}
SELECT system_id, count(*), bool_or(commit_lsn = $2::text::pg_lsn) FROM cdcwatch.journal WHERE system_id <> $1
GROUP BY system_id ORDER BY max(settled_at) DESC
{{end}}

{{define "last lsn"}}
SELECT commit_lsn::text FROM cdcwatch.journal WHERE system_id = $1 AND commit_lsn IS NOT NULL ORDER BY journal.commit_lsn DESC LIMIT 1
{{end}}

-- No ON CONFLICT: a second settlement of one insert must abort, moves and all.
{{define "add"}}
INSERT INTO cdcwatch.journal (scope_type, scope_key, override_id, setting, change_date, source, system_id,
    commit_lsn, committed_at, decision, outcome, run_id)
VALUES ($1, $2, $3, $4, $5::text::timestamptz, $6, $7, $8::text::pg_lsn, $9, $10, $11, nullif($12::bigint, 0))
{{end}}

{{define "amend"}}
UPDATE cdcwatch.journal SET outcome = $3, run_id = coalesce(nullif($4::bigint, 0), run_id) WHERE scope_type = $1 AND override_id = $2
{{end}}

-- Rows of the flag that the journal lacks. Ids commit out of order, so this compares them all.
{{define "unjournaled"}}
    {{range $i, $level := levels}}{{if $i}}UNION ALL{{end}}
    SELECT '{{$level}}' AS scope_type, {{.KeyColumn}}::text AS scope_key, id::bigint, {{template "setting"}} AS setting, change_date
    FROM {{.OverrideTable}} AS saved
    WHERE waffle_flag = {{flag}}
        AND NOT EXISTS (SELECT FROM cdcwatch.journal WHERE scope_type = '{{$level}}' AND override_id = saved.id)
    {{end}}
{{end}}

{{define "gap"}}
SELECT scope_type, scope_key, id, setting, change_date::text FROM ({{template "unjournaled"}}) AS gap
WHERE (scope_type, id) NOT IN (SELECT * FROM unnest($2::text[], $3::bigint[]))
ORDER BY gap.change_date, id LIMIT $1::bigint
{{end}}

{{define "gap size"}}SELECT count(*) FROM ({{template "unjournaled"}}) AS gap{{end}}

-- A run that ends journals its insert, so every run of an unjournaled insert was cut short.
{{define "interruptions"}}
SELECT scope_type, override_id, count(*) FROM (
    SELECT scope_type::text, (metadata #>> '{cdcwatch,override_id}')::bigint AS override_id FROM {{runTable}}
    WHERE status IN ('running', 'failed') OFFSET 0
) AS run
WHERE override_id IS NOT NULL
    AND NOT EXISTS (SELECT FROM cdcwatch.journal WHERE (scope_type, override_id) = (run.scope_type, run.override_id))
GROUP BY scope_type, override_id
{{end}}

-- Does nothing after the first time.
{{define "baseline" -}}
WITH first_setup AS (INSERT INTO cdcwatch.installation DEFAULT VALUES ON CONFLICT DO NOTHING RETURNING 1)
INSERT INTO cdcwatch.journal (scope_type, scope_key, override_id, setting, change_date, source, decision, outcome)
SELECT *, 'baseline', 'baseline', 'no_run' FROM ({{template "unjournaled"}}) AS existing
WHERE EXISTS (SELECT FROM first_setup)
{{- end}}

-- Appends a row that restores row $3 (or no override) in place of row $2, if that is
-- still in force and is not itself such a row. It is dated just after row $2, so
-- that any newer save outranks it, even one that has yet to commit.
{{define "revert"}}
WITH in_force AS (
    SELECT id, change_date FROM {{.OverrideTable}} WHERE {{.KeyColumn}} = $1::text AND (waffle_flag = {{flag}}) IS TRUE
    ORDER BY change_date DESC, id DESC LIMIT 1
),
appended AS (
    INSERT INTO {{.OverrideTable}} (change_date, waffle_flag, {{.KeyColumn}}, enabled, override_choice, note)
    SELECT change_date + interval '1 microsecond', {{flag}}, $1::text,
        coalesce((SELECT enabled FROM {{.OverrideTable}} WHERE id = $3::bigint), false),
        coalesce((SELECT override_choice FROM {{.OverrideTable}} WHERE id = $3::bigint), 'on'), $4::text
    FROM in_force
    WHERE id = $2::bigint AND NOT EXISTS (SELECT FROM cdcwatch.journal WHERE scope_type = '{{.}}' AND reverted_by = $2::bigint)
    RETURNING id
)
UPDATE cdcwatch.journal SET reverted_by = (SELECT id FROM appended)
WHERE scope_type = '{{.}}' AND override_id = $2::bigint AND EXISTS (SELECT FROM appended)
RETURNING reverted_by
{{end}}

-- The test of "unjournaled" as an index probe, for the few rows of one scope.
{{define "saved is unjournaled"}}
    (waffle_flag = {{flag}}) IS TRUE AND (SELECT true FROM cdcwatch.journal WHERE scope_type = '{{.}}' AND override_id = saved.id) IS NULL
{{end}}

{{define "gap size of scope"}}
SELECT count(*) FROM {{.OverrideTable}} AS saved WHERE {{.KeyColumn}} = $1::text AND {{template "saved is unjournaled" .}}
{{end}}

{{define "courses are owed"}}
SELECT EXISTS (
    SELECT FROM {{course.OverrideTable}} AS saved WHERE {{template "in org" "course_id"}} AND {{template "saved is unjournaled" course}}
) OR EXISTS (SELECT FROM cdcwatch.queue WHERE scope_type = 'course' AND kind = 'retry' AND {{template "in org" "scope_key"}})
{{end}}

{{define "is revert"}}SELECT EXISTS (SELECT FROM cdcwatch.journal WHERE scope_type = $1 AND reverted_by = $2){{end}}
