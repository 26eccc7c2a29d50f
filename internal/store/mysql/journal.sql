-- The journal of settled inserts. There is no cluster or LSN.

-- name: entry
SELECT scope_type, scope_key, override_id, setting, CAST(change_date AS CHAR), source, '', '0/0', committed_at, decision, outcome, COALESCE(run_id, 0),
    change_date <=> $3
FROM cdcwatch_journal WHERE scope_type = $1 AND override_id = $2;

-- name: entries since
SELECT scope_type, scope_key, override_id, setting, CAST(change_date AS CHAR), source, '', '0/0', committed_at, decision, outcome, COALESCE(run_id, 0)
FROM cdcwatch_journal WHERE retired_id IS NULL AND source <> 'baseline' AND (change_date >= $1 OR settled_at >= $1)
ORDER BY change_date, override_id;

-- name: add entry
INSERT INTO cdcwatch_journal (scope_type, scope_key, override_id, setting, change_date, source, committed_at, decision, outcome, run_id, settled_at)
VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, NULLIF($10, 0), NOW(6));

-- name: amend entry
UPDATE cdcwatch_journal SET outcome = $3, run_id = COALESCE(NULLIF($4, 0), run_id) WHERE scope_type = $1 AND override_id = $2;

-- name: retire entry
UPDATE cdcwatch_queue SET override_id = NULL WHERE scope_type = $1 AND override_id = $2;
UPDATE cdcwatch_journal SET reverted_by = NULL WHERE scope_type = $1 AND reverted_by = $2;
SELECT LEAST(MIN(override_id), 0) - 1 INTO @unused FROM cdcwatch_journal WHERE scope_type = $1;
UPDATE cdcwatch_journal SET retired_id = $2, reverted_by = NULL, override_id = @unused WHERE scope_type = $1 AND override_id = $2;

-- name: note revert
UPDATE cdcwatch_journal SET reverted_by = $3 WHERE scope_type = $1 AND override_id = $2;

-- name: is revert
SELECT EXISTS (SELECT 1 FROM cdcwatch_journal WHERE scope_type = $1 AND reverted_by = $2);

-- name: rows from
-- An entry whose id a restored table has given to another row is not that row's.
SELECT scope_type, override_id FROM cdcwatch_journal WHERE source = $1 AND change_date = CASE scope_type
    WHEN 'org' THEN (SELECT change_date FROM waffle_utils_waffleflagorgoverridemodel WHERE id = override_id)
    ELSE (SELECT change_date FROM waffle_utils_waffleflagcourseoverridemodel WHERE id = override_id) END;

-- name: relabel row
UPDATE cdcwatch_journal SET source = $4 WHERE scope_type = $1 AND override_id = $2 AND source = $3;

-- name: unsettled rows
-- Not "IS NOT TRUE": early MySQL 8 then drops the rows that an outer join has no match for.
SELECT level, saved_key, id, enabled, choice, CAST(saved_at AS CHAR), saved_at FROM (
    SELECT 'course' AS level, CONVERT(IF(course_id = RTRIM(course_id), RTRIM(course_id), course_id) USING utf8mb4) AS saved_key,
        id, enabled, CONVERT(override_choice USING utf8mb4) AS choice, saved.change_date AS saved_at
    FROM waffle_utils_waffleflagcourseoverridemodel AS saved
    LEFT JOIN cdcwatch_journal AS entry ON scope_type = 'course' AND override_id = id
    WHERE waffle_flag = :flag AND NOT (entry.change_date <=> saved.change_date AND scope_key <=> CONVERT(course_id USING utf8mb4) COLLATE utf8mb4_bin)
    UNION ALL
    SELECT 'org', CONVERT(IF(org = RTRIM(org), RTRIM(org), org) USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4), saved.change_date
    FROM waffle_utils_waffleflagorgoverridemodel AS saved
    LEFT JOIN cdcwatch_journal AS entry ON scope_type = 'org' AND override_id = id
    WHERE waffle_flag = :flag AND NOT (entry.change_date <=> saved.change_date AND scope_key <=> CONVERT(org USING utf8mb4) COLLATE utf8mb4_bin)
) AS unsettled ORDER BY saved_at, id;

-- name: interruptions
-- A run that ends journals its insert, so every run of an unjournaled insert was cut short.
SELECT level, run_key, row_id, COUNT(*) FROM (
    SELECT CONVERT(scope_type USING utf8mb4) COLLATE utf8mb4_bin AS level, CONVERT(scope_key USING utf8mb4) COLLATE utf8mb4_bin AS run_key,
        CAST(JSON_EXTRACT(metadata, '$.cdcwatch.override_id') AS SIGNED) AS row_id
    FROM openedx_authz_authzcourseauthoringmigrationrun WHERE status IN ('running', 'failed')
) AS run
WHERE row_id IS NOT NULL AND NOT EXISTS (SELECT 1 FROM cdcwatch_journal WHERE scope_type = level AND override_id = row_id)
GROUP BY level, run_key, row_id;

-- name: journal end
SELECT (SELECT COALESCE(MAX(override_id), 0) FROM cdcwatch_journal WHERE scope_type = 'course'),
    (SELECT COALESCE(MAX(override_id), 0) FROM cdcwatch_journal WHERE scope_type = 'org'),
    (SELECT COALESCE(MAX(override_id), 0) FROM cdcwatch_journal WHERE scope_type = 'resume'),
    (SELECT COALESCE(MAX(id), 0) FROM openedx_authz_authzcourseauthoringmigrationrun),
    COALESCE((SELECT CAST(change_date AS CHAR) FROM cdcwatch_journal WHERE scope_type = 'course' ORDER BY override_id DESC LIMIT 1), ''),
    COALESCE((SELECT CAST(change_date AS CHAR) FROM cdcwatch_journal WHERE scope_type = 'org' ORDER BY override_id DESC LIMIT 1), ''),
    EXISTS (SELECT 1 FROM cdcwatch_schema_version);

-- name: has override up to
SELECT EXISTS (SELECT 1 FROM :overrides WHERE id <= $1 AND (waffle_flag = :flag) IS TRUE);

-- name: has override of date
SELECT EXISTS (SELECT 1 FROM :overrides WHERE id = $1 AND (change_date = $2 AND waffle_flag = :flag) IS TRUE);

-- name: is resumed
SELECT EXISTS (SELECT 1 FROM cdcwatch_journal WHERE scope_type = 'resume' AND scope_key = $1);

-- name: record resume
-- Its type is no override's, and replay passes over a baseline.
INSERT INTO cdcwatch_journal (scope_type, scope_key, override_id, setting, change_date, source, decision, outcome, settled_at)
VALUES ('resume', $1, UNIX_TIMESTAMP(NOW(6)) * 1000000, '', NOW(6), 'baseline', 'resume', 'no_run', NOW(6));

-- name: baseline
-- Journals the rows that exist at the first setup, so that they start nothing.
START TRANSACTION;
INSERT INTO cdcwatch_journal (scope_type, scope_key, override_id, change_date, setting, source, decision, outcome, settled_at)
SELECT level, saved_key, id, change_date, IF(enabled AND choice IN ('on', 'off'), choice, 'inherit'), 'baseline', 'baseline', 'no_run', UTC_TIMESTAMP(6)
FROM (
    SELECT 'course' AS level, CONVERT(course_id USING utf8mb4) AS saved_key, id, change_date, enabled, CONVERT(override_choice USING utf8mb4) AS choice
    FROM waffle_utils_waffleflagcourseoverridemodel WHERE waffle_flag = :flag
    UNION ALL
    SELECT 'org', CONVERT(org USING utf8mb4), id, change_date, enabled, CONVERT(override_choice USING utf8mb4)
    FROM waffle_utils_waffleflagorgoverridemodel WHERE waffle_flag = :flag
) AS saved WHERE NOT EXISTS (SELECT 1 FROM cdcwatch_installation);
INSERT INTO cdcwatch_installation VALUES (TRUE, UTC_TIMESTAMP(6)) ON DUPLICATE KEY UPDATE only_row = only_row;
INSERT INTO cdcwatch_slot (name) VALUES ('cdcwatch') ON DUPLICATE KEY UPDATE name = name;
COMMIT;
