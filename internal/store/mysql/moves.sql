-- Writing roles. Whatever locks rows finds each by one probe of a unique key, driven from a list. For
-- "id IN (...)" the server may scan the table or a range of it, and so wait for other people's rows.

-- name: shape
-- Triggers are hidden from most accounts, so any table may have one.
SELECT EXISTS (SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = 'student_courseaccessrolehistory'),
    EXISTS (SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = 'openedx_authz_roleassignmentaudit'),
    EXISTS (SELECT 1 FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = 'openedx_authz_scope' AND column_name = 'external_key'),
    EXISTS (SELECT 1 FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = 'openedx_authz_coursescope' AND column_name = 'course_overview_id'),
    TRUE,
    EXISTS (SELECT 1 FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = 'cdcwatch_pairs' AND privileges LIKE '%select%'),
    CONCAT_WS(' ', (SELECT create_time FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = 'student_courseaccessrole'),
        (SELECT create_time FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = 'casbin_rule'));

-- name: writes
-- These count the rows of every table.
SHOW SESSION STATUS WHERE variable_name IN ('Handler_delete', 'Handler_update');

-- name: scopes by overview
SELECT id, COALESCE((SELECT scope_ptr_id FROM openedx_authz_coursescope WHERE course_overview_id = overview.id LIMIT 1), 0)
FROM :each_like_course_overviews_courseoverview.id($1) STRAIGHT_JOIN course_overviews_courseoverview AS overview FORCE INDEX (PRIMARY) ON id = asked_key;

-- name: scopes by key
SELECT /*+ INDEX(openedx_authz_scope) */ external_key, id
FROM :each_like_openedx_authz_scope.external_key($1) STRAIGHT_JOIN openedx_authz_scope ON external_key = asked_key;

-- name: name scope
UPDATE openedx_authz_scope SET external_key = $2 WHERE id = $1 AND COALESCE(external_key, '') = '';

-- name: link scope
UPDATE openedx_authz_coursescope FORCE INDEX (PRIMARY) SET course_overview_id = $2 WHERE scope_ptr_id = $1 AND course_overview_id IS NULL;

-- name: create scopes
-- The new rows are found by their ids: one range costs far less than one for each key.
INSERT INTO openedx_authz_scope (external_key) VALUES ($1), ...;
INSERT INTO openedx_authz_coursescope (scope_ptr_id, course_overview_id)
SELECT parent.id, overview.id FROM openedx_authz_scope AS parent FORCE INDEX (PRIMARY)
LEFT JOIN course_overviews_courseoverview AS overview ON overview.id = :like_course_overviews_courseoverview.id(external_key)
WHERE parent.id >= LAST_INSERT_ID() AND external_key IN ($1);
SELECT external_key, id FROM openedx_authz_scope FORCE INDEX (PRIMARY) WHERE id >= LAST_INSERT_ID() AND external_key IN ($1);

-- name: create unlinked scopes
INSERT INTO openedx_authz_scope (external_key) VALUES ($1), ...;
INSERT INTO openedx_authz_coursescope (scope_ptr_id) SELECT id FROM openedx_authz_scope FORCE INDEX (PRIMARY) WHERE id >= LAST_INSERT_ID() AND external_key IN ($1);
SELECT external_key, id FROM openedx_authz_scope FORCE INDEX (PRIMARY) WHERE id >= LAST_INSERT_ID() AND external_key IN ($1);

-- name: create unnamed scope
INSERT INTO openedx_authz_scope () VALUES ();
INSERT INTO openedx_authz_coursescope (scope_ptr_id, course_overview_id) VALUES (LAST_INSERT_ID(), $1);
SELECT $1, LAST_INSERT_ID();

-- name: create subjects
-- Parent rows have nothing but an id, and ids need not be consecutive. Ours are the new
-- ones that have no child, since Django commits the two together. They are dealt out by position.
-- With NOT EXISTS, stale statistics make the server read every subject for each call.
INSERT INTO openedx_authz_subject (id)
SELECT NULL FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS asked
STRAIGHT_JOIN auth_user FORCE INDEX (PRIMARY) ON auth_user.id = asked.id
WHERE (SELECT user_id FROM openedx_authz_usersubject WHERE user_id = auth_user.id LIMIT 1) IS NULL;
SET @first = IF(ROW_COUNT() > 0, LAST_INSERT_ID(), NULL);
INSERT INTO openedx_authz_usersubject (subject_ptr_id, user_id)
SELECT parent.id, lacking.id FROM (
    SELECT id, ROW_NUMBER() OVER (ORDER BY id) AS place FROM openedx_authz_subject FORCE INDEX (PRIMARY)
    WHERE id >= @first AND (SELECT subject_ptr_id FROM openedx_authz_usersubject FORCE INDEX (PRIMARY) WHERE subject_ptr_id = id LIMIT 1) IS NULL
) AS parent
JOIN (
    SELECT auth_user.id, ROW_NUMBER() OVER (ORDER BY auth_user.id) AS place FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS asked
    STRAIGHT_JOIN auth_user FORCE INDEX (PRIMARY) ON auth_user.id = asked.id
    WHERE (SELECT user_id FROM openedx_authz_usersubject WHERE user_id = auth_user.id LIMIT 1) IS NULL
) AS lacking USING (place);
SELECT /*+ INDEX(openedx_authz_usersubject) */ user_id, subject_ptr_id FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS asked
STRAIGHT_JOIN openedx_authz_usersubject ON user_id = asked.id;

-- name: put rules
INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES ('g', $1, $2, $3, '', '', ''), ...;
SELECT id, v0, v1, v2 FROM casbin_rule FORCE INDEX (PRIMARY) WHERE id >= LAST_INSERT_ID() AND (ptype, v3, v4, v5) = ('g', '', '', '') ORDER BY id;

-- name: put rows
-- A foreign key's check locks the user's row until the commit, and each login updates that row.
SET foreign_key_checks = NOT $5;
INSERT INTO student_courseaccessrole (user_id, org, course_id, role) VALUES ($1, $2, $3, $4), ...;
SET foreign_key_checks = 1;
SELECT id, user_id, org, course_id, role FROM student_courseaccessrole FORCE INDEX (PRIMARY) WHERE id >= LAST_INSERT_ID() ORDER BY id;

-- name: extensions
SELECT casbin_rule_key, casbin_rule_id FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_key IN ($1);

-- name: put extensions
INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, subject_id, scope_id, created_at, updated_at)
VALUES ($1, $2, $3, NULLIF($4, 0), @moved_at, @moved_at), ...;

-- name: put audit
INSERT INTO openedx_authz_roleassignmentaudit (subject, role, scope, operation, `timestamp`) VALUES ($1, $2, $3, $4, @moved_at), ...;

-- name: put history
-- Django never dates "modified" before "created", so that microsecond tells a move's rows from a person's.
SET foreign_key_checks = NOT $6;
INSERT INTO student_courseaccessrolehistory (user_id, org, course_id, role, action_type, created, modified) VALUES ($1, $2, $3, $4, $5, @moved_at, @before_move), ...;
SET foreign_key_checks = 1;

-- name: take rows
SELECT legacy.id, user_id, org, course_id, role FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN student_courseaccessrole AS legacy FORCE INDEX (PRIMARY) ON legacy.id = taken.id FOR UPDATE /*!80000 OF legacy */;
DELETE legacy FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN student_courseaccessrole AS legacy FORCE INDEX (PRIMARY) ON legacy.id = taken.id;

-- name: take extensions
-- The index on casbin_rule_id has no fixed name to force, but a join must use it.
DELETE extension FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN openedx_authz_extendedcasbinrule AS extension ON casbin_rule_id = taken.id;

-- name: take rules
-- Their extensions are gone already, and checking that would lock the gap in which the site's next grant goes.
SELECT rule.id, v0, v1, v2 FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN casbin_rule AS rule FORCE INDEX (PRIMARY) ON rule.id = taken.id FOR UPDATE /*!80000 OF rule */;
SET foreign_key_checks = 0;
DELETE rule FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN casbin_rule AS rule FORCE INDEX (PRIMARY) ON rule.id = taken.id;
SET foreign_key_checks = 1;

-- name: bump policy version
INSERT INTO openedx_authz_policycachecontrol (id, version) VALUES (1, $1) ON DUPLICATE KEY UPDATE version = $1;
