{{define "select looks"}}
SELECT scope_type, scope_key, kind, direction, attempts, due_at, coalesce(override_id, 0), coalesce(run_id, 0) FROM cdcwatch.queue
{{end}}

{{define "look"}}{{template "select looks"}} WHERE scope_type = $1 AND scope_key = $2 {{if .}}AND due_at <= now(){{end}}{{end}}

{{define "due"}}
{{template "select looks"}} WHERE due_at <= now() AND kind IN ('retry', 'recheck', 'exhausted')
    AND {{template "org of scope"}} NOT IN (SELECT unnest($2::text[]))
ORDER BY due_at LIMIT $1::bigint
{{end}}

{{define "owed"}}{{template "select looks"}} WHERE kind <> 'recheck' ORDER BY due_at LIMIT $1::bigint{{end}}

{{define "queue size"}}
SELECT count(*) FILTER (WHERE kind = 'retry'), count(*) FILTER (WHERE kind = 'exhausted'), count(*) FILTER (WHERE kind = 'recheck')
FROM cdcwatch.queue
{{end}}

{{define "insert look"}}
INSERT INTO cdcwatch.queue (scope_type, scope_key, direction, kind, attempts, due_at, override_id, run_id)
{{end}}

{{define "schedule"}}
{{template "insert look"}}
VALUES ($1, $2, $3, $4, $5, clock_timestamp() + $6::interval, nullif($7::bigint, 0), nullif($8::bigint, 0))
ON CONFLICT (scope_type, scope_key) DO UPDATE
SET (direction, kind, attempts, due_at, override_id, run_id) =
    (excluded.direction, excluded.kind, excluded.attempts, excluded.due_at, excluded.override_id, excluded.run_id)
{{if .}}WHERE queue.direction = excluded.direction OR coalesce(queue.run_id, 0) <= $9::bigint{{end}}
{{end}}

-- An entry that exists keeps its count, so a run that kills its process still runs out of attempts.
{{define "redo"}}
{{template "insert look"}} VALUES ($1, $2, $3, 'retry', 0, now(), NULL, $4)
ON CONFLICT (scope_type, scope_key) DO UPDATE SET due_at = now(), run_id = excluded.run_id
{{end}}

{{define "rearm"}}
UPDATE cdcwatch.queue SET kind = 'retry', attempts = 0, due_at = now() WHERE scope_type = $1 AND scope_key = $2 AND kind <> 'recheck'
{{end}}

{{define "postpone"}}
UPDATE cdcwatch.queue SET due_at = clock_timestamp() + $3::interval WHERE scope_type = $1 AND scope_key = $2
{{end}}

{{define "drop"}}DELETE FROM cdcwatch.queue WHERE scope_type = $1 AND scope_key = $2{{end}}

{{define "pay debt"}}
UPDATE cdcwatch.journal SET outcome = $4, run_id = coalesce(nullif($5::bigint, 0), run_id)
WHERE scope_type = $1 AND override_id = (SELECT override_id FROM cdcwatch.queue WHERE scope_type = $1 AND scope_key = $2 AND direction = $3)
{{end}}
