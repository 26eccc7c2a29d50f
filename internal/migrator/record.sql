-- A run's life in Open edX's run table.

-- The connection that performs a run holds this advisory lock until it ends.
{{define "run lock"}}1667523447, (id & 2147483647)::integer{{end}}
{{define "is abandoned"}}CASE WHEN status = 'running' THEN pg_try_advisory_xact_lock_shared({{template "run lock"}}) ELSE false END{{end}}

{{define "insert run"}}
INSERT INTO {{runTable}} (scope_type, scope_key, migration_type, metadata, status, created_at, updated_at, completed_at)
{{end}}

-- Gives no row when the scope has a running run.
{{define "start"}}
{{template "insert run"}} VALUES ($1::text, $2::text, $3::text, $4::jsonb, 'running', clock_timestamp(), clock_timestamp(), NULL)
ON CONFLICT (scope_type, scope_key) WHERE status = 'running' DO NOTHING
RETURNING id::bigint, pg_advisory_lock({{template "run lock"}})::text
{{end}}

{{define "record unstarted"}}
{{template "insert run"}} VALUES ($1::text, $2::text, $3::text, $4::jsonb, $5::text, now(), now(), now())
RETURNING id::bigint, completed_at
{{end}}

-- The division aborts the transaction, moves and all, if the run was closed from outside.
{{define "finish"}}
WITH finished AS (
    UPDATE {{runTable}} SET status = $2::text, metadata = $3::jsonb, updated_at = clock_timestamp(), completed_at = clock_timestamp()
    WHERE id = $1::bigint AND (status = 'running') IS TRUE
    RETURNING completed_at
)
SELECT max(completed_at), 1 / count(*) FROM finished
{{end}}

{{define "close"}}
UPDATE {{runTable}} SET status = 'failed', updated_at = clock_timestamp(), completed_at = clock_timestamp(),
    metadata = jsonb_set(metadata || jsonb_build_object('error', $1::text), '{cdcwatch,step}', '"interrupted"')
{{end}}

-- Runs whose cdcwatch is gone: of the scope ($2, $3), or of all. Django's have no cdcwatch object.
{{define "close orphans"}}
{{template "close"}}
WHERE status = 'running' {{if .}}AND scope_type = $2::text AND scope_key = $3::text{{end}}
    AND metadata ? 'cdcwatch' AND {{template "is abandoned"}}
RETURNING id::bigint, scope_type::text, scope_key::text, migration_type::text, metadata -> 'cdcwatch'
{{end}}

{{define "is under way"}}
SELECT EXISTS (
    SELECT FROM {{runTable}}
    WHERE status = 'running' AND CASE WHEN {{template "org of scope"}} = $1::text AND metadata ? 'cdcwatch' THEN NOT {{template "is abandoned"}} END
)
{{end}}

{{define "abandon"}}
{{template "close"}} WHERE id = $2::bigint AND {{template "is abandoned"}} RETURNING true
{{end}}

{{define "list"}}
SELECT id::bigint, migration_type::text, scope_type::text, scope_key::text, status::text, created_at, completed_at,
    CASE WHEN jsonb_typeof(metadata) <> 'object' THEN '{}' WHEN $8::boolean THEN metadata ELSE metadata - 'successes' - 'errors' END
FROM {{runTable}}
WHERE ($1::bigint = 0 OR id = $1)
    AND ($2::text = '' OR scope_type = $2 AND scope_key = $3::text)
    AND ($4::text = '' OR status = $4)
    AND ($5::timestamptz IS NULL OR created_at >= $5) AND ($6::timestamptz IS NULL OR created_at < $6)
    AND NOT ($9::boolean AND metadata ? 'cdcwatch')
ORDER BY id DESC LIMIT $7::bigint
{{end}}
