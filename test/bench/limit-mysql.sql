-- The limit: one transaction, sent in one round trip, that writes the rows of a run with
-- no check, lock, journal or run record. It relies on each role having a user of its own.
-- New ids are the legacy rows' plus a constant, so none has to be read back.
-- It skips the checks of foreign keys that cdcwatch skips.
-- The template's value is true for a course, and false for an org.

{{define "in scope"}}r.{{if .}}course_id{{else}}org{{end}} = $1{{end}}

{{define "forward"}}
START TRANSACTION;
INSERT INTO openedx_authz_subject (id) SELECT r.id + 10000000 FROM student_courseaccessrole AS r WHERE {{template "in scope" .}};
INSERT INTO openedx_authz_usersubject (subject_ptr_id, user_id) SELECT r.id + 10000000, user_id FROM student_courseaccessrole AS r WHERE {{template "in scope" .}};
INSERT INTO openedx_authz_scope (external_key) SELECT DISTINCT course_id FROM student_courseaccessrole AS r WHERE {{template "in scope" .}};
INSERT INTO openedx_authz_coursescope (scope_ptr_id, course_overview_id)
SELECT id, external_key FROM openedx_authz_scope WHERE external_key {{if .}}= $1{{else}}LIKE concat('course-v1:', $1, '+%'){{end}};
INSERT INTO casbin_rule (id, ptype, v0, v1, v2, v3, v4, v5)
SELECT r.id + 10000000, 'g', concat('user^', username), 'role^course_staff', concat('course-v1^', course_id), '', '', ''
FROM student_courseaccessrole AS r STRAIGHT_JOIN auth_user AS u ON u.id = user_id WHERE {{template "in scope" .}};
INSERT INTO openedx_authz_extendedcasbinrule (casbin_rule_key, casbin_rule_id, subject_id, scope_id, created_at, updated_at)
SELECT concat_ws(',', ptype, v0, v1, v2, ''), g.id, g.id, s.id, utc_timestamp(6), utc_timestamp(6)
FROM student_courseaccessrole AS r STRAIGHT_JOIN casbin_rule AS g ON g.id = r.id + 10000000 STRAIGHT_JOIN openedx_authz_scope AS s ON external_key = course_id
WHERE {{template "in scope" .}};
INSERT INTO openedx_authz_roleassignmentaudit (operation, subject, role, scope, `timestamp`)
SELECT 'created', v0, v1, v2, utc_timestamp(6) FROM student_courseaccessrole AS r STRAIGHT_JOIN casbin_rule AS g ON g.id = r.id + 10000000 WHERE {{template "in scope" .}};
SET foreign_key_checks = 0;
INSERT INTO student_courseaccessrolehistory (created, modified, user_id, org, course_id, role, action_type)
SELECT utc_timestamp(6), utc_timestamp(6), user_id, org, course_id, role, 'deleted' FROM student_courseaccessrole AS r WHERE {{template "in scope" .}};
SET foreign_key_checks = 1;
DELETE r FROM student_courseaccessrole AS r WHERE {{template "in scope" .}};
UPDATE openedx_authz_policycachecontrol SET version = replace(uuid(), '-', '') WHERE id = 1;
COMMIT
{{end}}

{{define "of the org"}}ptype = 'g' AND v2 LIKE concat('course-v1^course-v1:', $1, '+%'){{end}}

{{define "rollback"}}
START TRANSACTION;
SET foreign_key_checks = 0;
INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
SELECT u.id, $1, substr(v2, 11), 'staff' FROM casbin_rule STRAIGHT_JOIN auth_user AS u ON username = substr(v0, 6) WHERE {{template "of the org"}};
INSERT INTO student_courseaccessrolehistory (created, modified, user_id, org, course_id, role, action_type)
SELECT utc_timestamp(6), utc_timestamp(6), user_id, org, course_id, role, 'created' FROM student_courseaccessrole WHERE org = $1;
SET foreign_key_checks = 1;
INSERT INTO openedx_authz_roleassignmentaudit (operation, subject, role, scope, `timestamp`)
SELECT 'deleted', v0, v1, v2, utc_timestamp(6) FROM casbin_rule WHERE {{template "of the org"}};
DELETE e FROM casbin_rule AS g STRAIGHT_JOIN openedx_authz_extendedcasbinrule AS e ON casbin_rule_id = g.id WHERE {{template "of the org"}};
SET foreign_key_checks = 0;
DELETE FROM casbin_rule WHERE {{template "of the org"}};
SET foreign_key_checks = 1;
UPDATE openedx_authz_policycachecontrol SET version = replace(uuid(), '-', '') WHERE id = 1;
COMMIT
{{end}}
