-- The journal of settled inserts.

-- name: entry
SELECT scope_type, scope_key, override_id, setting, change_date::text, source, coalesce(system_id, ''),
    coalesce(commit_lsn, '0/0')::text, committed_at, decision, outcome, coalesce(run_id, 0), (change_date = $3::text::timestamptz) IS TRUE
FROM cdcwatch.journal WHERE scope_type = $1 AND override_id = $2;

-- name: entries between (scan)
SELECT scope_type, scope_key, override_id, setting, change_date::text, source, coalesce(system_id, ''),
    coalesce(commit_lsn, '0/0')::text, committed_at, decision, outcome, coalesce(run_id, 0)
FROM cdcwatch.journal
WHERE retired_id IS NULL AND source <> 'baseline' AND coalesce(system_id, $1) = $1
    AND coalesce(commit_lsn, '0/0') BETWEEN $2::text::pg_lsn AND $3::text::pg_lsn
ORDER BY commit_lsn, settled_at;

-- name: entries since (scan)
SELECT scope_type, scope_key, override_id, setting, change_date::text, source, coalesce(system_id, ''),
    coalesce(commit_lsn, '0/0')::text, committed_at, decision, outcome, coalesce(run_id, 0)
FROM cdcwatch.journal WHERE retired_id IS NULL AND source <> 'baseline' AND greatest(change_date, settled_at) >= $1
ORDER BY journal.change_date, override_id;

-- name: add entry
INSERT INTO cdcwatch.journal (scope_type, scope_key, override_id, setting, change_date, source, committed_at, decision, outcome, run_id, system_id, commit_lsn)
VALUES ($1, $2, $3, $4, $5::text::timestamptz, $6, $7, $8, $9, nullif($10::bigint, 0), nullif($11, ''), nullif($12, '0/0')::pg_lsn);

-- name: amend entry
UPDATE cdcwatch.journal SET outcome = $3, run_id = coalesce(nullif($4::bigint, 0), run_id) WHERE scope_type = $1 AND override_id = $2;

-- name: retire entry
WITH unowed AS (UPDATE cdcwatch.queue SET override_id = NULL WHERE scope_type = $1 AND override_id = $2),
unreverted AS (UPDATE cdcwatch.journal SET reverted_by = NULL WHERE scope_type = $1 AND reverted_by = $2)
UPDATE cdcwatch.journal SET retired_id = override_id, reverted_by = NULL,
    override_id = (SELECT least(min(override_id), 0) - 1 FROM cdcwatch.journal WHERE scope_type = $1)
WHERE scope_type = $1 AND override_id = $2;

-- name: note revert
UPDATE cdcwatch.journal SET reverted_by = $3 WHERE scope_type = $1 AND override_id = $2;

-- name: is revert
SELECT EXISTS (SELECT FROM cdcwatch.journal WHERE scope_type = $1 AND reverted_by = $2);

-- name: rows from (scan)
-- An entry whose id a restored table has given to another row is not that row's.
SELECT scope_type, override_id FROM cdcwatch.journal WHERE source = $1 AND change_date = CASE scope_type
    WHEN 'org' THEN (SELECT change_date FROM waffle_utils_waffleflagorgoverridemodel WHERE id = override_id)
    ELSE (SELECT change_date FROM waffle_utils_waffleflagcourseoverridemodel WHERE id = override_id) END;

-- name: relabel row
UPDATE cdcwatch.journal SET source = $4 WHERE scope_type = $1 AND override_id = $2 AND source = $3;

-- name: unsettled rows (scan)
SELECT level, key, id, enabled, override_choice, change_date::text, CASE WHEN isfinite(change_date) THEN change_date END FROM (
    SELECT 'course' AS level, course_id::text AS key, id::bigint, enabled, override_choice::text, change_date
    FROM waffle_utils_waffleflagcourseoverridemodel WHERE waffle_flag = :flag
    UNION ALL
    SELECT 'org', org::text, id::bigint, enabled, override_choice::text, change_date FROM waffle_utils_waffleflagorgoverridemodel WHERE waffle_flag = :flag
) AS saved
WHERE NOT EXISTS (SELECT FROM cdcwatch.journal WHERE (scope_type, override_id, scope_key, change_date) = (level, id, key, saved.change_date))
ORDER BY saved.change_date, id;

-- name: interruptions (scan)
-- A run that ends journals its insert, so every run of an unjournaled insert was cut short.
SELECT scope_type, scope_key, override_id, count(*) FROM (
    SELECT scope_type::text, scope_key::text, (metadata #>> '{cdcwatch,override_id}')::bigint AS override_id
    FROM openedx_authz_authzcourseauthoringmigrationrun WHERE status IN ('running', 'failed')
) AS run
WHERE override_id IS NOT NULL AND NOT EXISTS (SELECT FROM cdcwatch.journal WHERE (scope_type, override_id) = (run.scope_type, run.override_id))
GROUP BY scope_type, scope_key, override_id;

-- name: last lsn
SELECT commit_lsn::text FROM cdcwatch.journal WHERE system_id = $1 AND commit_lsn IS NOT NULL ORDER BY journal.commit_lsn DESC LIMIT 1;

-- name: other clusters (scan)
SELECT system_id, count(*), bool_or(commit_lsn = $2::text::pg_lsn) FROM cdcwatch.journal WHERE system_id <> $1
GROUP BY system_id ORDER BY max(settled_at) DESC;

-- name: journal end
SELECT (SELECT coalesce(max(override_id), 0) FROM cdcwatch.journal WHERE scope_type = 'course'),
    (SELECT coalesce(max(override_id), 0) FROM cdcwatch.journal WHERE scope_type = 'org'),
    (SELECT coalesce(max(override_id), 0) FROM cdcwatch.journal WHERE scope_type = 'resume'),
    (SELECT coalesce(max(id), 0)::bigint FROM openedx_authz_authzcourseauthoringmigrationrun),
    coalesce((SELECT change_date::text FROM cdcwatch.journal WHERE scope_type = 'course' ORDER BY override_id DESC LIMIT 1), ''),
    coalesce((SELECT change_date::text FROM cdcwatch.journal WHERE scope_type = 'org' ORDER BY override_id DESC LIMIT 1), ''),
    EXISTS (SELECT 1 FROM cdcwatch.schema_version);

-- name: has override up to
SELECT EXISTS (SELECT 1 FROM :overrides WHERE id <= $1::bigint AND (waffle_flag = :flag) IS TRUE);

-- name: has override of date
SELECT EXISTS (SELECT 1 FROM :overrides WHERE id = $1::bigint AND (change_date = $2::text::timestamptz AND waffle_flag = :flag) IS TRUE);

-- name: is resumed
SELECT EXISTS (SELECT FROM cdcwatch.journal WHERE scope_type = 'resume' AND scope_key = $1);

-- name: record resume
-- Its type is no override's, and replay passes over a baseline.
INSERT INTO cdcwatch.journal (scope_type, scope_key, override_id, setting, change_date, source, decision, outcome)
VALUES ('resume', $1, extract(epoch FROM now()) * 1000000, '', now(), 'baseline', 'resume', 'no_run');

-- name: baseline
-- Journals the rows that exist at the first setup, so that they start nothing.
WITH first_setup AS (INSERT INTO cdcwatch.installation DEFAULT VALUES ON CONFLICT DO NOTHING RETURNING 1)
INSERT INTO cdcwatch.journal (scope_type, scope_key, override_id, change_date, setting, source, decision, outcome)
SELECT level, key, id, change_date, CASE WHEN enabled AND override_choice IN ('on', 'off') THEN override_choice ELSE 'inherit' END, 'baseline', 'baseline', 'no_run'
FROM (
    SELECT 'course' AS level, course_id AS key, id, change_date, enabled, override_choice, waffle_flag FROM waffle_utils_waffleflagcourseoverridemodel
    UNION ALL
    SELECT 'org', org, id, change_date, enabled, override_choice, waffle_flag FROM waffle_utils_waffleflagorgoverridemodel
) AS saved
WHERE waffle_flag = :flag AND EXISTS (SELECT FROM first_setup)
ON CONFLICT DO NOTHING;
