{{- if .Values.networkPolicy.enabled -}}
{{- $policy := .Values.networkPolicy -}}
{{- $thisNamespace := list (dict "podSelector" dict) -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "corral.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "corral.selector" . | nindent 6 }}
  policyTypes: [Ingress{{ if $policy.egress }}, Egress{{ end }}]
  ingress:
    - ports:
        - port: {{ .Values.http.port }}
      from:
        {{- $policy.metricsFrom | default $thisNamespace | toYaml | nindent 8 }}
    {{- if .Values.lookup.enabled }}
    - ports:
        - port: {{ .Values.lookup.port }}
      from:
        {{- $policy.lookupFrom | default $thisNamespace | toYaml | nindent 8 }}
    {{- end }}
  {{- with $policy.egress }}
  egress:
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
