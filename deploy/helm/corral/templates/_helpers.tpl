{{/* 52 characters: Kubernetes adds 11 to a StatefulSet's name to make a label. */}}
{{- define "corral.name" -}}
{{- $name := ternary .Release.Name (printf "%s-corral" .Release.Name) (contains "corral" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | replace "." "-" | trunc 52 | trimSuffix "-" -}}
{{- end }}

{{- define "corral.selector" -}}
app.kubernetes.io/name: corral
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "corral.labels" -}}
{{ include "corral.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
{{- end }}

{{- define "corral.metadata" -}}
name: {{ include "corral.name" . }}
labels:
  {{- include "corral.labels" . | nindent 2 }}
{{- end }}

{{- define "corral.appId" -}}
{{ .Values.appId | default .Release.Name }}
{{- end }}

{{- define "corral.job" -}}
{{ .Values.prometheusRule.job | default (printf "%s/%s" .Release.Namespace (include "corral.name" .)) }}
{{- end }}

{{- define "corral.serviceAccount" -}}
{{ .Values.serviceAccount.name | default (ternary (include "corral.name" .) "default" .Values.serviceAccount.create) }}
{{- end }}

{{- define "corral.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end }}

{{/* The worker's environment, but for secrets. Empty values are left to the worker's defaults. */}}
{{- define "corral.settings" -}}
{{- $v := .Values -}}
{{- if not (or $v.kafka.brokers $v.kafka.existingSecret) -}}
  {{- fail "set kafka.brokers, or kafka.existingSecret to a Secret whose file has bootstrap.servers" -}}
{{- end -}}
{{- $host := ternary (printf "[%s]" $v.http.host) $v.http.host (contains ":" $v.http.host) -}}
{{- /* Argo CD and `helm template` call every revision 1, which would make a second retune look out of date. */ -}}
{{- $revision := ternary .Release.Revision 0 (gt (int .Release.Revision) 1) -}}
{{- $env := dict
  "CORRAL_BROKERS" $v.kafka.brokers
  "CORRAL_CLIENT" $v.kafka.client
  "CORRAL_SESSION_TIMEOUT" $v.kafka.sessionTimeoutSeconds
  "CORRAL_APP_ID" (include "corral.appId" .)
  "CORRAL_INPUT_TOPIC" (required "set inputTopic to the topic that the matcher writes" $v.inputTopic)
  "CORRAL_OUTPUT_TOPIC" $v.outputTopic
  "CORRAL_DEAD_LETTER_TOPIC" $v.deadLetterTopic
  "CORRAL_ASSIGNMENTS_TOPIC" $v.assignmentsTopic
  "CORRAL_ENTITIES_TOPIC" $v.entitiesTopic
  "CORRAL_OUTPUT_FORMAT" $v.outputFormat
  "CORRAL_LEFT_COLUMN" $v.pairs.leftColumn
  "CORRAL_RIGHT_COLUMN" $v.pairs.rightColumn
  "CORRAL_SCORE_COLUMN" $v.pairs.scoreColumn
  "CORRAL_SCORE_SCALE" $v.pairs.scoreScale
  "CORRAL_LEFT_SOURCE_COLUMN" $v.pairs.leftSourceColumn
  "CORRAL_RIGHT_SOURCE_COLUMN" $v.pairs.rightSourceColumn
  "CORRAL_TWO_TABLES" $v.pairs.twoTables
  "CORRAL_KEY_FORMAT" $v.keyFormat
  "CORRAL_SCHEMA_REGISTRY" $v.schemaRegistry.url
  "CORRAL_SCHEMA_REGISTRY_CA" $v.schemaRegistry.caFile
  "CORRAL_SCHEMA_REGISTRY_CERTIFICATE" $v.schemaRegistry.certificateFile
  "CORRAL_GRAPH_PER" $v.graphPer
  "CORRAL_ALGORITHM" $v.algorithm
  "CORRAL_CERTIFY" $v.certify
  "CORRAL_THRESHOLD" $v.threshold
  "CORRAL_RESOLUTION" $v.resolution
  "CORRAL_ONE_PER_SOURCE" (join "," $v.onePerSource | default (ternary "none" "" $v.retune))
  "CORRAL_VERDICTS_TOPIC" $v.verdictsTopic
  "CORRAL_RETUNE" $v.retune
  "CORRAL_RETUNE_NUMBER" (ternary ($v.retuneNumber | default $revision) 0 $v.retune)
  "CORRAL_START_FROM" $v.startFrom
  "CORRAL_START_AT" (ternary "" $v.startAt (eq $v.startAt "earliest"))
  "CORRAL_LOG_FORMAT" $v.logFormat
  "CORRAL_LOG_LEVEL" $v.logLevel
  "CORRAL_SNAPSHOT_INTERVAL" $v.state.snapshotIntervalSeconds
  "CORRAL_KEEP_SNAPSHOTS" $v.state.keepSnapshots
  "CORRAL_HTTP" (printf "%s:%v" $host $v.http.port)
-}}
{{- if $v.kafka.existingSecret -}}
  {{- $_ := set $env "CORRAL_KAFKA_CONFIG" (printf "%s/%s" $v.kafka.mountPath $v.kafka.configKey) -}}
{{- end -}}
{{- /* Under --reuse-values, an earlier release's values have no `model`. */ -}}
{{- $model := $v.model | default dict -}}
{{- if and $model.toml $model.existingConfigMap -}}
  {{- fail "set model.toml or model.existingConfigMap, not both" -}}
{{- else if or $model.toml $model.existingConfigMap -}}
  {{- $_ := set $env "CORRAL_MODEL" (printf "/etc/corral/model/%s" ($model.key | default "model.toml")) -}}
{{- end -}}
{{- if $v.lookup.enabled -}}
  {{- $_ := set $env "CORRAL_LOOKUP" (printf "%s:%v" $host $v.lookup.port) -}}
{{- end -}}
{{- $s3 := $v.state.s3 -}}
{{- $trim := $v.trimJournal -}}
{{- if not (kindIs "bool" $trim) -}}
  {{- $installed := lookup "v1" "ConfigMap" .Release.Namespace (include "corral.name" .) -}}
  {{- $trim = or (not (or $installed .Release.IsUpgrade)) (hasKey (dig "data" dict $installed) "CORRAL_TRIM_JOURNAL") -}}
{{- end -}}
{{- $_ := set $env "CORRAL_TRIM_JOURNAL" (or $trim $s3.trimJournal) -}}
{{- $_ := set $env "CORRAL_ERASE_WITHIN" $v.eraseWithin -}}
{{- if eq $v.state.kind "s3" -}}
  {{- $_ := set $env "CORRAL_STATE" (required "state.kind s3 needs state.s3.url" $s3.url) -}}
  {{- $_ := set $env "AWS_REGION" $s3.region -}}
  {{- $_ := set $env "AWS_ENDPOINT" $s3.endpoint -}}
  {{- $_ := set $env "AWS_ALLOW_HTTP" (hasPrefix "http://" $s3.endpoint) -}}
{{- else if or $s3.url $s3.trimJournal -}}
  {{- fail "state.s3 is set but would go unused; set state.kind to s3" -}}
{{- else if eq $v.state.kind "volume" -}}
  {{- $_ := set $env "CORRAL_STATE" $v.state.volume.mountPath -}}
{{- end -}}
{{- range $name, $value := $env }}
{{- if $value }}
{{- /* toJson, since Helm would print a million as 1e+06 */}}
{{ $name }}: {{ ternary $value (toJson $value) (kindIs "string" $value) | quote }}
{{- end }}
{{- end }}
{{- end }}
