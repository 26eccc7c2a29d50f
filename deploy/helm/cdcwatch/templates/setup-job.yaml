{{- if .Values.setup.enabled }}
{{- $secret := .Values.setup.existingSecret | default (include "cdcwatch.secret" .) }}
{{- $key := ternary .Values.database.urlKey .Values.setup.urlKey (empty .Values.setup.existingSecret) }}
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "cdcwatch.name" . }}-setup
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
    helm.sh/hook-output-log-policy: hook-failed
spec:
  # A failed job stays for its log, and `helm uninstall` removes no hook.
  ttlSecondsAfterFinished: 3600
  backoffLimit: 3
  # A pod that cannot pull its image never fails by itself.
  activeDeadlineSeconds: {{ .Values.setup.deadlineSeconds | default 600 | int }}
  template:
    metadata:
      labels: {{- include "cdcwatch.instance" . | nindent 8 }}
        app.kubernetes.io/component: setup
    spec:
      restartPolicy: Never
      {{- include "cdcwatch.pod" (dict "root" . "secret" $secret "key" $key "isJob" true) | nindent 6 }}
          args:
            - setup
            {{- with .Values.setup.grantTo }}
            - {{ print "--grant-to=" . | quote }}
            - --grant-switch={{ or $.Values.setup.grantSwitch (eq $.Values.onFailure "revert-flag") }}
            {{- end }}
{{- end }}
