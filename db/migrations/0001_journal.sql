-- One row, written with the baseline by the first setup.
CREATE TABLE cdcwatch.installation (
    only_row    boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    baseline_at timestamptz NOT NULL DEFAULT now()
);

-- The slots that setup made, where each last existed, and who last streamed from it.
CREATE TABLE cdcwatch.slot (
    name           text PRIMARY KEY,
    system_id      text NOT NULL,
    timeline       text NOT NULL,
    leader_since   timestamptz,
    leader_version text,
    leader_opt_in  boolean
);

-- Every settled row of the flag. Values are left unconstrained so that a later
-- release can add some while an older daemon still runs.
CREATE TABLE cdcwatch.journal (
    scope_type   text NOT NULL,        -- which override table
    override_id  bigint NOT NULL,
    scope_key    text NOT NULL,
    setting      text NOT NULL,        -- on, off, inherit
    change_date  timestamptz NOT NULL,
    source       text NOT NULL,        -- stream, catch_up, baseline
    system_id    text,                 -- the cluster whose WAL commit_lsn refers to
    commit_lsn   pg_lsn,               -- for catch_up, where the WAL stood when the row was found
    committed_at timestamptz,
    decision     text NOT NULL,        -- forward, rollback, no_change, baseline
    outcome      text NOT NULL,        -- a run status, or no_run, observed, mended
    run_id       bigint,
    reverted_by  bigint,               -- the override row that revert-flag appended
    settled_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (scope_type, override_id)
);
CREATE INDEX journal_by_lsn ON cdcwatch.journal (commit_lsn);

-- Scopes to look at again.
CREATE TABLE cdcwatch.queue (
    scope_type  text NOT NULL,
    scope_key   text NOT NULL,
    kind        text NOT NULL,         -- retry, recheck, exhausted
    direction   text NOT NULL,
    attempts    integer NOT NULL,
    due_at      timestamptz NOT NULL,
    override_id bigint,                -- the journal entry whose run is still owed
    run_id      bigint,
    PRIMARY KEY (scope_type, scope_key)
);
CREATE INDEX queue_by_due_time ON cdcwatch.queue (due_at);
