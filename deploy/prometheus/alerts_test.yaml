# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
tests:
  - name: a lock-out says how many, where and why
    interval: 1m
    input_series:
      - {series: 'cdcwatch_org_locked_out_people{job="cdcwatch",instance="a",org="Acme",reason="not_moved"}', values: _x4 5x5}
    alert_rule_test:
      - {eval_time: 3m, alertname: CdcwatchLockedOut, exp_alerts: []}
      - eval_time: 6m
        alertname: CdcwatchLockedOut
        exp_alerts:
          - exp_labels: {job: cdcwatch, org: Acme, reason: not_moved, severity: critical}
            exp_annotations:
              summary: "People locked out of Acme: 5 (not_moved)."
              runbook: docs/runbook.md#locked-out
  - name: a revoked role that stays, beside a standby that has not counted
    interval: 1m
    input_series:
      - {series: 'cdcwatch_people_with_revoked_roles{job="cdcwatch",instance="a"}', values: 0x4 2x20}
      - {series: 'cdcwatch_people_with_revoked_roles{job="cdcwatch",instance="b"}', values: NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN NaN}
    alert_rule_test:
      - {eval_time: 15m, alertname: CdcwatchRevokedRolesKept, exp_alerts: []}
      - eval_time: 21m
        alertname: CdcwatchRevokedRolesKept
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: "People who still have access by a role that was revoked: 2."
              runbook: docs/runbook.md#revoked-roles-kept
  - name: a takeover is quiet, and the loss of every leader is not
    interval: 1m
    input_series:
      - {series: 'cdcwatch_leader{job="cdcwatch",instance="a"}', values: 1x4 0x20}
      - {series: 'cdcwatch_leader{job="cdcwatch",instance="b"}', values: 0x5 1x5 0x13}
    alert_rule_test:
      - {eval_time: 11m, alertname: CdcwatchNoLeader, exp_alerts: []}
      - eval_time: 15m
        alertname: CdcwatchNoLeader
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: critical}
            exp_annotations:
              summary: No replica leads, so a saved override moves no roles.
              runbook: docs/runbook.md#no-leader
  - name: exhausted retries
    interval: 1m
    input_series:
      - {series: 'cdcwatch_retries_exhausted{job="cdcwatch",instance="a"}', values: 0x4 1x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: CdcwatchRetriesExhausted, exp_alerts: []}
      - eval_time: 5m
        alertname: CdcwatchRetriesExhausted
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: critical}
            exp_annotations:
              summary: A scope's roles could not be moved, and its staff are locked out.
              runbook: docs/runbook.md#retries-exhausted
  - name: a short wait is quiet
    interval: 1m
    input_series:
      - {series: 'cdcwatch_oldest_pending_insert_age_seconds{job="cdcwatch",instance="a"}', values: 0 30 30 30 90 150 210}
    alert_rule_test:
      - {eval_time: 4m, alertname: CdcwatchOverrideStuck, exp_alerts: []}
      - eval_time: 6m
        alertname: CdcwatchOverrideStuck
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: critical}
            exp_annotations:
              summary: An override has been waiting for more than a minute.
              runbook: docs/runbook.md#override-stuck
  - name: a failed run
    interval: 1m
    input_series:
      - {series: 'cdcwatch_runs_total{job="cdcwatch",instance="a",status="failed"}', values: 0x4 1x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: CdcwatchRunsFailing, exp_alerts: []}
      - eval_time: 6m
        alertname: CdcwatchRunsFailing
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: A run has failed in the last ten minutes.
              runbook: docs/runbook.md#runs-failing
  - name: drift that one count sees during a run is quiet
    interval: 1m
    input_series:
      - {series: 'cdcwatch_drifted_roles{job="cdcwatch",instance="a"}', values: 9x5 0x5 3x20}
    alert_rule_test:
      - {eval_time: 20m, alertname: CdcwatchDrift, exp_alerts: []}
      - eval_time: 30m
        alertname: CdcwatchDrift
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: Roles are in the wrong system or in both.
              runbook: docs/runbook.md#drift
  - name: retained WAL
    interval: 1m
    input_series:
      - {series: 'cdcwatch_retained_wal_bytes{job="cdcwatch",instance="a"}', values: 1000000x20 2000000000x20}
    alert_rule_test:
      - {eval_time: 30m, alertname: CdcwatchWALRetained, exp_alerts: []}
      - eval_time: 40m
        alertname: CdcwatchWALRetained
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: The slot holds more than 1 GiB of WAL.
              runbook: docs/postgresql.md#wal-retained
  - name: a broken publication
    interval: 1m
    input_series:
      - {series: 'cdcwatch_publication_broken{job="cdcwatch",instance="a"}', values: 0x4 1x10}
    alert_rule_test:
      - {eval_time: 8m, alertname: CdcwatchPublicationBroken, exp_alerts: []}
      - eval_time: 12m
        alertname: CdcwatchPublicationBroken
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: The publication lacks an override table, so the daemon is polling.
              runbook: docs/postgresql.md#publication-broken
  - name: a slot that is replaced while the daemon runs
    interval: 1m
    input_series:
      - {series: 'cdcwatch_slot_recoveries_total{job="cdcwatch",instance="a"}', values: 0x40 1x10}
    alert_rule_test:
      - {eval_time: 39m, alertname: CdcwatchSlotReplaced, exp_alerts: []}
      - eval_time: 45m
        alertname: CdcwatchSlotReplaced
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: The slot was lost, and the daemon made a new one.
              runbook: docs/postgresql.md#slot-replaced
  - name: a slot that is replaced at start-up
    interval: 1m
    input_series:
      - {series: 'cdcwatch_slot_recoveries_total{job="cdcwatch",instance="a"}', values: 1x60}
    alert_rule_test:
      - {eval_time: 50m, alertname: CdcwatchSlotReplaced, exp_alerts: []}
      - eval_time: 5m
        alertname: CdcwatchSlotReplaced
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: The slot was lost, and the daemon made a new one.
              runbook: docs/postgresql.md#slot-replaced
  - name: no replica at all
    interval: 1m
    alert_rule_test:
      - eval_time: 5m
        alertname: CdcwatchNoLeader
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica leads, so a saved override moves no roles.
              runbook: docs/runbook.md#no-leader
  - name: every pod of one site is gone, and another site is well
    interval: 1m
    input_series:
      - {series: 'cdcwatch_leader{namespace="north",job="cdcwatch",instance="a"}', values: 1x600}
      - {series: 'cdcwatch_leader{namespace="south",job="cdcwatch",instance="b"}', values: 1x9 stale}
      - {series: 'cdcwatch_leader{namespace="south",job="cdcwatch",instance="c"}', values: _x500 1x100}
    alert_rule_test:
      - {eval_time: 11m, alertname: CdcwatchNoLeader, exp_alerts: []}
      - eval_time: 13m
        alertname: CdcwatchNoLeader
        exp_alerts: &south
          - exp_labels: {namespace: south, job: cdcwatch, severity: critical}
            exp_annotations:
              summary: No replica leads, so a saved override moves no roles.
              runbook: docs/runbook.md#no-leader
      - {eval_time: 8h, alertname: CdcwatchNoLeader, exp_alerts: *south}
      - {eval_time: 9h, alertname: CdcwatchNoLeader, exp_alerts: []}
  - name: a restart of the database is quiet, and a refused login is not
    interval: 1m
    input_series:
      - {series: 'cdcwatch_blocked{job="cdcwatch",instance="a",cause="unreachable"}', values: 0 1 1 0x10}
      - {series: 'cdcwatch_blocked{job="cdcwatch",instance="a",cause="login"}', values: 0x4 1x8}
    alert_rule_test:
      - {eval_time: 2m, alertname: CdcwatchCannotWork, exp_alerts: []}
      - eval_time: 8m
        alertname: CdcwatchCannotWork
        exp_alerts:
          - exp_labels: {job: cdcwatch, cause: login, severity: critical}
            exp_annotations:
              summary: "A replica cannot use the database: login."
              runbook: docs/runbook.md#cannot-work
  - name: access gaps, beside a standby
    interval: 1m
    input_series:
      - {series: 'cdcwatch_access_gaps{job="cdcwatch",instance="a",reason="org_wide_role"}', values: 0x4 2x20}
      - {series: 'cdcwatch_access_gaps{job="cdcwatch",instance="a",reason="no_policy"}', values: 0x25}
      - {series: 'cdcwatch_access_gaps{job="cdcwatch",instance="b",reason="org_wide_role"}', values: 0x25}
    alert_rule_test:
      - {eval_time: 18m, alertname: CdcwatchAccessGaps, exp_alerts: []}
      - eval_time: 22m
        alertname: CdcwatchAccessGaps
        exp_alerts:
          - exp_labels: {job: cdcwatch, reason: org_wide_role, severity: warning}
            exp_annotations:
              summary: "People lose access through the flag, and no move can cure it: org_wide_role."
              runbook: docs/runbook.md#access-gaps
  - name: a stream that reconnects is quiet, and one that stays silent is not
    interval: 1m
    input_series:
      - {series: 'cdcwatch_stream_stalled{job="cdcwatch",instance="a"}', values: 0 1 0x2 1x8}
    alert_rule_test:
      - {eval_time: 1m, alertname: CdcwatchStreamStalled, exp_alerts: []}
      - eval_time: 8m
        alertname: CdcwatchStreamStalled
        exp_alerts:
          - exp_labels: {job: cdcwatch, severity: warning}
            exp_annotations:
              summary: The stream delivers nothing, so the daemon is reading the override tables.
              runbook: docs/postgresql.md#stream-stalled
  - name: a polling site that is well raises nothing
    interval: 1m
    input_series:
      - {series: 'cdcwatch_leader{job="cdcwatch",instance="a"}', values: 1x60}
      - {series: 'cdcwatch_source_info{job="cdcwatch",instance="a",source="poll"}', values: 1x60}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 50m, exp_samples: []}
