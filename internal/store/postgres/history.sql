-- The history of legacy roles, and the audit of rules. In a history row that a move wrote, "modified" is before "created".

-- name: history
SELECT user_id::bigint, org::text, course_id::text, role::text, action_type = 'deleted', changed_by_id IS NOT NULL, modified < created, created
FROM student_courseaccessrolehistory WHERE course_id = ANY ($1::text[]) OR org = ANY ($2::text[]) AND (course_id = '') IS TRUE ORDER BY id + 0;

-- name: history of a user
SELECT user_id::bigint, org::text, course_id::text, role::text, action_type = 'deleted', changed_by_id IS NOT NULL, modified < created, created
FROM student_courseaccessrolehistory WHERE user_id = $1::bigint ORDER BY id + 0;

-- name: audit of a user
SELECT subject::text, role::text, scope::text, operation = 'deleted', actor_id IS NOT NULL, "timestamp"
FROM openedx_authz_roleassignmentaudit WHERE subject = $1::text ORDER BY id + 0;

-- name: grant times
SELECT casbin_rule_id::bigint, created_at FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = ANY ($1::bigint[]);

-- name: audit
SELECT subject::text, role::text, scope::text, operation = 'deleted', actor_id IS NOT NULL, "timestamp"
FROM openedx_authz_roleassignmentaudit WHERE scope = ANY ($1::text[]) ORDER BY id + 0;

-- name: users by name
SELECT username::text, (SELECT coalesce(min(subject_ptr_id), 0)::bigint FROM openedx_authz_usersubject WHERE user_id = auth_user.id)
FROM auth_user WHERE username = ANY ($1::text[]);

-- name: first audits
SELECT subject::text, min("timestamp") FROM openedx_authz_roleassignmentaudit WHERE subject = ANY ($1::text[]) GROUP BY subject;
