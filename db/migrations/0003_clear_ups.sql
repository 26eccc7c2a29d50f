-- The second half of each move that is under way.
CREATE TABLE cdcwatch.clear_ups (
    id          bigint PRIMARY KEY,    -- random, so that no restore can give it out again
    batch       bigint NOT NULL,       -- shared by the runs of one commit
    run_id      bigint NOT NULL,
    scope_type  text NOT NULL,
    scope_key   text NOT NULL,
    direction   text NOT NULL,
    role_tables text NOT NULL,         -- changes when a role table is made anew
    cut_over_at timestamptz NOT NULL,  -- the run's completed_at
    due_at      timestamptz NOT NULL,
    late_at     timestamptz NOT NULL,
    postponed   integer NOT NULL DEFAULT 0
);

-- One team's pairs of a legacy row and a rule. Those that outlast their clear-up mark stale roles.
CREATE TABLE cdcwatch.pairs (
    clear_up_id bigint NOT NULL,
    team_key    text NOT NULL,
    part        integer NOT NULL,
    direction   text NOT NULL,
    pair_count  integer NOT NULL,
    pairs       text NOT NULL,         -- JSON: [[row id, its hash, rule id, its hash, 1 for a duplicate], ...]
    PRIMARY KEY (clear_up_id, team_key, part)
);
CREATE INDEX pairs_by_team ON cdcwatch.pairs (team_key);

-- Each override that a command saves is looked for here, in case a restored table has given out its id before.
CREATE INDEX journal_by_revert ON cdcwatch.journal (reverted_by) WHERE reverted_by IS NOT NULL;
