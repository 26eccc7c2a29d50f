-- Reading roles. A look-up finds every spelling that its column takes for the same.
-- An account's three flags come as the bits of roles.Account.

-- name: roles of the site in legacy
SELECT org, course_id, role FROM student_courseaccessrole;

-- name: roles of the site in authz
SELECT v1, v2 FROM casbin_rule WHERE (ptype = 'g') IS TRUE;

-- name: bare roles of the site in legacy
SELECT id, user_id, org, course_id, role FROM student_courseaccessrole;

-- name: bare roles of the site in authz
SELECT id, v0, v1, v2 FROM casbin_rule WHERE (ptype = 'g') IS TRUE;

-- name: bare roles of an org in legacy
SELECT id, user_id, org, course_id, role FROM student_courseaccessrole WHERE course_id LIKE CONCAT('course-v1:', REPLACE($1, '_', '\_'), '+%')
UNION ALL
SELECT id, user_id, org, course_id, role FROM student_courseaccessrole WHERE org = $1 AND (course_id < 'course-v1:' OR course_id >= 'course-v2');

-- name: bare roles of an org in authz
SELECT id, v0, v1, v2 FROM casbin_rule WHERE ptype = 'g' AND v2 LIKE CONCAT('course-v1^course-v1:', REPLACE($1, '_', '\_'), '+%');

-- name: misnamed rules of the site
SELECT (SELECT v2 FROM casbin_rule WHERE id = casbin_rule_id)
FROM openedx_authz_extendedcasbinrule
STRAIGHT_JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id
LEFT JOIN auth_user ON auth_user.id = user_id
WHERE NOT LOCATE(CAST(CONVERT(CONCAT('g,user^', username, ',') USING utf8mb4) AS BINARY), CAST(CONVERT(casbin_rule_key USING utf8mb4) AS BINARY)) <=> 1;

-- name: misnamed rules of an org
SELECT v2 FROM casbin_rule AS rule
STRAIGHT_JOIN openedx_authz_extendedcasbinrule ON casbin_rule_id = rule.id
LEFT JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id
LEFT JOIN auth_user ON auth_user.id = user_id
WHERE ptype = 'g' AND v2 LIKE CONCAT('course-v1^course-v1:', REPLACE($1, '_', '\_'), '+%')
    AND NOT CAST(CONVERT(v0 USING utf8mb4) AS BINARY) <=> CAST(CONVERT(CONCAT('user^', username) USING utf8mb4) AS BINARY);

-- name: rows
-- With OR in place of UNION, the server reads the org-wide rows of every org.
SELECT /*+ INDEX(legacy) */ legacy.id, COALESCE(auth_user.id, 0), COALESCE(username, ''), COALESCE((NOT is_active) + 2 * is_staff + 4 * is_superuser, 0), org, course_id, role,
    COALESCE((SELECT subject_ptr_id FROM openedx_authz_usersubject WHERE user_id = legacy.user_id LIMIT 1), 0)
FROM :each_like_student_courseaccessrole.course_id($1)
STRAIGHT_JOIN student_courseaccessrole AS legacy ON course_id = asked_key LEFT JOIN auth_user ON auth_user.id = legacy.user_id
UNION ALL
SELECT legacy.id, COALESCE(auth_user.id, 0), COALESCE(username, ''), COALESCE((NOT is_active) + 2 * is_staff + 4 * is_superuser, 0), org, course_id, role,
    COALESCE((SELECT subject_ptr_id FROM openedx_authz_usersubject WHERE user_id = legacy.user_id LIMIT 1), 0)
FROM student_courseaccessrole AS legacy LEFT JOIN auth_user ON auth_user.id = legacy.user_id WHERE course_id = '' AND org IN ($2);

-- name: rules
-- Nearly every rule names its owner, which spares the look-up by name.
SELECT rule.id, v0, v1, v2, COALESCE(casbin_rule_key, ''), COALESCE(subject_ptr_id, 0),
    COALESCE(owner.id, 0), COALESCE(owner.username, ''), COALESCE((NOT owner.is_active) + 2 * owner.is_staff + 4 * owner.is_superuser, 0),
    COALESCE(named.id, 0), COALESCE(named.username, ''), COALESCE((NOT named.is_active) + 2 * named.is_staff + 4 * named.is_superuser, 0)
FROM casbin_rule AS rule
LEFT JOIN openedx_authz_extendedcasbinrule ON casbin_rule_id = rule.id
LEFT JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id
LEFT JOIN auth_user AS owner ON owner.id = user_id
LEFT JOIN auth_user AS named ON named.id = IF(owner.username = :like_auth_user.username(SUBSTR(v0, 6)), owner.id,
    (SELECT id FROM auth_user WHERE username = :like_auth_user.username(SUBSTR(v0, 6)) LIMIT 1))
WHERE ptype = 'g' AND v2 IN ($1);

-- name: policy
SELECT DISTINCT v0 FROM casbin_rule WHERE ptype = 'p' AND v0 IN ($1);

-- name: rule count
SELECT COUNT(*) FROM casbin_rule;

-- name: course is known
SELECT EXISTS (SELECT 1 FROM student_courseaccessrole WHERE course_id = $1)
    OR EXISTS (SELECT id FROM course_overviews_courseoverview WHERE id = $1)
    OR EXISTS (SELECT 1 FROM casbin_rule WHERE ptype = 'g' AND v2 = CONCAT('course-v1^', $1));

-- name: org is known
SELECT EXISTS (SELECT 1 FROM student_courseaccessrole WHERE org = $1 AND course_id NOT LIKE 'course-v1:%')
    OR EXISTS (SELECT 1 FROM student_courseaccessrole WHERE course_id LIKE CONCAT('course-v1:', REPLACE($1, '_', '\_'), '+%'))
    OR EXISTS (SELECT id FROM course_overviews_courseoverview WHERE id LIKE CONCAT('course-v1:', REPLACE($1, '_', '\_'), '+%'))
    OR EXISTS (SELECT 1 FROM casbin_rule WHERE ptype = 'g' AND v2 LIKE CONCAT('course-v1^course-v1:', REPLACE($1, '_', '\_'), '+%'));

-- name: keys in any case
SELECT mentioned FROM (
    SELECT CONVERT(id USING utf8mb4) AS mentioned FROM course_overviews_courseoverview
    UNION ALL SELECT IF(course_id = '', CONVERT(CONCAT('course-v1:', org, '+*') USING utf8mb4), CONVERT(course_id USING utf8mb4)) FROM student_courseaccessrole
    UNION ALL SELECT CONVERT(SUBSTR(v2, 11) USING utf8mb4) FROM casbin_rule WHERE ptype = 'g'
) AS all_keys WHERE LEFT(mentioned, CHAR_LENGTH($1)) COLLATE utf8mb4_general_ci = $1 LIMIT 100;

-- name: courses
SELECT id FROM course_overviews_courseoverview;

-- name: courses among
SELECT id FROM course_overviews_courseoverview WHERE id IN ($1);

-- name: unsupported courses of an org
SELECT id FROM course_overviews_courseoverview WHERE id BETWEEN CONCAT('ccx-v1:', $1) AND CONCAT('ccx-v1:', $1, '0')
    OR id BETWEEN CONCAT('library-v1:', $1) AND CONCAT('library-v1:', $1, '0') OR id BETWEEN $1 AND CONCAT($1, '0');

-- name: unsupported courses of the site
SELECT id FROM course_overviews_courseoverview WHERE id < 'course-v1:' OR id >= 'course-v2';

-- name: user
SELECT id, username, (NOT is_active) + 2 * is_staff + 4 * is_superuser FROM auth_user WHERE username = $1;

-- name: keys of a user
SELECT IF(course_id = '', CONVERT(CONCAT('course-v1:', org, '+*') USING utf8mb4), CONVERT(course_id USING utf8mb4)) FROM student_courseaccessrole WHERE user_id = $1
UNION ALL
SELECT CONVERT(SUBSTR(v2, 11) USING utf8mb4) FROM openedx_authz_usersubject
STRAIGHT_JOIN openedx_authz_extendedcasbinrule ON subject_id = subject_ptr_id
STRAIGHT_JOIN casbin_rule AS rule ON rule.id = casbin_rule_id
WHERE user_id = $1 AND ptype = 'g' AND v2 LIKE 'course-v1^%'
UNION ALL
SELECT CONVERT(SUBSTR(v2, 11) USING utf8mb4) FROM casbin_rule WHERE v0 = $2 AND (ptype = 'g' AND v2 LIKE 'course-v1^%') IS TRUE;

-- name: doubled subjects
SELECT user_id FROM openedx_authz_usersubject WHERE user_id IS NOT NULL GROUP BY user_id HAVING COUNT(*) > 1 ORDER BY 1 LIMIT 20;
