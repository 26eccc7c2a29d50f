-- Writing roles.

-- name: shape
SELECT to_regclass('student_courseaccessrolehistory') IS NOT NULL,
    to_regclass('openedx_authz_roleassignmentaudit') IS NOT NULL,
    EXISTS (SELECT FROM pg_attribute WHERE attrelid = to_regclass('openedx_authz_scope') AND attname = 'external_key'),
    EXISTS (SELECT FROM pg_attribute WHERE attrelid = to_regclass('openedx_authz_coursescope') AND attname = 'course_overview_id'),
    EXISTS (
        SELECT FROM pg_class WHERE oid = ANY (ARRAY[to_regclass('student_courseaccessrole'), to_regclass('student_courseaccessrolehistory'),
            to_regclass('casbin_rule'), to_regclass('openedx_authz_extendedcasbinrule'), to_regclass('openedx_authz_roleassignmentaudit'),
            to_regclass('openedx_authz_subject'), to_regclass('openedx_authz_usersubject'), to_regclass('openedx_authz_scope'), to_regclass('openedx_authz_coursescope'),
            to_regclass('waffle_utils_waffleflagcourseoverridemodel'), to_regclass('waffle_utils_waffleflagorgoverridemodel')]::oid[])
        AND (relhasrules OR relhassubclass OR (
            -- Of a foreign key's own triggers, only these write.
            SELECT true FROM pg_trigger WHERE tgrelid = pg_class.oid AND (NOT tgisinternal
                OR tgfoid IN ('"RI_FKey_cascade_del"'::regproc, '"RI_FKey_setnull_del"'::regproc, '"RI_FKey_setdefault_del"'::regproc)) LIMIT 1))),
    (SELECT count(*) = 2 FROM pg_class WHERE relname IN ('pairs', 'clear_ups') AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = 'cdcwatch')
        AND has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(oid, 'SELECT')),
    concat(pg_relation_filenode(to_regclass('student_courseaccessrole')), ' ', pg_relation_filenode(to_regclass('casbin_rule')));

-- name: writes
-- Of the role tables, their partitions and children, and the tables behind any that is a view.
WITH RECURSIVE role_table (oid) AS (
    SELECT unnest(ARRAY['student_courseaccessrole', 'casbin_rule', 'openedx_authz_extendedcasbinrule']::regclass[])::oid
    UNION SELECT part FROM role_table, LATERAL (
        SELECT inhrelid FROM pg_inherits WHERE inhparent = role_table.oid
        UNION ALL
        SELECT refobjid FROM pg_rewrite JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = pg_rewrite.oid
        WHERE ev_class = role_table.oid AND rulename = '_RETURN' AND refclassid = 'pg_class'::regclass
    ) AS parts (part)
)
SELECT 'inserted', sum(pg_stat_get_xact_tuples_inserted(oid))::bigint FROM role_table
UNION ALL SELECT 'updated', sum(pg_stat_get_xact_tuples_updated(oid))::bigint FROM role_table
UNION ALL SELECT 'deleted', sum(pg_stat_get_xact_tuples_deleted(oid))::bigint FROM role_table;

-- name: scopes by overview
SELECT id::text, coalesce((SELECT scope_ptr_id FROM openedx_authz_coursescope WHERE course_overview_id = overview.id LIMIT 1), 0)::bigint
FROM course_overviews_courseoverview AS overview WHERE id = ANY ($1::text[]);

-- name: scopes by key
SELECT external_key::text, id::bigint FROM openedx_authz_scope WHERE external_key = ANY ($1::text[]);

-- name: name scope
UPDATE openedx_authz_scope SET external_key = $2::text WHERE id = $1::bigint AND coalesce(external_key, '') = '';

-- name: link scope
UPDATE openedx_authz_coursescope SET course_overview_id = $2::text WHERE scope_ptr_id = $1::bigint AND (course_overview_id IS NULL) IS TRUE;

-- name: create scopes
WITH parent AS (INSERT INTO openedx_authz_scope (external_key) SELECT unnest($1::text[]) RETURNING id, external_key),
child AS (
    INSERT INTO openedx_authz_coursescope (scope_ptr_id, course_overview_id)
    SELECT id, (SELECT id FROM course_overviews_courseoverview WHERE id = external_key) FROM parent
)
SELECT external_key::text, id::bigint FROM parent;

-- name: create unlinked scopes
WITH parent AS (INSERT INTO openedx_authz_scope (external_key) SELECT unnest($1::text[]) RETURNING id, external_key),
child AS (INSERT INTO openedx_authz_coursescope (scope_ptr_id) SELECT id FROM parent)
SELECT external_key::text, id::bigint FROM parent;

-- name: create unnamed scope
WITH parent AS (INSERT INTO openedx_authz_scope DEFAULT VALUES RETURNING id)
INSERT INTO openedx_authz_coursescope (scope_ptr_id, course_overview_id) SELECT id, $1::text FROM parent
RETURNING course_overview_id::text, scope_ptr_id::bigint;

-- name: create subjects
-- Parent rows have nothing but an id, so they are dealt out by position.
WITH wanted AS MATERIALIZED (
    SELECT id, (SELECT subject_ptr_id FROM openedx_authz_usersubject WHERE user_id = id LIMIT 1) AS subject_id FROM unnest($1::bigint[]) AS id
),
parent AS (INSERT INTO openedx_authz_subject SELECT FROM wanted WHERE subject_id IS NULL RETURNING id),
child AS (
    INSERT INTO openedx_authz_usersubject (subject_ptr_id, user_id)
    SELECT * FROM unnest(ARRAY(SELECT id FROM parent), ARRAY(SELECT id FROM wanted WHERE subject_id IS NULL))
    RETURNING user_id, subject_ptr_id
)
SELECT id, subject_id::bigint FROM wanted WHERE subject_id IS NOT NULL UNION ALL SELECT user_id, subject_ptr_id FROM child;

-- name: put rules
INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5)
SELECT 'g', unnest($1::text[]), unnest($2::text[]), unnest($3::text[]), '', '', ''
RETURNING CASE WHEN (ptype, v3, v4, v5) = ('g', '', '', '') THEN id::bigint ELSE 0 END, v0::text, v1::text, v2::text;

-- name: put rows
INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
SELECT unnest($1::bigint[]), unnest($2::text[]), unnest($3::text[]), unnest($4::text[])
RETURNING id::bigint, user_id::bigint, org::text, course_id::text, role::text;

-- name: extensions
SELECT casbin_rule_key::text, casbin_rule_id::bigint FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_key = ANY ($1::text[]);

-- name: put extensions
INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, subject_id, scope_id, created_at, updated_at)
SELECT key, rule_id, subject_id, nullif(scope_id, 0), now(), now()
FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::bigint[]) AS extension (key, rule_id, subject_id, scope_id);

-- name: put audit
INSERT INTO openedx_authz_roleassignmentaudit (subject, role, scope, operation, "timestamp")
SELECT unnest($1::text[]), unnest($2::text[]), unnest($3::text[]), $4::text, now();

-- name: put history
-- Django never dates "modified" before "created", so that microsecond tells a move's rows from a person's.
INSERT INTO student_courseaccessrolehistory (user_id, org, course_id, role, action_type, created, modified)
SELECT unnest($1::bigint[]), unnest($2::text[]), unnest($3::text[]), unnest($4::text[]), $5::text, now(), now() - interval '1 microsecond';

-- name: take rows
-- In a table that is partitioned by org, only id and org together are a key.
DELETE FROM student_courseaccessrole WHERE id = ANY ($1::bigint[]) AND (org = ANY ($2::text[])) IS TRUE
RETURNING id::bigint, user_id::bigint, org::text, course_id::text, role::text;

-- name: take extensions
DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = ANY ($1::bigint[]);

-- name: take rules
DELETE FROM casbin_rule WHERE id = ANY ($1::bigint[]) RETURNING id::bigint, v0::text, v1::text, v2::text;

-- name: bump policy version
-- It is sent together with the commit, so only the server can stop that: by the cast, which fails.
WITH bumped AS (
    INSERT INTO openedx_authz_policycachecontrol (id, version) VALUES (1, $1::text::uuid)
    ON CONFLICT (id) DO UPDATE SET version = excluded.version RETURNING version
)
SELECT coalesce((SELECT 'true' FROM bumped WHERE version = $1::text::uuid), 'the books do not balance: a trigger kept the policy version as it was')::boolean;
