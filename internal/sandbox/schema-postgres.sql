-- The Open edX tables that cdcwatch touches, with the constraints and indexes
-- that Django gives them. The interop tests use Django's own migrations.
CREATE TABLE auth_user (
    id serial PRIMARY KEY,
    username varchar(150) NOT NULL UNIQUE,
    password varchar(128) NOT NULL,
    last_login timestamptz,
    is_active boolean NOT NULL DEFAULT true,
    is_staff boolean NOT NULL DEFAULT false,
    is_superuser boolean NOT NULL DEFAULT false
);
CREATE TABLE course_overviews_courseoverview (
    id varchar(255) PRIMARY KEY,
    org text NOT NULL
);
CREATE TABLE waffle_flag (
    id serial PRIMARY KEY,
    name varchar(100) NOT NULL UNIQUE,
    everyone boolean,
    percent numeric(3, 1),
    superusers boolean NOT NULL,
    staff boolean NOT NULL DEFAULT false,
    authenticated boolean NOT NULL DEFAULT false,
    testing boolean NOT NULL DEFAULT false,
    rollout boolean NOT NULL DEFAULT false,
    languages text NOT NULL DEFAULT '',
    created timestamptz NOT NULL DEFAULT now(),
    modified timestamptz NOT NULL DEFAULT now()
);
CREATE TABLE waffle_flag_users (
    id serial PRIMARY KEY,
    flag_id integer NOT NULL REFERENCES waffle_flag DEFERRABLE INITIALLY DEFERRED,
    user_id integer NOT NULL REFERENCES auth_user DEFERRABLE INITIALLY DEFERRED,
    UNIQUE (flag_id, user_id)
);
CREATE TABLE waffle_flag_groups (
    id serial PRIMARY KEY,
    flag_id integer NOT NULL REFERENCES waffle_flag DEFERRABLE INITIALLY DEFERRED,
    group_id integer NOT NULL,
    UNIQUE (flag_id, group_id)
);
CREATE TABLE waffle_utils_waffleflagcourseoverridemodel (
    id serial PRIMARY KEY,
    change_date timestamptz NOT NULL,
    enabled boolean NOT NULL,
    waffle_flag varchar(255) NOT NULL,
    course_id varchar(255) NOT NULL,
    override_choice varchar(3) NOT NULL,
    note text NOT NULL,
    changed_by_id integer REFERENCES auth_user DEFERRABLE INITIALLY DEFERRED
);
CREATE TABLE waffle_utils_waffleflagorgoverridemodel (
    id serial PRIMARY KEY,
    change_date timestamptz NOT NULL,
    enabled boolean NOT NULL,
    waffle_flag varchar(255) NOT NULL,
    org varchar(255) NOT NULL,
    override_choice varchar(3) NOT NULL,
    note text NOT NULL,
    changed_by_id integer REFERENCES auth_user DEFERRABLE INITIALLY DEFERRED
);
CREATE TABLE student_courseaccessrole (
    id serial PRIMARY KEY,
    user_id integer NOT NULL REFERENCES auth_user DEFERRABLE INITIALLY DEFERRED,
    org varchar(64) NOT NULL,
    course_id varchar(255) NOT NULL,
    role varchar(64) NOT NULL,
    UNIQUE (user_id, org, course_id, role)
);
CREATE TABLE student_courseaccessrolehistory (
    id serial PRIMARY KEY,
    created timestamptz NOT NULL,
    modified timestamptz NOT NULL,
    user_id integer NOT NULL REFERENCES auth_user DEFERRABLE INITIALLY DEFERRED,
    org varchar(64) NOT NULL,
    course_id varchar(255) NOT NULL,
    role varchar(64) NOT NULL,
    action_type varchar(10) NOT NULL,
    old_values jsonb,
    changed_by_id integer REFERENCES auth_user DEFERRABLE INITIALLY DEFERRED
);
CREATE TABLE casbin_rule (
    id serial PRIMARY KEY,
    ptype varchar(255) NOT NULL,
    v0 varchar(255) NOT NULL, v1 varchar(255) NOT NULL, v2 varchar(255) NOT NULL,
    v3 varchar(255) NOT NULL, v4 varchar(255) NOT NULL, v5 varchar(255) NOT NULL
);
CREATE TABLE openedx_authz_subject (id bigserial PRIMARY KEY);
CREATE TABLE openedx_authz_usersubject (
    subject_ptr_id bigint PRIMARY KEY REFERENCES openedx_authz_subject DEFERRABLE INITIALLY DEFERRED,
    user_id integer REFERENCES auth_user DEFERRABLE INITIALLY DEFERRED
);
CREATE TABLE openedx_authz_scope (
    id bigserial PRIMARY KEY,
    external_key varchar(255) UNIQUE
);
CREATE TABLE openedx_authz_coursescope (
    scope_ptr_id bigint PRIMARY KEY REFERENCES openedx_authz_scope DEFERRABLE INITIALLY DEFERRED,
    course_overview_id varchar(255) REFERENCES course_overviews_courseoverview DEFERRABLE INITIALLY DEFERRED
);
CREATE TABLE openedx_authz_extendedcasbinrule (
    id bigserial PRIMARY KEY,
    casbin_rule_key varchar(255) NOT NULL UNIQUE,
    casbin_rule_id integer NOT NULL UNIQUE REFERENCES casbin_rule DEFERRABLE INITIALLY DEFERRED,
    scope_id bigint REFERENCES openedx_authz_scope DEFERRABLE INITIALLY DEFERRED,
    subject_id bigint REFERENCES openedx_authz_subject DEFERRABLE INITIALLY DEFERRED,
    description text,
    metadata jsonb,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL
);
CREATE TABLE openedx_authz_roleassignmentaudit (
    id bigserial PRIMARY KEY,
    operation varchar(20) NOT NULL,
    subject varchar(255) NOT NULL,
    role varchar(255) NOT NULL,
    scope varchar(255) NOT NULL,
    actor_id integer,
    "timestamp" timestamptz NOT NULL
);
CREATE TABLE openedx_authz_policycachecontrol (
    id bigserial PRIMARY KEY,
    version uuid NOT NULL
);
CREATE TABLE openedx_authz_authzcourseauthoringmigrationrun (
    id bigserial PRIMARY KEY,
    migration_type varchar(20) NOT NULL,
    scope_type varchar(20) NOT NULL,
    scope_key varchar(255) NOT NULL,
    status varchar(20) NOT NULL,
    created_at timestamptz NOT NULL,
    updated_at timestamptz NOT NULL,
    completed_at timestamptz,
    metadata jsonb NOT NULL
);

DO $$
DECLARE
    wanted record;
    name text;
BEGIN
    -- Django gives each indexed text column a second index, for LIKE.
    FOR wanted IN SELECT * FROM (VALUES
        ('auth_user',                                  '{}',                                                '{username}'),
        ('course_overviews_courseoverview',            '{}',                                                '{id}'),
        ('waffle_utils_waffleflagcourseoverridemodel', '{waffle_flag,course_id,changed_by_id}',             '{waffle_flag,course_id}'),
        ('waffle_utils_waffleflagorgoverridemodel',    '{waffle_flag,org,changed_by_id,"org,waffle_flag"}', '{waffle_flag,org}'),
        ('student_courseaccessrole',                   '{user_id,org,course_id,role}',                      '{org,course_id,role}'),
        ('student_courseaccessrolehistory',            '{user_id,changed_by_id,org,course_id,role,action_type}', '{org,course_id,role,action_type}'),
        ('openedx_authz_usersubject',                  '{user_id}',                                         '{}'),
        ('openedx_authz_scope',                        '{}',                                                '{external_key}'),
        ('openedx_authz_coursescope',                  '{course_overview_id}',                              '{course_overview_id}'),
        ('openedx_authz_extendedcasbinrule',           '{scope_id,subject_id}',                             '{casbin_rule_key}'),
        ('openedx_authz_roleassignmentaudit',          '{subject,scope}',                                   '{}')
    ) AS indexes (on_table, plain, for_like)
    LOOP
        FOREACH name IN ARRAY wanted.plain::text[] LOOP
            EXECUTE format('CREATE INDEX ON %s (%s)', wanted.on_table, name);
        END LOOP;
        FOREACH name IN ARRAY wanted.for_like::text[] LOOP
            EXECUTE format('CREATE INDEX ON %s (%s varchar_pattern_ops)', wanted.on_table, name);
        END LOOP;
    END LOOP;
END $$;
