-- The Open edX tables that cdcwatch touches, with the constraints and indexes that Django
-- gives them on MySQL and MariaDB. They take the database's collation. InnoDB indexes
-- each foreign key itself. The interop tests use Django's own migrations.
CREATE TABLE auth_user (
    id int AUTO_INCREMENT PRIMARY KEY,
    username varchar(150) NOT NULL UNIQUE,
    password varchar(128) NOT NULL,
    last_login datetime(6),
    is_active boolean NOT NULL DEFAULT true,
    is_staff boolean NOT NULL DEFAULT false,
    is_superuser boolean NOT NULL DEFAULT false
);
CREATE TABLE course_overviews_courseoverview (
    id varchar(255) PRIMARY KEY,
    org longtext NOT NULL
);
CREATE TABLE waffle_flag (
    id int AUTO_INCREMENT PRIMARY KEY,
    name varchar(100) NOT NULL UNIQUE,
    everyone boolean,
    percent decimal(3, 1),
    superusers boolean NOT NULL,
    staff boolean NOT NULL DEFAULT false,
    authenticated boolean NOT NULL DEFAULT false,
    testing boolean NOT NULL DEFAULT false,
    rollout boolean NOT NULL DEFAULT false,
    languages varchar(255) NOT NULL DEFAULT '',
    created datetime(6) NOT NULL DEFAULT (UTC_TIMESTAMP(6)),
    modified datetime(6) NOT NULL DEFAULT (UTC_TIMESTAMP(6))
);
CREATE TABLE waffle_flag_users (
    id int AUTO_INCREMENT PRIMARY KEY,
    flag_id int NOT NULL,
    user_id int NOT NULL,
    UNIQUE (flag_id, user_id),
    FOREIGN KEY (flag_id) REFERENCES waffle_flag (id),
    FOREIGN KEY (user_id) REFERENCES auth_user (id)
);
CREATE TABLE waffle_flag_groups (
    id int AUTO_INCREMENT PRIMARY KEY,
    flag_id int NOT NULL,
    group_id int NOT NULL,
    UNIQUE (flag_id, group_id),
    FOREIGN KEY (flag_id) REFERENCES waffle_flag (id)
);
CREATE TABLE waffle_utils_waffleflagcourseoverridemodel (
    id int AUTO_INCREMENT PRIMARY KEY,
    change_date datetime(6) NOT NULL,
    enabled boolean NOT NULL,
    waffle_flag varchar(255) NOT NULL,
    course_id varchar(255) NOT NULL,
    override_choice varchar(3) NOT NULL,
    note longtext NOT NULL,
    changed_by_id int,
    INDEX (waffle_flag), INDEX (course_id),
    FOREIGN KEY (changed_by_id) REFERENCES auth_user (id)
);
CREATE TABLE waffle_utils_waffleflagorgoverridemodel (
    id int AUTO_INCREMENT PRIMARY KEY,
    change_date datetime(6) NOT NULL,
    enabled boolean NOT NULL,
    waffle_flag varchar(255) NOT NULL,
    org varchar(255) NOT NULL,
    override_choice varchar(3) NOT NULL,
    note longtext NOT NULL,
    changed_by_id int,
    INDEX (waffle_flag), INDEX (org),
    FOREIGN KEY (changed_by_id) REFERENCES auth_user (id)
);
CREATE TABLE student_courseaccessrole (
    id int AUTO_INCREMENT PRIMARY KEY,
    user_id int NOT NULL,
    org varchar(64) NOT NULL,
    course_id varchar(255) NOT NULL,
    role varchar(64) NOT NULL,
    UNIQUE (user_id, org, course_id, role),
    INDEX (org), INDEX (course_id), INDEX (role),
    FOREIGN KEY (user_id) REFERENCES auth_user (id)
);
CREATE TABLE student_courseaccessrolehistory (
    id int AUTO_INCREMENT PRIMARY KEY,
    created datetime(6) NOT NULL,
    modified datetime(6) NOT NULL,
    user_id int NOT NULL,
    org varchar(64) NOT NULL,
    course_id varchar(255) NOT NULL,
    role varchar(64) NOT NULL,
    action_type varchar(10) NOT NULL,
    old_values json,
    changed_by_id int,
    INDEX (org), INDEX (course_id), INDEX (role), INDEX (action_type),
    FOREIGN KEY (user_id) REFERENCES auth_user (id),
    FOREIGN KEY (changed_by_id) REFERENCES auth_user (id)
);
CREATE TABLE casbin_rule (
    id int AUTO_INCREMENT PRIMARY KEY,
    ptype varchar(255) NOT NULL,
    v0 varchar(255) NOT NULL, v1 varchar(255) NOT NULL, v2 varchar(255) NOT NULL,
    v3 varchar(255) NOT NULL, v4 varchar(255) NOT NULL, v5 varchar(255) NOT NULL
);
CREATE TABLE openedx_authz_subject (id bigint AUTO_INCREMENT PRIMARY KEY);
CREATE TABLE openedx_authz_usersubject (
    subject_ptr_id bigint PRIMARY KEY,
    user_id int,
    FOREIGN KEY (subject_ptr_id) REFERENCES openedx_authz_subject (id),
    FOREIGN KEY (user_id) REFERENCES auth_user (id)
);
CREATE TABLE openedx_authz_scope (
    id bigint AUTO_INCREMENT PRIMARY KEY,
    external_key varchar(255) UNIQUE
);
CREATE TABLE openedx_authz_coursescope (
    scope_ptr_id bigint PRIMARY KEY,
    course_overview_id varchar(255),
    FOREIGN KEY (scope_ptr_id) REFERENCES openedx_authz_scope (id),
    FOREIGN KEY (course_overview_id) REFERENCES course_overviews_courseoverview (id)
);
CREATE TABLE openedx_authz_extendedcasbinrule (
    id bigint AUTO_INCREMENT PRIMARY KEY,
    casbin_rule_key varchar(255) NOT NULL UNIQUE,
    casbin_rule_id int NOT NULL UNIQUE,
    scope_id bigint,
    subject_id bigint,
    description longtext,
    metadata json,
    created_at datetime(6) NOT NULL,
    updated_at datetime(6) NOT NULL,
    FOREIGN KEY (casbin_rule_id) REFERENCES casbin_rule (id),
    FOREIGN KEY (scope_id) REFERENCES openedx_authz_scope (id),
    FOREIGN KEY (subject_id) REFERENCES openedx_authz_subject (id)
);
CREATE TABLE openedx_authz_roleassignmentaudit (
    id bigint AUTO_INCREMENT PRIMARY KEY,
    operation varchar(20) NOT NULL,
    subject varchar(255) NOT NULL,
    role varchar(255) NOT NULL,
    scope varchar(255) NOT NULL,
    actor_id int,
    `timestamp` datetime(6) NOT NULL,
    INDEX (subject), INDEX (scope)
);
CREATE TABLE openedx_authz_policycachecontrol (
    id bigint AUTO_INCREMENT PRIMARY KEY,
    version char(32) NOT NULL
);
-- MySQL has no partial index, so nothing here limits a scope to one running run.
CREATE TABLE openedx_authz_authzcourseauthoringmigrationrun (
    id bigint AUTO_INCREMENT PRIMARY KEY,
    migration_type varchar(20) NOT NULL,
    scope_type varchar(20) NOT NULL,
    scope_key varchar(255) NOT NULL,
    status varchar(20) NOT NULL,
    created_at datetime(6) NOT NULL,
    updated_at datetime(6) NOT NULL,
    completed_at datetime(6),
    metadata json NOT NULL
);
