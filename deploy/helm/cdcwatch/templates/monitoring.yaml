{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "cdcwatch.name" . }}
  labels: {{ merge (dict) .Values.serviceMonitor.labels (include "cdcwatch.labels" . | fromYaml) | toJson }}
spec:
  selector:
    matchLabels: {{- include "cdcwatch.selector" . | nindent 6 }}
  endpoints:
    - {port: http, interval: 15s}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "cdcwatch.name" . }}
  labels: {{ merge (dict) .Values.prometheusRule.labels (include "cdcwatch.labels" . | fromYaml) | toJson }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "cdcwatch.name" . }}-dashboard
  labels: {{ merge (dict) .Values.dashboard.labels (include "cdcwatch.labels" . | fromYaml) | toJson }}
data:
  cdcwatch.json: {{ .Files.Get "files/dashboard.json" | toJson }}
{{- end }}
