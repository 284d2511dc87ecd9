{{- range $role := list "coordinator" "shard" }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "netr.metadata" (list $ $role) | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "netr.selector" (list $ $role) | nindent 6 }}
{{- end }}
