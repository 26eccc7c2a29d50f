image:
  # Required: where you pushed the image built from deploy/Dockerfile.
  repository: ""
  # Defaults to the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

database:
  # Required: a Secret that holds the daemon's database URL. All its keys are
  # mounted in /secrets, so the URL can say sslrootcert=/secrets/ca.crt.
  existingSecret: ""
  urlKey: url

# The opt-in. While it is false, the daemon only observes.
automaticMigration: false
# alert or revert-flag
onFailure: alert
slot: cdcwatch
siteSchema: public
# Further variables of the daemon, such as CDCWATCH_WORKERS: "4".
env: {}

# One streams; the others stand by.
replicas: 2

# Runs `cdcwatch setup` before each install and upgrade.
setup:
  enabled: true
  # A Secret with the URL of the tables' owner. Defaults to database.existingSecret.
  existingSecret: ""
  urlKey: url
  # The daemon's role, if the job should grant it its privileges.
  grantTo: ""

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
