-- The history of legacy roles, and the audit of rules. In a history row that a move wrote, "modified" is before "created".
-- Nothing before the first move's row can be late, which spares a look-up for each row that Open edX's handler or an earlier release wrote.

-- name: late deletions of the site
SELECT org, course_id FROM student_courseaccessrolehistory AS late
WHERE id > (SELECT id FROM student_courseaccessrolehistory WHERE modified < created ORDER BY id LIMIT 1)
    AND (action_type = 'deleted' AND modified >= created) IS TRUE AND (
    SELECT 1 FROM student_courseaccessrolehistory
    WHERE user_id = late.user_id AND (course_id = late.course_id AND role = late.role AND id < late.id AND modified < created
        AND ABS(TIMESTAMPDIFF(SECOND, created, late.created)) <= $1) IS TRUE LIMIT 1);

-- name: late deletions of an org
SELECT org, course_id FROM student_courseaccessrolehistory AS late
WHERE org = :like_student_courseaccessrolehistory.org($2)
    AND id + 0 > (SELECT min(id + 0) FROM student_courseaccessrolehistory WHERE org = :like_student_courseaccessrolehistory.org($2) AND modified < created)
    AND (action_type = 'deleted' AND modified >= created) IS TRUE AND (
    SELECT 1 FROM student_courseaccessrolehistory
    WHERE user_id = late.user_id AND (course_id = late.course_id AND role = late.role AND id < late.id AND modified < created
        AND ABS(TIMESTAMPDIFF(SECOND, created, late.created)) <= $1) IS TRUE LIMIT 1);

-- name: late deletions of courses
SELECT org, course_id FROM student_courseaccessrolehistory AS late
WHERE course_id IN ($2) AND (action_type = 'deleted' AND modified >= created) IS TRUE AND (
    SELECT 1 FROM student_courseaccessrolehistory
    WHERE user_id = late.user_id AND (course_id = late.course_id AND role = late.role AND id < late.id AND modified < created
        AND ABS(TIMESTAMPDIFF(SECOND, created, late.created)) <= $1) IS TRUE LIMIT 1);

-- name: history
SELECT user_id, org, course_id, role, action_type = 'deleted', changed_by_id IS NOT NULL, modified < created, created
FROM student_courseaccessrolehistory WHERE course_id IN ($1) ORDER BY id + 0;

-- name: grant times
SELECT casbin_rule_id, created_at FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id IN ($1);

-- name: audit
SELECT subject, role, scope, operation = 'deleted', actor_id IS NOT NULL, `timestamp`
FROM openedx_authz_roleassignmentaudit WHERE scope IN ($1) ORDER BY id + 0;

-- name: users by name
SELECT username, EXISTS (SELECT 1 FROM openedx_authz_usersubject WHERE user_id = auth_user.id) FROM auth_user WHERE username IN ($1);
