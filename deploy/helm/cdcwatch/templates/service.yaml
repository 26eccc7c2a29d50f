apiVersion: v1
kind: Service
metadata:
  name: {{ include "cdcwatch.name" . }}
  labels: {{- include "cdcwatch.labels" . | nindent 4 }}
spec:
  # Metrics and the status page matter most when no replica is ready.
  publishNotReadyAddresses: true
  selector: {{- include "cdcwatch.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 9834, targetPort: http}
