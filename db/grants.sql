-- What the daemon and the commands need, and no more. Run it after setup, as
-- the owner of the site's tables, with their schema on the search path:
--
--     CREATE ROLE cdcwatch LOGIN REPLICATION PASSWORD '...';  -- polling needs no REPLICATION
--     \i grants.sql
--
-- For another role, first: SET cdcwatch.grantee = 'name';
-- Run it again when an Open edX upgrade adds the audit or history table.
DO $grants$
DECLARE
    grantee text := coalesce(nullif(current_setting('cdcwatch.grantee', true), ''), 'cdcwatch');
    need record;
    id_sequence text;
    of_sequence text;
BEGIN
    EXECUTE format('GRANT USAGE ON SCHEMA cdcwatch TO %I', grantee);
    IF NOT has_schema_privilege(grantee, current_schema(), 'USAGE') THEN
        EXECUTE format('GRANT USAGE ON SCHEMA %I TO %I', current_schema(), grantee);
    END IF;
    FOR need IN SELECT to_regclass(name) AS on_table, privileges FROM (VALUES
        ('cdcwatch.schema_version',                        'SELECT'),
        ('cdcwatch.slot',                                  'SELECT, UPDATE'),
        ('cdcwatch.journal',                               'SELECT, INSERT, UPDATE'),
        ('cdcwatch.queue',                                 'SELECT, INSERT, UPDATE, DELETE'),
        ('cdcwatch.clear_ups',                             'SELECT, INSERT, UPDATE, DELETE'),
        ('cdcwatch.pairs',                                 'SELECT, INSERT, DELETE'),
        ('auth_user',                                      'SELECT (id, username, is_active, is_staff, is_superuser)'),
        ('course_overviews_courseoverview',                'SELECT (id)'),
        ('waffle_flag',                                    'SELECT'),
        ('waffle_flag_users',                              'SELECT (flag_id)'),
        ('waffle_flag_groups',                             'SELECT (flag_id)'),
        ('waffle_utils_waffleflagcourseoverridemodel',     'SELECT'),
        ('waffle_utils_waffleflagorgoverridemodel',        'SELECT'),
        ('student_courseaccessrole',                       'SELECT, INSERT, DELETE'),
        ('student_courseaccessrolehistory',                'INSERT, SELECT (id, user_id, org, course_id, role, action_type, changed_by_id, created, modified)'),
        ('casbin_rule',                                    'SELECT, INSERT, DELETE'),
        ('openedx_authz_extendedcasbinrule',               'SELECT, INSERT, DELETE'),
        ('openedx_authz_subject',                          'SELECT, INSERT'),
        ('openedx_authz_usersubject',                      'SELECT, INSERT'),
        ('openedx_authz_scope',                            'SELECT, INSERT, UPDATE'),
        ('openedx_authz_coursescope',                      'SELECT, INSERT, UPDATE'),
        ('openedx_authz_roleassignmentaudit',              'INSERT, SELECT (id, operation, subject, role, scope, actor_id, "timestamp")'),
        ('openedx_authz_policycachecontrol',               'SELECT, INSERT, UPDATE'),
        ('openedx_authz_authzcourseauthoringmigrationrun', 'SELECT, INSERT, UPDATE')
    ) AS needs (name, privileges) WHERE to_regclass(name) IS NOT NULL
    LOOP
        EXECUTE format('GRANT %s ON %s TO %I', need.privileges, need.on_table, grantee);
        -- A serial id draws on a sequence with privileges of its own. Of either kind, doctor reads the position.
        SELECT pg_get_serial_sequence(need.on_table::text, attname), CASE attidentity WHEN '' THEN 'USAGE, SELECT' ELSE 'SELECT' END
        INTO id_sequence, of_sequence FROM pg_attribute WHERE attrelid = need.on_table AND attname = 'id';
        IF id_sequence IS NOT NULL AND need.privileges LIKE '%INSERT%' THEN
            EXECUTE format('GRANT %s ON SEQUENCE %s TO %I', of_sequence, id_sequence, grantee);
        END IF;
    END LOOP;
END
$grants$;
