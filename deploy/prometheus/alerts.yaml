# Each runbook annotation is a section of docs/runbook.md. A site is a namespace and a job.
# A polling daemon exports nothing about a stream or a slot, so those alerts stay quiet for it.
groups:
  - name: cdcwatch
    rules:
      - alert: CdcwatchLockedOut
        expr: max by (namespace, job, org, reason) (cdcwatch_org_locked_out_people) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "People locked out of {{ $labels.org }}: {{ $value }} ({{ $labels.reason }})."
          runbook: docs/runbook.md#locked-out
      - alert: CdcwatchRevokedRolesKept
        expr: max by (namespace, job) (cdcwatch_people_with_revoked_roles >= 0) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "People who still have access by a role that was revoked: {{ $value }}."
          runbook: docs/runbook.md#revoked-roles-kept
      - alert: CdcwatchNoLeader
        # A site whose pods are all gone has no series left, so it is remembered for a day.
        expr: >-
          group by (namespace, job) (last_over_time(cdcwatch_leader[1d])) unless on (namespace, job) cdcwatch_leader == 1
          or absent_over_time(cdcwatch_leader[1d])
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica leads, so a saved override moves no roles.
          runbook: docs/runbook.md#no-leader
      - alert: CdcwatchCannotWork
        expr: max by (namespace, job, cause) (cdcwatch_blocked) == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A replica cannot use the database: {{ $labels.cause }}."
          runbook: docs/runbook.md#cannot-work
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
      - alert: CdcwatchAccessGaps
        expr: max by (namespace, job, reason) (cdcwatch_access_gaps) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "People lose access through the flag, and no move can cure it: {{ $labels.reason }}."
          runbook: docs/runbook.md#access-gaps
      - alert: CdcwatchStreamStalled
        expr: max by (namespace, job) (cdcwatch_stream_stalled) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The stream delivers nothing, so the daemon is reading the override tables.
          runbook: docs/postgresql.md#stream-stalled
      - alert: CdcwatchWALRetained
        expr: max by (namespace, job) (cdcwatch_retained_wal_bytes) > 1024 * 1024 * 1024
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The slot holds more than 1 GiB of WAL.
          runbook: docs/postgresql.md#wal-retained
      - alert: CdcwatchPublicationBroken
        expr: max by (namespace, job) (cdcwatch_publication_broken) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The publication lacks an override table, so the daemon is polling.
          runbook: docs/postgresql.md#publication-broken
      - alert: CdcwatchSlotReplaced
        # The second part catches a slot that was replaced before the first scrape.
        expr: >-
          sum by (namespace, job) (increase(cdcwatch_slot_recoveries_total[30m])) > 0
          or sum by (namespace, job) (cdcwatch_slot_recoveries_total unless cdcwatch_slot_recoveries_total offset 30m) > 0
        labels: {severity: warning}
        annotations:
          summary: The slot was lost, and the daemon made a new one.
          runbook: docs/postgresql.md#slot-replaced
