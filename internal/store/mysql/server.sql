-- The server, the catalog and the installation.

-- name: account
SELECT CURRENT_USER();

-- name: version
SELECT VERSION();

-- name: binlog format
SELECT IF(@@log_bin, @@binlog_format, 'the binlog is off');

-- name: connection limits
SELECT @@max_connections, @@max_user_connections;

-- name: connections in use
SHOW GLOBAL STATUS LIKE 'Threads_connected';

-- name: is installed
SELECT EXISTS (SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = 'cdcwatch_queue');

-- name: schema version
SELECT COALESCE(MAX(version), 0) FROM cdcwatch_schema_version;

-- name: installations
SELECT name, 'poll', '', '', leader_since, COALESCE(leader_version, ''), COALESCE(leader_opt_in, FALSE), 'poll' FROM cdcwatch_slot;

-- name: record leader
UPDATE cdcwatch_slot SET leader_since = NOW(6), leader_version = $2, leader_opt_in = $3 WHERE name = $1;

-- name: columns
SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name IN ($1);

-- name: index exists
SELECT EXISTS (SELECT 1 FROM information_schema.statistics WHERE table_schema = DATABASE() AND table_name = $1 AND index_name = $2);

-- name: tables without transactions
SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name IN ($1) AND engine <> 'InnoDB';

-- name: table rights
-- It shows another account's only to one that may read the mysql database.
SELECT grantee, table_name, privilege_type, '' FROM information_schema.table_privileges WHERE table_schema = DATABASE()
UNION ALL SELECT grantee, table_name, privilege_type, column_name FROM information_schema.column_privileges WHERE table_schema = DATABASE();

-- name: collations
SELECT CONCAT(table_name, '.', column_name), collation_name FROM information_schema.columns
WHERE table_schema = DATABASE() AND collation_name IS NOT NULL AND table_name IN (
    'waffle_utils_waffleflagcourseoverridemodel', 'waffle_utils_waffleflagorgoverridemodel', 'student_courseaccessrole', 'casbin_rule',
    'student_courseaccessrolehistory', 'openedx_authz_extendedcasbinrule', 'openedx_authz_scope', 'openedx_authz_roleassignmentaudit',
    'course_overviews_courseoverview', 'auth_user');

-- name: weights
-- The weight of each character in the alphabets, the kana and the full-width forms, and whether trailing spaces count for nothing.
SELECT code, COALESCE(WEIGHT_STRING(:character), ''), :letter = 'a ' FROM (
    WITH RECURSIVE low (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM low WHERE n < 255)
    SELECT 256 * high.n + low.n AS code FROM low AS high JOIN low WHERE high.n < 32 OR high.n IN (48, 255)
) AS codes WHERE code > 32 AND (code = 63 OR HEX(:character) <> '3F');

-- name: table ages
SELECT table_name, COALESCE(UNIX_TIMESTAMP(create_time), 0) DIV 1, FALSE, COALESCE(UNIX_TIMESTAMP(create_time), 0) DIV 1
FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name IN ($1) AND table_type = 'BASE TABLE';

-- name: all table ages
SELECT table_name, COALESCE(UNIX_TIMESTAMP(create_time), 0) DIV 1, FALSE, 0
FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name NOT LIKE 'cdcwatch\_%' AND table_type = 'BASE TABLE';
