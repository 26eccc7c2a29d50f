-- Moves that are between their halves.

-- name: add clear-ups
INSERT INTO cdcwatch.clear_ups (id, batch, run_id, scope_type, scope_key, direction, role_tables, cut_over_at, due_at, late_at)
SELECT added.id, $2, run_id, $4, added.key, $6, $7, (SELECT completed_at FROM openedx_authz_authzcourseauthoringmigrationrun AS run WHERE run.id = run_id),
    clock_timestamp() + due_in * interval '1 microsecond', clock_timestamp() + late_in * interval '1 microsecond'
FROM unnest($1::bigint[], $3::bigint[], $5::text[], $8::bigint[], $9::bigint[]) AS added (id, run_id, key, due_in, late_in);

-- name: clear-ups (scan)
SELECT id, batch, run_id, scope_type, scope_key, direction, role_tables, cut_over_at, postponed,
    (extract(epoch FROM due_at - clock_timestamp()) * 1e9)::bigint, late_at < clock_timestamp(),
    (SELECT completed_at FROM openedx_authz_authzcourseauthoringmigrationrun WHERE id = run_id) IS NOT DISTINCT FROM cut_over_at
FROM cdcwatch.clear_ups WHERE $2::boolean OR id = ANY ($1::bigint[]) ORDER BY due_at;

-- name: postpone clear-ups
UPDATE cdcwatch.clear_ups SET due_at = clock_timestamp() + $2::bigint * interval '1 microsecond', postponed = postponed + 1 WHERE id = ANY ($1::bigint[]);

-- name: drop clear-ups
DELETE FROM cdcwatch.clear_ups WHERE id = ANY ($1::bigint[]);

-- name: note cleared
UPDATE openedx_authz_authzcourseauthoringmigrationrun SET updated_at = clock_timestamp() WHERE id = ANY ($1::bigint[]);

-- name: put pairs
INSERT INTO cdcwatch.pairs (clear_up_id, team_key, direction, pair_count, pairs, part)
SELECT unnest($1::bigint[]), unnest($2::text[]), unnest($3::text[]), unnest($4::bigint[]), unnest($5::text[]), $6::bigint;

-- name: pairs
SELECT clear_up_id, team_key, direction, pairs FROM cdcwatch.pairs WHERE team_key = ANY ($1::text[]);

-- name: pair counts of the site (scan)
SELECT clear_up_id, team_key, direction, pair_count FROM cdcwatch.pairs;

-- name: pair counts of teams
SELECT clear_up_id, team_key, direction, pair_count FROM cdcwatch.pairs WHERE team_key = ANY ($1::text[]);

-- name: pair counts of clear-ups
SELECT clear_up_id, team_key, direction, pair_count FROM cdcwatch.pairs WHERE clear_up_id = ANY ($1::bigint[]);

-- name: drop pairs
DELETE FROM cdcwatch.pairs WHERE clear_up_id = ANY ($1::bigint[]);

-- name: drop pairs of teams
DELETE FROM cdcwatch.pairs WHERE clear_up_id = $1::bigint AND team_key = ANY ($2::text[]);

-- name: bare rows
SELECT id::bigint, user_id::bigint, org::text, course_id::text, role::text FROM student_courseaccessrole WHERE course_id = ANY ($1::text[])
UNION ALL
SELECT id::bigint, user_id::bigint, org::text, course_id::text, role::text FROM student_courseaccessrole WHERE org = ANY ($2::text[]) AND (course_id = '') IS TRUE;

-- name: bare rules
SELECT id::bigint, v0::text, v1::text, v2::text FROM casbin_rule WHERE ptype = 'g' AND v2 = ANY ($1::text[]);
