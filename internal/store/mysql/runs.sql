-- Open edX's run table. The connection that performs a run holds a lock named for the database and the run.

-- name: start run
-- No index limits a scope to one running run. Our own starts take turns by a lock,
-- and the locking read waits for a run of Django's that has yet to commit.
SELECT GET_LOCK($5, 0) <=> 1 INTO @free;
SELECT @free AND COUNT(*) = 0 INTO @free FROM openedx_authz_authzcourseauthoringmigrationrun FORCE INDEX (cdcwatch_run_by_status)
WHERE status = 'running' AND scope_key = $2 AND scope_type = $1 FOR UPDATE;
INSERT INTO openedx_authz_authzcourseauthoringmigrationrun (scope_type, scope_key, migration_type, metadata, status, created_at, updated_at)
SELECT $1, $2, $3, $4, 'running', NOW(6), NOW(6) FROM dual WHERE @free;
SELECT LAST_INSERT_ID(), GET_LOCK(CONCAT('cdcwatch.', LEFT(SHA2(DATABASE(), 256), 32), '.', LAST_INSERT_ID()), 0) FROM dual WHERE @free;

-- name: rival runs
-- With the id in the WHERE clause this would be a range, and lock the next scope's run too.
SELECT COUNT(NULLIF(id, $1)) FROM openedx_authz_authzcourseauthoringmigrationrun FORCE INDEX (cdcwatch_run_by_status)
WHERE status = 'running' AND scope_key = $3 AND scope_type = $2 FOR UPDATE;

-- name: has unseen run
-- READ UNCOMMITTED shows them.

-- name: await unseen runs
-- None is unseen.

-- name: record run
INSERT INTO openedx_authz_authzcourseauthoringmigrationrun (scope_type, scope_key, migration_type, metadata, status, created_at, updated_at, completed_at)
VALUES ($1, $2, $3, $4, $5, NOW(6), NOW(6), NOW(6));
SELECT id, completed_at FROM openedx_authz_authzcourseauthoringmigrationrun WHERE id = LAST_INSERT_ID();

-- name: finish run
UPDATE openedx_authz_authzcourseauthoringmigrationrun FORCE INDEX (PRIMARY) SET status = $2, metadata = $3, updated_at = NOW(6), completed_at = NOW(6)
WHERE id = $1 AND status = 'running';
SELECT completed_at, 1 FROM openedx_authz_authzcourseauthoringmigrationrun WHERE id = $1;

-- name: running runs
SELECT id, migration_type, scope_type, scope_key, status, created_at, completed_at, metadata,
    IS_USED_LOCK(CONCAT('cdcwatch.', LEFT(SHA2(DATABASE(), 256), 32), '.', id)) IS NOT NULL
FROM openedx_authz_authzcourseauthoringmigrationrun WHERE status = 'running';

-- name: close run
UPDATE openedx_authz_authzcourseauthoringmigrationrun FORCE INDEX (PRIMARY) SET status = 'failed', updated_at = NOW(6), completed_at = NOW(6),
    metadata = JSON_SET(CONVERT(metadata USING utf8mb4), '$.error', $2, '$.cdcwatch.step', 'interrupted')
WHERE id = $1 AND status = 'running' AND IS_USED_LOCK(CONCAT('cdcwatch.', LEFT(SHA2(DATABASE(), 256), 32), '.', $1)) IS NULL;

-- name: past runs of the site
-- The table may hold the records of copies, which moved nothing.
SELECT scope_type, scope_key, migration_type, JSON_EXTRACT(metadata, '$.cdcwatch') IS NULL, created_at, GREATEST(completed_at, updated_at)
FROM openedx_authz_authzcourseauthoringmigrationrun FORCE INDEX (PRIMARY)
WHERE status IN ('completed', 'partial_success') AND completed_at IS NOT NULL AND JSON_EXTRACT(metadata, '$.cdcwatch.copy') IS NULL
ORDER BY id;

-- name: past runs of scopes
SELECT scope_type, scope_key, migration_type, JSON_EXTRACT(metadata, '$.cdcwatch') IS NULL, created_at, GREATEST(completed_at, updated_at)
FROM openedx_authz_authzcourseauthoringmigrationrun
WHERE status IN ('completed', 'partial_success') AND scope_key IN ($1) AND completed_at IS NOT NULL AND JSON_EXTRACT(metadata, '$.cdcwatch.copy') IS NULL;

-- name: oversized runs
SELECT id FROM openedx_authz_authzcourseauthoringmigrationrun FORCE INDEX (PRIMARY)
WHERE /*!80000 JSON_STORAGE_SIZE(metadata) > @@sort_buffer_size - 8192 AND */ VERSION() NOT LIKE '%MariaDB%' ORDER BY id LIMIT 1000;

-- name: runs
-- In the order of the primary key, since sorting long metadata can run out of memory.
SELECT id, migration_type, scope_type, scope_key, status, created_at, completed_at,
    CAST(IF($8, metadata, JSON_REMOVE(metadata, '$.successes', '$.errors', '$.cdcwatch.access_gaps')) AS CHAR)
FROM openedx_authz_authzcourseauthoringmigrationrun FORCE INDEX (PRIMARY)
WHERE ($1 = 0 OR id = $1)
    AND ($2 = '' OR scope_type = $2 AND scope_key = $3 OR scope_type = 'org' AND scope_key = $10)
    AND ($4 = '' OR status = $4)
    AND ($5 IS NULL OR created_at >= $5) AND ($6 IS NULL OR created_at < $6)
    AND NOT ($9 AND JSON_CONTAINS_PATH(metadata, 'one', '$.cdcwatch'))
ORDER BY id DESC LIMIT $7;
