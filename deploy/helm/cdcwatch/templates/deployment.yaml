apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "cdcwatch.name" . }}
  labels: {{- include "cdcwatch.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "cdcwatch.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "cdcwatch.labels" . | nindent 8 }}
    spec:
      terminationGracePeriodSeconds: 40
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "cdcwatch.selector" . | nindent 14 }}
      {{- include "cdcwatch.pod" (dict "root" . "secret" (include "cdcwatch.secret" .) "key" .Values.database.urlKey) | nindent 6 }}
          args:
            - run
            - --listen=:9834
            - --enable-automatic-migration={{ .Values.automaticMigration }}
            - --on-failure={{ .Values.onFailure }}
          ports:
            - {name: http, containerPort: 9834}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 30
          # /healthz does not depend on the database, so an outage restarts nothing.
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # A standby is ready too.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
