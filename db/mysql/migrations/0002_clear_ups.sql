-- The second half of each move that is under way.
CREATE TABLE IF NOT EXISTS cdcwatch_clear_ups (
    id          bigint PRIMARY KEY,     -- random, so that no restore can give it out again
    batch       bigint NOT NULL,        -- shared by the runs of one commit
    run_id      bigint NOT NULL,
    scope_type  varchar(16) NOT NULL,
    scope_key   varchar(255) NOT NULL,
    direction   varchar(16) NOT NULL,
    role_tables varchar(255) NOT NULL,  -- changes when a role table is made anew
    cut_over_at datetime(6) NOT NULL,   -- the run's completed_at
    due_at      datetime(6) NOT NULL,
    late_at     datetime(6) NOT NULL,
    postponed   integer NOT NULL DEFAULT 0
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin ROW_FORMAT = DYNAMIC;

-- One team's pairs of a legacy row and a rule. Those that outlast their clear-up mark stale roles.
CREATE TABLE IF NOT EXISTS cdcwatch_pairs (
    clear_up_id bigint NOT NULL,
    team_key    varchar(255) NOT NULL,
    part        integer NOT NULL,
    direction   varchar(16) NOT NULL,
    pair_count  integer NOT NULL,
    pairs       longtext NOT NULL,      -- JSON: [[row id, its hash, rule id, its hash, 1 for a duplicate], ...]
    PRIMARY KEY (clear_up_id, team_key, part),
    INDEX pairs_by_team (team_key)
) ENGINE = InnoDB CHARACTER SET utf8mb4 COLLATE utf8mb4_bin ROW_FORMAT = DYNAMIC;
