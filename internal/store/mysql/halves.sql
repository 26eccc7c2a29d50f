-- Moves that are between their halves.

-- name: add clear-ups
INSERT INTO cdcwatch_clear_ups (id, batch, run_id, scope_type, scope_key, direction, role_tables, cut_over_at, due_at, late_at)
VALUES ($1, $2, $3, $4, $5, $6, $7, (SELECT completed_at FROM openedx_authz_authzcourseauthoringmigrationrun AS run WHERE run.id = $3),
    NOW(6) + INTERVAL $8 MICROSECOND, NOW(6) + INTERVAL $9 MICROSECOND), ...;

-- name: clear-ups
SELECT clear_up.id, batch, run_id, clear_up.scope_type, clear_up.scope_key, direction, role_tables, cut_over_at, postponed,
    TIMESTAMPDIFF(MICROSECOND, NOW(6), due_at) * 1000, late_at < NOW(6),
    (SELECT completed_at FROM openedx_authz_authzcourseauthoringmigrationrun WHERE id = run_id) <=> cut_over_at
FROM cdcwatch_clear_ups AS clear_up WHERE $2 OR clear_up.id IN ($1) ORDER BY due_at;

-- name: postpone clear-ups
UPDATE JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN cdcwatch_clear_ups AS clear_up FORCE INDEX (PRIMARY) ON clear_up.id = taken.id
SET due_at = NOW(6) + INTERVAL $2 MICROSECOND, postponed = postponed + 1;

-- name: drop clear-ups
DELETE clear_up FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN cdcwatch_clear_ups AS clear_up FORCE INDEX (PRIMARY) ON clear_up.id = taken.id;

-- name: note cleared
UPDATE JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN openedx_authz_authzcourseauthoringmigrationrun AS run FORCE INDEX (PRIMARY) ON run.id = taken.id
SET updated_at = NOW(6);

-- name: put pairs
INSERT INTO cdcwatch_pairs (clear_up_id, team_key, direction, pair_count, pairs, part) VALUES ($1, $2, $3, $4, $5, $6), ...;

-- name: pairs
-- A forced index spares the server a dive into it for each key.
SELECT clear_up_id, team_key, direction, pairs FROM cdcwatch_pairs FORCE INDEX (pairs_by_team) WHERE team_key IN ($1);

-- name: pair counts of the site
SELECT clear_up_id, team_key, direction, pair_count FROM cdcwatch_pairs;

-- name: pair counts of teams
SELECT clear_up_id, team_key, direction, pair_count FROM cdcwatch_pairs FORCE INDEX (pairs_by_team) WHERE team_key IN ($1);

-- name: pair counts of clear-ups
SELECT clear_up_id, team_key, direction, pair_count FROM cdcwatch_pairs WHERE clear_up_id IN ($1);

-- name: drop pairs
-- The server gathers the rows' keys first, at 1 KiB each, and would spill them to disk.
DELETE /*+ SET_VAR(sort_buffer_size = 16M) */ team FROM JSON_TABLE(JSON_ARRAY($1), '$[*]' COLUMNS (id bigint PATH '$')) AS taken
STRAIGHT_JOIN cdcwatch_pairs AS team FORCE INDEX (PRIMARY) ON team.clear_up_id = taken.id;

-- name: drop pairs of teams
DELETE team FROM cdcwatch_pairs AS team FORCE INDEX (PRIMARY) WHERE clear_up_id = $1 AND team_key IN ($2);

-- name: bare rows
-- A join, since with IN the server scans the table once a clear-up has deleted most of it, and reads all those rows again.
-- The index on course_id has no fixed name, so the hint names none.
SELECT /*+ INDEX(student_courseaccessrole) */ id, user_id, org, course_id, role
FROM :each_like_student_courseaccessrole.course_id($1) STRAIGHT_JOIN student_courseaccessrole ON course_id = asked_key
UNION ALL
SELECT id, user_id, org, course_id, role FROM student_courseaccessrole WHERE course_id = '' AND org IN ($2);

-- name: bare rules
SELECT id, v0, v1, v2 FROM :each_like_casbin_rule.v2($1)
STRAIGHT_JOIN casbin_rule FORCE INDEX (cdcwatch_casbin_rule_by_scope) ON v2 = asked_key WHERE ptype = 'g';
