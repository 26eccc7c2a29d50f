-- Reading roles. An org's keys are a range that a cached plan can use: "," follows "+".
-- An account's three flags come as the bits of roles.Account.

-- name: roles of the site in legacy (scan)
SELECT org::text, course_id::text, role::text FROM student_courseaccessrole;

-- name: roles of the site in authz (scan)
SELECT v1::text, v2::text FROM casbin_rule WHERE ptype = 'g' AND starts_with(v2, 'course-v1^') IS TRUE;

-- name: bare roles of the site in legacy (scan)
SELECT id::bigint, user_id::bigint, org::text, course_id::text, role::text FROM student_courseaccessrole;

-- name: bare roles of the site in authz (scan)
SELECT id::bigint, v0::text, v1::text, v2::text FROM casbin_rule WHERE ptype = 'g' AND starts_with(v2, 'course-v1^') IS TRUE;

-- name: bare roles of an org in legacy
SELECT id::bigint, user_id::bigint, org::text, course_id::text, role::text FROM student_courseaccessrole
WHERE course_id ~>=~ ('course-v1:' || $1::text || '+') AND course_id ~<~ ('course-v1:' || $1::text || ',')
UNION ALL
SELECT id::bigint, user_id::bigint, org::text, course_id::text, role::text FROM student_courseaccessrole WHERE org = $1::text AND NOT starts_with(course_id, 'course-v1:');

-- name: bare roles of an org in authz
SELECT id::bigint, v0::text, v1::text, v2::text FROM casbin_rule
WHERE ptype = 'g' AND v2 ~>=~ ('course-v1^course-v1:' || $1::text || '+') AND v2 ~<~ ('course-v1^course-v1:' || $1::text || ',');

-- name: misnamed rules of the site (scan)
SELECT (SELECT v2::text FROM casbin_rule WHERE id = casbin_rule_id)
FROM openedx_authz_extendedcasbinrule
JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id
LEFT JOIN auth_user ON auth_user.id = user_id
WHERE starts_with(casbin_rule_key, 'g,user^' || username || ',') IS NOT TRUE;

-- name: misnamed rules of an org
SELECT v2::text FROM casbin_rule AS rule
WHERE ptype = 'g' AND v2 ~>=~ ('course-v1^course-v1:' || $1::text || '+') AND v2 ~<~ ('course-v1^course-v1:' || $1::text || ',')
    AND v0 <> (
        SELECT concat('user^', (SELECT username FROM auth_user WHERE id = (SELECT user_id FROM openedx_authz_usersubject WHERE subject_ptr_id = subject_id)))
        FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = rule.id);

-- name: rows
-- No index has just one org's org-wide rows. $3 looks among those of every org, and otherwise it looks among all the org's rows.
SELECT legacy.id::bigint, coalesce(auth_user.id, 0)::bigint, coalesce(username, '')::text, coalesce(account, 0), org::text, course_id::text, role::text,
    coalesce((SELECT subject_ptr_id FROM openedx_authz_usersubject WHERE user_id = legacy.user_id LIMIT 1), 0)::bigint
FROM (
    SELECT id, user_id, org, course_id, role FROM student_courseaccessrole WHERE course_id = ANY ($1::text[])
    UNION ALL
    SELECT id, user_id, org, course_id, role FROM student_courseaccessrole WHERE $3::boolean AND course_id = '' AND (org = ANY ($2::text[])) IS TRUE
    UNION ALL
    SELECT id, user_id, org, course_id, role FROM student_courseaccessrole WHERE NOT $3 AND org = ANY ($2) AND (course_id = '') IS TRUE
) AS legacy
LEFT JOIN LATERAL (SELECT id, username, (NOT is_active)::int + 2 * is_staff::int + 4 * is_superuser::int AS account FROM auth_user WHERE id = user_id LIMIT 1) AS auth_user ON true;

-- name: rules
-- Each LIMIT keeps its look-up one probe of an index. The name is looked up only where it is not the owner's.
SELECT rule.id::bigint, v0::text, v1::text, v2::text, coalesce(casbin_rule_key, '')::text, coalesce(subject_ptr_id, 0)::bigint,
    coalesce(owner.id, 0)::bigint, coalesce(owner.username, '')::text, coalesce(owner.account, 0),
    coalesce(named.id, 0)::bigint, coalesce(named.username, '')::text, coalesce(named.account, 0)
FROM casbin_rule AS rule
LEFT JOIN LATERAL (SELECT casbin_rule_key, subject_id FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = rule.id LIMIT 1) AS extension ON true
LEFT JOIN LATERAL (SELECT subject_ptr_id, user_id FROM openedx_authz_usersubject WHERE subject_ptr_id = subject_id LIMIT 1) AS subject ON true
LEFT JOIN LATERAL (SELECT id, username, (NOT is_active)::int + 2 * is_staff::int + 4 * is_superuser::int AS account FROM auth_user WHERE id = user_id LIMIT 1) AS owner ON true
LEFT JOIN LATERAL (SELECT id, username, (NOT is_active)::int + 2 * is_staff::int + 4 * is_superuser::int AS account FROM auth_user WHERE username = substr(v0, 6) AND owner.username IS DISTINCT FROM substr(v0, 6) LIMIT 1) AS named ON true
WHERE ptype = 'g' AND v2 = ANY ($1::text[]);

-- name: policy
SELECT role FROM unnest($1::text[]) AS role WHERE (SELECT true FROM casbin_rule WHERE ptype = 'p' AND v0 = role LIMIT 1);

-- name: rule count (scan)
SELECT count(*) FROM casbin_rule;

-- name: course is known
SELECT EXISTS (SELECT FROM student_courseaccessrole WHERE course_id = $1::text)
    OR EXISTS (SELECT FROM course_overviews_courseoverview WHERE id = $1::text)
    OR EXISTS (SELECT FROM casbin_rule WHERE ptype = 'g' AND v2 = 'course-v1^' || $1::text);

-- name: org is known
SELECT EXISTS (SELECT FROM student_courseaccessrole WHERE org = $1::text AND NOT starts_with(course_id, 'course-v1:'))
    OR EXISTS (SELECT FROM student_courseaccessrole WHERE course_id ~>=~ ('course-v1:' || $1::text || '+') AND course_id ~<~ ('course-v1:' || $1::text || ','))
    OR EXISTS (SELECT FROM course_overviews_courseoverview WHERE id ~>=~ ('course-v1:' || $1::text || '+') AND id ~<~ ('course-v1:' || $1::text || ','))
    OR EXISTS (SELECT FROM casbin_rule WHERE ptype = 'g' AND v2 ~>=~ ('course-v1^course-v1:' || $1::text || '+') AND v2 ~<~ ('course-v1^course-v1:' || $1::text || ','));

-- name: keys in any case (scan)
SELECT key FROM (
    SELECT id::text AS key FROM course_overviews_courseoverview
    UNION ALL SELECT CASE course_id WHEN '' THEN 'course-v1:' || org || '+*' ELSE course_id END FROM student_courseaccessrole
    UNION ALL SELECT substr(v2, 11) FROM casbin_rule WHERE ptype = 'g'
) AS mentioned WHERE starts_with(lower(key), lower($1::text)) LIMIT 100;

-- name: courses (scan)
SELECT id::text FROM course_overviews_courseoverview;

-- name: courses among
SELECT id::text FROM course_overviews_courseoverview WHERE id = ANY ($1::text[]);

-- name: unsupported courses of an org
SELECT id::text FROM unnest(ARRAY['ccx-v1:' || $1::text, 'library-v1:' || $1, $1]) AS start,
    LATERAL (SELECT id FROM course_overviews_courseoverview WHERE id ~>=~ start AND id ~<~ (start || '0') OFFSET 0) AS of_the_org;

-- name: unsupported courses of the site
SELECT id::text FROM course_overviews_courseoverview WHERE id ~<~ 'course-v1:' OR id ~>=~ 'course-v2';

-- name: user
SELECT id::bigint, username::text, (NOT is_active)::int + 2 * is_staff::int + 4 * is_superuser::int FROM auth_user WHERE username = $1::text;

-- name: keys of a user (scan)
SELECT CASE course_id WHEN '' THEN 'course-v1:' || org || '+*' ELSE course_id::text END FROM student_courseaccessrole WHERE user_id = $1::bigint
UNION ALL
SELECT substr(v2, 11) FROM openedx_authz_usersubject
JOIN openedx_authz_extendedcasbinrule ON subject_id = subject_ptr_id
JOIN casbin_rule AS rule ON rule.id = casbin_rule_id
WHERE user_id = $1::bigint AND ptype = 'g' AND starts_with(v2, 'course-v1^') IS TRUE
UNION ALL
SELECT substr(v2, 11) FROM casbin_rule WHERE v0 = $2::text AND ptype = 'g' AND starts_with(v2, 'course-v1^') IS TRUE;

-- name: doubled subjects (scan)
SELECT user_id::bigint FROM openedx_authz_usersubject WHERE user_id IS NOT NULL GROUP BY user_id HAVING count(*) > 1 ORDER BY 1 LIMIT 20;
