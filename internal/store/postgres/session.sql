-- Transactions and locks.

-- name: begin
BEGIN;

-- name: begin snapshot
BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;

-- name: commit
COMMIT;

-- name: limits
SELECT set_config('statement_timeout', $1, true), CASE WHEN $2 THEN set_config('synchronous_commit', 'off', true) END;

-- name: planner
SELECT set_config('enable_seqscan', $1, true), set_config('enable_hashjoin', $1, true), set_config('plan_cache_mode', $2, true);

-- name: begin moves
SET CONSTRAINTS ALL IMMEDIATE;

-- name: expect locks
-- The server ends the session if its client freezes, which frees its locks.
SELECT set_config('idle_session_timeout', $1, false);

-- name: unlock all
SELECT pg_advisory_unlock_all(), set_config('idle_session_timeout', '0', false);

-- name: lock
SELECT set_config('lock_timeout', $2::bigint::text, true) IS NOT NULL
    AND (CASE WHEN $3 THEN pg_advisory_lock_shared($1) ELSE pg_advisory_lock($1) END)::text IS NOT NULL
    AND set_config('lock_timeout', NULL, true) IS NOT NULL;

-- name: lock until commit
SELECT true FROM pg_advisory_xact_lock($1);

-- name: try to lead
SELECT pg_try_advisory_lock($1) FROM set_config('idle_session_timeout', $2::bigint::text, false);

-- name: is locked
SELECT EXISTS (
    SELECT FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32 | objid::bigint) = $1
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
);

-- name: server
SELECT pg_postmaster_start_time()::text, current_setting('transaction_read_only') = 'off';

-- name: blockers
SELECT coalesce(string_agg(coalesce(
    (SELECT format('process %s (user %s, application "%s")', pid, usename, application_name) FROM pg_stat_activity WHERE pid = blocker),
    'a prepared transaction'), ', ' ORDER BY blocker), '')
FROM unnest(pg_blocking_pids($1)) AS blocker;
