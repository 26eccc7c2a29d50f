-- Open edX's run table. The connection that performs a run holds the advisory lock (1667523447, id) until it ends.

-- name: start run
INSERT INTO openedx_authz_authzcourseauthoringmigrationrun (scope_type, scope_key, migration_type, metadata, status, created_at, updated_at)
VALUES ($1::text, $2::text, $3::text, $4::text::jsonb, 'running', clock_timestamp(), clock_timestamp())
ON CONFLICT (scope_type, scope_key) WHERE status = 'running' DO NOTHING
RETURNING id::bigint, pg_advisory_lock(1667523447, (id & 2147483647)::integer)::text;

-- name: rival runs
-- The unique index rules them out.

-- name: has unseen run
-- Every session of cdcwatch's that writes there has an advisory lock.
SELECT EXISTS (
    SELECT FROM pg_locks WHERE database = (SELECT oid FROM pg_database WHERE datname = current_database()) GROUP BY virtualtransaction
    HAVING bool_or(relation = 'openedx_authz_authzcourseauthoringmigrationrun'::regclass AND mode = 'RowExclusiveLock') AND NOT bool_or(locktype = 'advisory')
);

-- name: await unseen runs
-- Only an insert waits for a row that has not been committed. The ids are negative, to leave the sequence alone.
INSERT INTO openedx_authz_authzcourseauthoringmigrationrun (id, scope_type, scope_key, migration_type, metadata, status, created_at, updated_at)
OVERRIDING SYSTEM VALUE
SELECT -1 - floor(random() * 2e9), scope_type, scope_key, 'forward', '{}', 'running', now(), now() FROM (
    SELECT 'org', unnest($2::text[]) UNION SELECT 'course', team_key FROM cdcwatch.pairs WHERE clear_up_id = ANY ($1::bigint[])
) AS scopes (scope_type, scope_key)
ON CONFLICT DO NOTHING;

-- name: record run
INSERT INTO openedx_authz_authzcourseauthoringmigrationrun (scope_type, scope_key, migration_type, metadata, status, created_at, updated_at, completed_at)
VALUES ($1::text, $2::text, $3::text, $4::text::jsonb, $5::text, now(), now(), now())
RETURNING id::bigint, completed_at;

-- name: finish run
-- The commit is sent with this, so the server must fail it: the division does, if the run was closed from outside.
WITH finished AS (
    UPDATE openedx_authz_authzcourseauthoringmigrationrun
    SET status = $2::text, metadata = $3::text::jsonb, updated_at = clock_timestamp(), completed_at = clock_timestamp()
    WHERE id = $1::bigint AND (status = 'running') IS TRUE
    RETURNING completed_at
)
SELECT max(completed_at), 1 / count(*) FROM finished;

-- name: running runs
SELECT id::bigint, migration_type::text, scope_type::text, scope_key::text, status::text, created_at, completed_at, metadata::text,
    NOT pg_try_advisory_xact_lock_shared(1667523447, (id & 2147483647)::integer)
FROM openedx_authz_authzcourseauthoringmigrationrun WHERE status = 'running';

-- name: close run
UPDATE openedx_authz_authzcourseauthoringmigrationrun SET status = 'failed', updated_at = clock_timestamp(), completed_at = clock_timestamp(),
    metadata = jsonb_set(CASE jsonb_typeof(metadata) WHEN 'object' THEN metadata ELSE '{}' END || jsonb_build_object('error', $2::text), '{cdcwatch,step}', '"interrupted"')
WHERE id = $1::bigint AND CASE WHEN status = 'running' THEN pg_try_advisory_xact_lock_shared(1667523447, (id & 2147483647)::integer) END;

-- name: past runs of the site (scan)
-- The table may hold the records of copies, which moved nothing.
SELECT scope_type::text, scope_key::text, migration_type::text, metadata -> 'cdcwatch' IS NULL, created_at, greatest(completed_at, updated_at)
FROM openedx_authz_authzcourseauthoringmigrationrun
WHERE status IN ('completed', 'partial_success') AND completed_at IS NOT NULL AND metadata #> '{cdcwatch,copy}' IS NULL
ORDER BY id;

-- name: past runs of scopes
SELECT scope_type::text, scope_key::text, migration_type::text, metadata -> 'cdcwatch' IS NULL, created_at, greatest(completed_at, updated_at)
FROM openedx_authz_authzcourseauthoringmigrationrun
WHERE scope_key = ANY ($1::text[]) AND status IN ('completed', 'partial_success') AND completed_at IS NOT NULL AND metadata #> '{cdcwatch,copy}' IS NULL;

-- name: runs (scan)
SELECT id::bigint, migration_type::text, scope_type::text, scope_key::text, status::text, created_at, completed_at,
    (CASE WHEN $8::boolean OR jsonb_typeof(metadata) <> 'object' THEN metadata ELSE (metadata - 'successes' - 'errors') #- '{cdcwatch,access_gaps}' END)::text
FROM openedx_authz_authzcourseauthoringmigrationrun
WHERE ($1::bigint = 0 OR id = $1)
    AND ($2::text = '' OR scope_type = $2 AND scope_key = $3::text OR scope_type = 'org' AND scope_key = $10::text)
    AND ($4::text = '' OR status = $4)
    AND ($5::timestamptz IS NULL OR created_at >= $5) AND ($6::timestamptz IS NULL OR created_at < $6)
    AND NOT ($9::boolean AND metadata ? 'cdcwatch')
ORDER BY id DESC LIMIT $7::bigint;
