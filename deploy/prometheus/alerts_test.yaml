# promtool test rules alerts_test.yaml
rule_files: [alerts.yaml]
tests:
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
              summary: No replica is streaming, so a saved override moves no roles.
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
              runbook: docs/runbook.md#wal-retained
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
              runbook: docs/runbook.md#publication-broken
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
              runbook: docs/runbook.md#slot-replaced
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
              runbook: docs/runbook.md#slot-replaced
  - name: no replica at all
    interval: 1m
    alert_rule_test:
      - eval_time: 5m
        alertname: CdcwatchNoLeader
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica is streaming, so a saved override moves no roles.
              runbook: docs/runbook.md#no-leader
