-- The queue of scopes to look at again.

-- name: queued
SELECT scope_type, scope_key, kind, direction, attempts, due_at, COALESCE(override_id, 0), COALESCE(run_id, 0)
FROM cdcwatch_queue WHERE scope_type = $1 AND scope_key = $2 AND (NOT $3 OR due_at <= NOW(6));

-- name: due entries
SELECT scope_type, scope_key, kind, direction, attempts, due_at, COALESCE(override_id, 0), COALESCE(run_id, 0)
FROM cdcwatch_queue WHERE due_at <= NOW(6) AND kind IN ('retry', 'recheck', 'exhausted') ORDER BY due_at;

-- name: owed entries
SELECT scope_type, scope_key, kind, direction, attempts, due_at, COALESCE(override_id, 0), COALESCE(run_id, 0)
FROM cdcwatch_queue WHERE kind <> 'recheck' ORDER BY due_at LIMIT $1;

-- name: queue size
SELECT COUNT(IF(kind = 'retry', 1, NULL)), COUNT(IF(kind = 'exhausted', 1, NULL)), COUNT(IF(kind = 'recheck', 1, NULL)) FROM cdcwatch_queue;

-- name: schedule
DELETE FROM cdcwatch_queue WHERE scope_type = $1 AND scope_key = $2;
INSERT INTO cdcwatch_queue (scope_type, scope_key, direction, kind, attempts, due_at, override_id, run_id)
VALUES ($1, $2, $3, $4, $5, NOW(6) + INTERVAL $6 MICROSECOND, NULLIF($7, 0), NULLIF($8, 0)) ON DUPLICATE KEY UPDATE kind = kind;

-- name: redo
INSERT INTO cdcwatch_queue (scope_type, scope_key, direction, kind, attempts, due_at, run_id) VALUES ($1, $2, $3, 'retry', 0, NOW(6), $4)
ON DUPLICATE KEY UPDATE due_at = NOW(6), run_id = $4;

-- name: request recheck
INSERT INTO cdcwatch_queue (scope_type, scope_key, direction, kind, attempts, due_at) VALUES ($1, $2, $3, 'recheck', 0, NOW(6)) ON DUPLICATE KEY UPDATE kind = kind;

-- name: rearm
UPDATE cdcwatch_queue SET kind = 'retry', attempts = 0, due_at = NOW(6) WHERE scope_type = $1 AND scope_key = $2 AND kind <> 'recheck';

-- name: drop queued
DELETE FROM cdcwatch_queue WHERE scope_type = $1 AND scope_key = $2;

-- name: settle retried insert
UPDATE cdcwatch_queue AS queued STRAIGHT_JOIN cdcwatch_journal AS entry ON entry.scope_type = $1 AND entry.override_id = queued.override_id
SET outcome = $4, entry.run_id = COALESCE(NULLIF($5, 0), entry.run_id)
WHERE queued.scope_type = $1 AND queued.scope_key = $2 AND direction = $3;
