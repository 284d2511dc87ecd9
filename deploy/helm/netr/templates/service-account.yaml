apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "netr.metadata" (list . "") | nindent 2 }}
  annotations: {{ .Values.serviceAccount.annotations | toJson }}
