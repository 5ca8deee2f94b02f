{{- if .Values.prometheusRule.enabled -}}
{{- $chosen := .Values.prometheusRule -}}
{{- if not (or .Values.podMonitor.enabled $chosen.job) -}}
  {{- fail "the alerts need to know their pods: enable podMonitor, or set prometheusRule.job" -}}
{{- end -}}
{{- $file := .Files.Get "files/alerts.yaml"
  | replace `job=~".*corral.*"` (printf "job=%q" (include "corral.job" .))
  | replace "docs/alerts.md#" (printf "%s#" $chosen.runbookUrl)
  | fromYaml -}}
{{- range $group := $file.groups -}}
  {{- $kept := list -}}
  {{- range $rule := $group.rules -}}
    {{- if not (has $rule.alert $chosen.disabled) -}}
      {{- $_ := merge $rule.labels $chosen.alertLabels (dict "namespace" $.Release.Namespace) -}}
      {{- $kept = append $kept $rule -}}
    {{- end -}}
  {{- end -}}
  {{- $_ := set $group "rules" $kept -}}
{{- end -}}
{{- $wanted := ternary .Values.keda.minReplicas .Values.replicas .Values.keda.enabled -}}
{{- $record := dict "record" "corral_wanted_workers" "expr" (printf "vector(%d)" (int $wanted)) "labels" (dict "job" (include "corral.job" .)) -}}
{{- $_ := set $file "groups" (append $file.groups (dict "name" "corral.wanted" "rules" (list $record))) -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "corral.metadata" . | nindent 2 }}
    {{- with $chosen.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- toYaml $file | nindent 2 }}
{{- end }}
