-- The flag and its overrides. Keys are converted so that columns of any collations
-- can be united, and lose their trailing spaces where those do not count.

-- name: flag
SELECT 'global', '', 0, COALESCE(everyone, FALSE), '' FROM waffle_flag WHERE name = :flag
UNION ALL (
    SELECT 'org', CONVERT(org USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4) FROM waffle_utils_waffleflagorgoverridemodel
    WHERE org = :like_waffle_utils_waffleflagorgoverridemodel.org($1) AND (waffle_flag = :flag) IS TRUE ORDER BY change_date DESC, id DESC LIMIT 1
) UNION ALL (
    SELECT 'course', CONVERT(course_id USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4) FROM waffle_utils_waffleflagcourseoverridemodel
    WHERE course_id = :like_waffle_utils_waffleflagcourseoverridemodel.course_id($2) AND $3 AND (waffle_flag = :flag) IS TRUE ORDER BY change_date DESC, id DESC LIMIT 1
);

-- name: flags of courses
-- Without the hint, stale statistics make the server read every override for each course.
SELECT 'global', '', 0, COALESCE(everyone, FALSE), '' FROM waffle_flag WHERE name = :flag
UNION ALL (
    SELECT 'org', CONVERT($1 USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4) FROM waffle_utils_waffleflagorgoverridemodel
    WHERE org = :like_waffle_utils_waffleflagorgoverridemodel.org($1) AND (waffle_flag = :flag) IS TRUE ORDER BY change_date DESC, id DESC LIMIT 1
) UNION ALL
SELECT 'course', CONVERT(asked.course USING utf8mb4), latest.id, latest.enabled, CONVERT(latest.override_choice USING utf8mb4)
FROM JSON_TABLE(JSON_ARRAY($2), '$[*]' COLUMNS (course text CHARACTER SET utf8mb4 PATH '$')) AS asked
STRAIGHT_JOIN waffle_utils_waffleflagcourseoverridemodel AS latest FORCE INDEX (PRIMARY) ON latest.id = (
    SELECT /*+ INDEX(saved) */ saved.id FROM waffle_utils_waffleflagcourseoverridemodel AS saved
    WHERE saved.course_id = :like_waffle_utils_waffleflagcourseoverridemodel.course_id(asked.course) AND (saved.waffle_flag = :flag) IS TRUE
    ORDER BY saved.change_date DESC, saved.id DESC LIMIT 1
);

-- name: flags of the site
SELECT level, saved_key, id, enabled, choice FROM (
    SELECT 'global' AS level, '' AS saved_key, 0 AS id, COALESCE(everyone, FALSE) AS enabled, '' AS choice, UTC_TIMESTAMP(6) AS change_date
    FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT 'org', CONVERT(IF(org = RTRIM(org), RTRIM(org), org) USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4), change_date
    FROM waffle_utils_waffleflagorgoverridemodel WHERE waffle_flag = :flag
    UNION ALL
    SELECT 'course', CONVERT(IF(course_id = RTRIM(course_id), RTRIM(course_id), course_id) USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4), change_date
    FROM waffle_utils_waffleflagcourseoverridemodel WHERE waffle_flag = :flag
) AS saved ORDER BY change_date, id;

-- name: flags of an org
-- In a key, "+" or "/" follows the org, and in every collation those come before "0".
SELECT level, saved_key, id, enabled, choice FROM (
    SELECT 'global' AS level, '' AS saved_key, 0 AS id, COALESCE(everyone, FALSE) AS enabled, '' AS choice, UTC_TIMESTAMP(6) AS change_date
    FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT 'org', CONVERT(IF(org = RTRIM(org), RTRIM(org), org) USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4), change_date
    FROM waffle_utils_waffleflagorgoverridemodel WHERE org = :like_waffle_utils_waffleflagorgoverridemodel.org($1) AND (waffle_flag = :flag) IS TRUE
    UNION ALL
    SELECT 'course', CONVERT(IF(course_id = RTRIM(course_id), RTRIM(course_id), course_id) USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4), change_date
    FROM waffle_utils_waffleflagcourseoverridemodel WHERE (waffle_flag = :flag) IS TRUE AND (
        course_id BETWEEN CONCAT('course-v1:', $1) AND CONCAT('course-v1:', $1, '0') OR course_id BETWEEN CONCAT('ccx-v1:', $1) AND CONCAT('ccx-v1:', $1, '0')
        OR course_id BETWEEN CONCAT('library-v1:', $1) AND CONCAT('library-v1:', $1, '0') OR course_id BETWEEN $1 AND CONCAT($1, '0'))
) AS saved ORDER BY change_date, id;

-- name: timeline
-- The global flag comes twice: as it was created, with a setting that nobody knows, and as it was last saved.
SELECT level, saved_key, id, enabled, choice, change_date FROM (
    SELECT '' AS level, '' AS saved_key, -1 AS id, FALSE AS enabled, '' AS choice, LEAST(created, modified) AS change_date
    FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT '', '', 0, TRUE, IF(everyone, 'on', 'off'), modified FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT 'org', CONVERT(org USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4), change_date
    FROM waffle_utils_waffleflagorgoverridemodel WHERE org IN ($1) AND (waffle_flag = :flag) IS TRUE
    UNION ALL
    SELECT 'course', CONVERT(course_id USING utf8mb4), id, enabled, CONVERT(override_choice USING utf8mb4), change_date
    FROM waffle_utils_waffleflagcourseoverridemodel WHERE course_id IN ($2) AND (waffle_flag = :flag) IS TRUE
) AS saved ORDER BY change_date, id;

-- name: prior row
SELECT id, enabled, override_choice FROM :overrides
WHERE :key = $1 AND (waffle_flag = :flag AND (change_date < $2 OR change_date = $2 AND id < $3)) IS TRUE
ORDER BY change_date DESC, id DESC LIMIT 1;

-- name: last saved row
SELECT id, enabled, override_choice FROM :overrides WHERE :key = $1 AND (waffle_flag = :flag) IS TRUE ORDER BY id DESC LIMIT 1;

-- name: saved row
SELECT enabled, override_choice FROM :overrides WHERE id = $3 AND :key = $1 AND change_date = $2 AND waffle_flag = :flag;

-- name: org row is newer
SELECT ((SELECT change_date FROM waffle_utils_waffleflagorgoverridemodel WHERE id = $1)
    > (SELECT change_date FROM waffle_utils_waffleflagcourseoverridemodel WHERE id = $2)) IS TRUE;

-- name: append override
-- Nothing can be added to a zero date, and the earliest real one comes after it.
INSERT INTO :overrides (waffle_flag, :key, enabled, override_choice, note, changed_by_id, change_date)
SELECT :flag, $1, $2, $3, $4, NULLIF($5, 0),
    GREATEST(COALESCE(MAX(change_date), TIMESTAMP '1000-01-01 00:00:00') + INTERVAL 1 MICROSECOND, IF($7, TIMESTAMP '1000-01-01 00:00:00', UTC_TIMESTAMP(6)))
FROM :overrides WHERE id = $6 AND change_date >= TIMESTAMP '1000-01-01 00:00:00';
SELECT id, CAST(change_date AS CHAR) FROM :overrides WHERE id = LAST_INSERT_ID();

-- name: newest rows
SELECT CONCAT_WS('/',
    (SELECT CONCAT(id, ' ', change_date) FROM waffle_utils_waffleflagcourseoverridemodel ORDER BY id DESC LIMIT 1), '',
    (SELECT CONCAT(id, ' ', change_date) FROM waffle_utils_waffleflagorgoverridemodel ORDER BY id DESC LIMIT 1));

-- name: row totals
-- Counts come from an index. With the newest date too, this took four to six times as long.
SELECT CONCAT((SELECT COUNT(*) FROM waffle_utils_waffleflagcourseoverridemodel WHERE waffle_flag = :flag),
    '/', (SELECT COUNT(*) FROM waffle_utils_waffleflagorgoverridemodel WHERE waffle_flag = :flag));

-- name: partial flag
SELECT id, CONCAT_WS(', ', IF(authenticated, 'authenticated = true', NULL), CONCAT('languages = ', NULLIF(CONVERT(languages USING utf8mb4), '')),
    CONCAT('percent = ', NULLIF(percent, 0)), IF(rollout, 'rollout = true', NULL), IF(staff, 'staff = true', NULL),
    IF(superusers, 'superusers = true', NULL), IF(testing, 'testing = true', NULL))
FROM waffle_flag WHERE name = :flag AND everyone IS NULL;

-- name: flag users
SELECT COUNT(*) FROM waffle_flag_users WHERE flag_id = $1;

-- name: flag groups
SELECT COUNT(*) FROM waffle_flag_groups WHERE flag_id = $1;
