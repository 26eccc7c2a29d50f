-- The flag and its overrides.
--
-- Here and in the other files, "(condition) IS TRUE" keeps a condition that many
-- rows meet from choosing the index, whatever the statistics say.

-- name: flag
SELECT 'global', '', 0::bigint, coalesce(everyone, false), '' FROM waffle_flag WHERE name = :flag
UNION ALL (
    SELECT 'org', org::text, id, enabled, override_choice::text FROM waffle_utils_waffleflagorgoverridemodel
    WHERE org = $1::text AND (waffle_flag = :flag) IS TRUE ORDER BY change_date DESC, id DESC LIMIT 1
) UNION ALL (
    SELECT 'course', course_id::text, id, enabled, override_choice::text FROM waffle_utils_waffleflagcourseoverridemodel
    WHERE course_id = $2::text AND $3 AND (waffle_flag = :flag) IS TRUE ORDER BY change_date DESC, id DESC LIMIT 1
);

-- name: flags of courses
SELECT 'global', '', 0::bigint, coalesce(everyone, false), '' FROM waffle_flag WHERE name = :flag
UNION ALL (
    SELECT 'org', $1::text, id, enabled, override_choice::text FROM waffle_utils_waffleflagorgoverridemodel
    WHERE org = $1::text AND (waffle_flag = :flag) IS TRUE ORDER BY change_date DESC, id DESC LIMIT 1
) UNION ALL
SELECT 'course', asked, id, enabled, override_choice::text FROM unnest($2::text[]) AS asked, LATERAL (
    SELECT id, enabled, override_choice FROM waffle_utils_waffleflagcourseoverridemodel
    WHERE course_id = asked AND (waffle_flag = :flag) IS TRUE ORDER BY change_date DESC, id DESC LIMIT 1
) AS latest;

-- name: flags of the site (scan)
SELECT level, key, id, enabled, override_choice FROM (
    SELECT 'global' AS level, '' AS key, 0::bigint AS id, coalesce(everyone, false) AS enabled, '' AS override_choice, now() AS change_date
    FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT 'org', org::text, id, enabled, override_choice::text, change_date FROM waffle_utils_waffleflagorgoverridemodel WHERE waffle_flag = :flag
    UNION ALL
    SELECT 'course', course_id::text, id, enabled, override_choice::text, change_date FROM waffle_utils_waffleflagcourseoverridemodel WHERE waffle_flag = :flag
) AS saved ORDER BY change_date, id;

-- name: flags of an org
-- In a key, "+" or "/" follows the org, and those come before "0". The OFFSET keeps each range one probe of the index.
SELECT level, key, id, enabled, override_choice FROM (
    SELECT 'global' AS level, '' AS key, 0::bigint AS id, coalesce(everyone, false) AS enabled, '' AS override_choice, now() AS change_date
    FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT 'org', org::text, id, enabled, override_choice::text, change_date FROM waffle_utils_waffleflagorgoverridemodel
    WHERE org = $1::text AND (waffle_flag = :flag) IS TRUE
    UNION ALL
    SELECT 'course', course_id::text, id, enabled, override_choice::text, change_date
    FROM unnest(ARRAY['course-v1:' || $1, 'ccx-v1:' || $1, 'library-v1:' || $1, $1]) AS start, LATERAL (
        SELECT id, course_id, enabled, override_choice, change_date FROM waffle_utils_waffleflagcourseoverridemodel
        WHERE course_id ~>=~ start AND course_id ~<~ (start || '0') AND (waffle_flag = :flag) IS TRUE OFFSET 0
    ) AS of_the_org
) AS saved ORDER BY change_date, id;

-- name: timeline
-- The global flag comes twice: as it was created, with a setting that nobody knows, and as it was last saved. Go has no infinite time.
SELECT level, key, id, enabled, override_choice, greatest('0001-01-02', least(change_date, '9999-01-01')) FROM (
    SELECT '' AS level, '' AS key, -1::bigint AS id, false AS enabled, '' AS override_choice, least(created, modified) AS change_date
    FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT '', '', 0, true, CASE WHEN everyone THEN 'on' ELSE 'off' END, modified FROM waffle_flag WHERE name = :flag
    UNION ALL
    SELECT 'org', org::text, id, enabled, override_choice::text, change_date FROM waffle_utils_waffleflagorgoverridemodel
    WHERE org = ANY ($1::text[]) AND (waffle_flag = :flag) IS TRUE
    UNION ALL
    SELECT 'course', course_id::text, id, enabled, override_choice::text, change_date FROM waffle_utils_waffleflagcourseoverridemodel
    WHERE course_id = ANY ($2::text[]) AND (waffle_flag = :flag) IS TRUE
) AS saved ORDER BY change_date, id;

-- name: prior row
SELECT id::bigint, enabled, override_choice::text FROM :overrides
WHERE :key = $1::text AND (waffle_flag = :flag AND (change_date, id) < ($2::text::timestamptz, $3::bigint)) IS TRUE
ORDER BY change_date DESC, id DESC LIMIT 1;

-- name: last saved row
SELECT id::bigint, enabled, override_choice::text FROM :overrides WHERE :key = $1::text AND (waffle_flag = :flag) IS TRUE ORDER BY id DESC LIMIT 1;

-- name: saved row
SELECT enabled, override_choice::text FROM :overrides
WHERE id = $3::bigint AND (:key = $1::text AND change_date = $2::text::timestamptz AND waffle_flag = :flag) IS TRUE;

-- name: org row is newer
SELECT coalesce((SELECT change_date FROM waffle_utils_waffleflagorgoverridemodel WHERE id = $1::bigint)
    > (SELECT change_date FROM waffle_utils_waffleflagcourseoverridemodel WHERE id = $2::bigint), false);

-- name: append override
INSERT INTO :overrides (waffle_flag, :key, enabled, override_choice, note, changed_by_id, change_date)
VALUES (:flag, $1::text, $2, $3::text, $4::text, nullif($5::bigint, 0), greatest(
    (SELECT change_date + interval '1 microsecond' FROM :overrides WHERE id = $6::bigint), CASE WHEN NOT $7 THEN clock_timestamp() END))
RETURNING id::bigint, change_date::text;

-- name: newest rows
SELECT concat(
    (SELECT (id, change_date)::text FROM waffle_utils_waffleflagcourseoverridemodel ORDER BY id DESC LIMIT 1), '/',
    (SELECT (id, change_date)::text FROM waffle_utils_waffleflagorgoverridemodel ORDER BY id DESC LIMIT 1));

-- name: row totals
SELECT (SELECT (count(*), max(change_date))::text FROM waffle_utils_waffleflagcourseoverridemodel WHERE waffle_flag = :flag)
    || (SELECT (count(*), max(change_date))::text FROM waffle_utils_waffleflagorgoverridemodel WHERE waffle_flag = :flag);

-- name: partial flag
SELECT id::bigint, CASE WHEN value NOT IN ('false', '', '0', '0.0') THEN key || ' = ' || value ELSE '' END
FROM waffle_flag, jsonb_each_text(to_jsonb(waffle_flag))
WHERE name = :flag AND everyone IS NULL AND key IN ('percent', 'testing', 'superusers', 'staff', 'authenticated', 'languages', 'rollout')
ORDER BY key;

-- name: flag users
SELECT count(*) FROM waffle_flag_users WHERE flag_id = $1::bigint;

-- name: flag groups
SELECT count(*) FROM waffle_flag_groups WHERE flag_id = $1::bigint;
