{{- if .Values.monitoring.enabled }}
{{- $metadata := merge (include "netr.metadata" (list . "") | fromYaml) (dict "labels" .Values.monitoring.labels) }}
# Its targets get the job label NAMESPACE/NAME, which the rules select.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "netr.releaseSelector" . | nindent 6 }}
  podMetricsEndpoints:
    - {port: ops, path: /metrics}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- toYaml $metadata | nindent 2 }}
spec:
  {{- tpl (.Files.Get "alerts.yaml") . | nindent 2 }}
{{- end }}
