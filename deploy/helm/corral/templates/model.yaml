{{- with (.Values.model).toml }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "corral.name" $ }}-model
  labels:
    {{- include "corral.labels" $ | nindent 4 }}
data:
  {{ $.Values.model.key | default "model.toml" }}: {{ toJson . }}
{{- end }}
