image:
  # Required: where you pushed the image, from `make dist` or deploy/Dockerfile.
  repository: ""
  # Defaults to the chart's appVersion, which in a release's archive is that release.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

database:
  # Required: a Secret that holds the daemon's database URL, postgres://, mysql:// or mariadb://. All its
  # keys are mounted in /secrets, so the URL can say sslrootcert=/secrets/ca.crt, or ssl-ca=/secrets/ca.crt.
  existingSecret: ""
  urlKey: url

# The opt-in. While it is false, the daemon only observes.
automaticMigration: false
# alert or revert-flag
onFailure: alert
# stream or poll. Empty keeps what setup last chose: at first stream on PostgreSQL, and always poll on MySQL.
source: ""
# These two matter only on PostgreSQL.
slot: cdcwatch
siteSchema: public
# Further variables of the daemon, such as CDCWATCH_WORKERS: "4", or
# CDCWATCH_MANAGE_PREFIX, which is how advice spells the site's `./manage.py lms`.
env: {}

# One leads; the others stand by.
replicas: 2

# Runs `cdcwatch setup` before each install and upgrade.
setup:
  enabled: true
  # A Secret with the URL of the tables' owner. Defaults to database.existingSecret.
  existingSecret: ""
  urlKey: url
  # The daemon's role, or user@host on MySQL, if the job should grant it its privileges.
  grantTo: ""
  # Also grant it the right to save overrides, which `rollout` and `switch` need. onFailure: revert-flag implies it.
  grantSwitch: false
  # The job fails after this long. Keep helm's --timeout above it.
  deadlineSeconds: 600

resources:
  requests: {cpu: 20m, memory: 64Mi}
  limits: {memory: 128Mi}
nodeSelector: {}
tolerations: []

serviceMonitor:
  enabled: false
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}
