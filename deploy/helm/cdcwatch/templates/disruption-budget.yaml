apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "cdcwatch.name" . }}
  labels: {{- include "cdcwatch.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "cdcwatch.selector" . | nindent 6 }}
