-- What the daemon and the commands need, and no more. Run it after setup, in the
-- site's database, as an account that may grant:
--
--     CREATE USER 'cdcwatch'@'%' IDENTIFIED BY '...';
--     source grants.sql
--
-- `cdcwatch setup --grant-to USER@HOST` runs it for another account, and passes over the
-- tables that an older site lacks. Run it again when an Open edX upgrade adds one of them.
GRANT SELECT                         ON cdcwatch_schema_version TO 'cdcwatch'@'%';
GRANT SELECT, UPDATE                 ON cdcwatch_slot TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, UPDATE         ON cdcwatch_journal TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, UPDATE, DELETE ON cdcwatch_queue TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, UPDATE, DELETE ON cdcwatch_clear_ups TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, DELETE         ON cdcwatch_pairs TO 'cdcwatch'@'%';
GRANT SELECT (id, username, is_active, is_staff, is_superuser) ON auth_user TO 'cdcwatch'@'%';
GRANT SELECT (id)                    ON course_overviews_courseoverview TO 'cdcwatch'@'%';
GRANT SELECT                         ON waffle_flag TO 'cdcwatch'@'%';
GRANT SELECT                         ON waffle_flag_users TO 'cdcwatch'@'%';
GRANT SELECT                         ON waffle_flag_groups TO 'cdcwatch'@'%';
GRANT SELECT                         ON waffle_utils_waffleflagcourseoverridemodel TO 'cdcwatch'@'%';
GRANT SELECT                         ON waffle_utils_waffleflagorgoverridemodel TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, DELETE         ON student_courseaccessrole TO 'cdcwatch'@'%';
GRANT INSERT                         ON student_courseaccessrolehistory TO 'cdcwatch'@'%';
GRANT SELECT (id, user_id, org, course_id, role, action_type, changed_by_id, created, modified) ON student_courseaccessrolehistory TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, DELETE         ON casbin_rule TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, DELETE         ON openedx_authz_extendedcasbinrule TO 'cdcwatch'@'%';
GRANT SELECT, INSERT                 ON openedx_authz_subject TO 'cdcwatch'@'%';
GRANT SELECT, INSERT                 ON openedx_authz_usersubject TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, UPDATE         ON openedx_authz_scope TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, UPDATE         ON openedx_authz_coursescope TO 'cdcwatch'@'%';
GRANT INSERT                         ON openedx_authz_roleassignmentaudit TO 'cdcwatch'@'%';
GRANT SELECT (id, operation, subject, role, scope, actor_id, `timestamp`) ON openedx_authz_roleassignmentaudit TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, UPDATE         ON openedx_authz_policycachecontrol TO 'cdcwatch'@'%';
GRANT SELECT, INSERT, UPDATE         ON openedx_authz_authzcourseauthoringmigrationrun TO 'cdcwatch'@'%';
-- An account cannot tell a missing table from one that it has no privilege on, so without these two a table that an
-- upgrade adds would be passed over in silence. CREATE lets a grant name a table before it exists, and gives no access to any row.
-- Nothing is granted on the database as a whole: that would hide the rights that the account has by a pattern, such as `openedx%`.
GRANT CREATE, REFERENCES             ON student_courseaccessrolehistory TO 'cdcwatch'@'%';
GRANT CREATE, REFERENCES             ON openedx_authz_roleassignmentaudit TO 'cdcwatch'@'%';
