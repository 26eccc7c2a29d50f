-- The queue of scopes to look at again.

-- name: queued
SELECT scope_type, scope_key, kind, direction, attempts, due_at, coalesce(override_id, 0), coalesce(run_id, 0)
FROM cdcwatch.queue WHERE scope_type = $1 AND scope_key = $2 AND (NOT $3 OR due_at <= now());

-- name: due entries
SELECT scope_type, scope_key, kind, direction, attempts, due_at, coalesce(override_id, 0), coalesce(run_id, 0)
FROM cdcwatch.queue WHERE due_at <= now() AND kind IN ('retry', 'recheck', 'exhausted') ORDER BY due_at;

-- name: owed entries
SELECT scope_type, scope_key, kind, direction, attempts, due_at, coalesce(override_id, 0), coalesce(run_id, 0)
FROM cdcwatch.queue WHERE kind <> 'recheck' ORDER BY due_at LIMIT $1::bigint;

-- name: queue size
SELECT count(*) FILTER (WHERE kind = 'retry'), count(*) FILTER (WHERE kind = 'exhausted'), count(*) FILTER (WHERE kind = 'recheck') FROM cdcwatch.queue;

-- name: schedule
INSERT INTO cdcwatch.queue (scope_type, scope_key, direction, kind, attempts, due_at, override_id, run_id)
VALUES ($1, $2, $3, $4, $5, clock_timestamp() + $6::bigint * interval '1 microsecond', nullif($7::bigint, 0), nullif($8::bigint, 0))
ON CONFLICT (scope_type, scope_key) DO UPDATE
SET (direction, kind, attempts, due_at, override_id, run_id) =
    (excluded.direction, excluded.kind, excluded.attempts, excluded.due_at, excluded.override_id, excluded.run_id);

-- name: redo
INSERT INTO cdcwatch.queue (scope_type, scope_key, direction, kind, attempts, due_at, run_id) VALUES ($1, $2, $3, 'retry', 0, now(), $4)
ON CONFLICT (scope_type, scope_key) DO UPDATE SET due_at = now(), run_id = excluded.run_id;

-- name: request recheck
INSERT INTO cdcwatch.queue (scope_type, scope_key, direction, kind, attempts, due_at) VALUES ($1, $2, $3, 'recheck', 0, now()) ON CONFLICT DO NOTHING;

-- name: rearm
UPDATE cdcwatch.queue SET kind = 'retry', attempts = 0, due_at = now() WHERE scope_type = $1 AND scope_key = $2 AND kind <> 'recheck';

-- name: drop queued
DELETE FROM cdcwatch.queue WHERE scope_type = $1 AND scope_key = $2;

-- name: settle retried insert
UPDATE cdcwatch.journal SET outcome = $4, run_id = coalesce(nullif($5::bigint, 0), run_id)
WHERE scope_type = $1 AND override_id = (SELECT override_id FROM cdcwatch.queue WHERE scope_type = $1 AND scope_key = $2 AND direction = $3);
