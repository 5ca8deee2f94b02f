apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "corral.metadata" . | nindent 2 }}
data:
  {{- include "corral.settings" . | trim | nindent 2 }}
