# Each runbook annotation is a section of docs/runbook.md.
groups:
  - name: cdcwatch
    rules:
      - alert: CdcwatchNoLeader
        expr: max by (namespace, job) (cdcwatch_leader) == 0 or absent(cdcwatch_leader)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica is streaming, so a saved override moves no roles.
          runbook: docs/runbook.md#no-leader
      - alert: CdcwatchRetriesExhausted
        expr: max by (namespace, job) (cdcwatch_retries_exhausted) > 0
        labels: {severity: critical}
        annotations:
          summary: A scope's roles could not be moved, and its staff are locked out.
          runbook: docs/runbook.md#retries-exhausted
      - alert: CdcwatchOverrideStuck
        expr: max by (namespace, job) (cdcwatch_oldest_pending_insert_age_seconds) > 60
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: An override has been waiting for more than a minute.
          runbook: docs/runbook.md#override-stuck
      - alert: CdcwatchRunsFailing
        expr: sum by (namespace, job) (increase(cdcwatch_runs_total{status="failed"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A run has failed in the last ten minutes.
          runbook: docs/runbook.md#runs-failing
      - alert: CdcwatchDrift
        expr: max by (namespace, job) (cdcwatch_drifted_roles) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Roles are in the wrong system or in both.
          runbook: docs/runbook.md#drift
      - alert: CdcwatchWALRetained
        expr: max by (namespace, job) (cdcwatch_retained_wal_bytes) > 1024 * 1024 * 1024
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The slot holds more than 1 GiB of WAL.
          runbook: docs/runbook.md#wal-retained
      - alert: CdcwatchPublicationBroken
        expr: max by (namespace, job) (cdcwatch_publication_broken) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The publication lacks an override table, so the daemon is polling.
          runbook: docs/runbook.md#publication-broken
      - alert: CdcwatchSlotReplaced
        # The second part catches a slot that was replaced before the first scrape.
        expr: >-
          sum by (namespace, job) (increase(cdcwatch_slot_recoveries_total[30m])) > 0
          or sum by (namespace, job) (cdcwatch_slot_recoveries_total unless cdcwatch_slot_recoveries_total offset 30m) > 0
        labels: {severity: warning}
        annotations:
          summary: The slot was lost, and the daemon made a new one.
          runbook: docs/runbook.md#slot-replaced
