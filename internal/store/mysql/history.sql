-- The history of legacy roles, and the audit of rules. In a history row that a move wrote, "modified" is before "created".

-- name: history
SELECT user_id, org, course_id, role, action_type = 'deleted', changed_by_id IS NOT NULL, modified < created, created
FROM (
    SELECT /*+ INDEX(student_courseaccessrolehistory) */ id
    FROM :each_like_student_courseaccessrolehistory.course_id($1) STRAIGHT_JOIN student_courseaccessrolehistory ON course_id = asked_key
    UNION ALL
    SELECT id FROM student_courseaccessrolehistory WHERE course_id = '' AND org IN ($2)
) AS found STRAIGHT_JOIN student_courseaccessrolehistory AS history ON history.id = found.id ORDER BY found.id;

-- name: history of a user
SELECT user_id, org, course_id, role, action_type = 'deleted', changed_by_id IS NOT NULL, modified < created, created
FROM student_courseaccessrolehistory WHERE user_id = $1 ORDER BY id + 0;

-- name: audit of a user
SELECT subject, role, scope, operation = 'deleted', actor_id IS NOT NULL, `timestamp`
FROM openedx_authz_roleassignmentaudit WHERE subject = $1 ORDER BY id + 0;

-- name: grant times
SELECT casbin_rule_id, created_at FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id IN ($1);

-- name: audit
SELECT /*+ INDEX(openedx_authz_roleassignmentaudit) */ subject, role, scope, operation = 'deleted', actor_id IS NOT NULL, `timestamp`
FROM :each_like_openedx_authz_roleassignmentaudit.scope($1) STRAIGHT_JOIN openedx_authz_roleassignmentaudit ON scope = asked_key ORDER BY id + 0;

-- name: users by name
SELECT username, (SELECT coalesce(min(subject_ptr_id), 0) FROM openedx_authz_usersubject WHERE user_id = auth_user.id) FROM auth_user WHERE username IN ($1);

-- name: first audits
SELECT subject, min(`timestamp`) FROM openedx_authz_roleassignmentaudit WHERE subject IN ($1) GROUP BY subject;
