{{- if .Values.keda.enabled -}}
{{- $keda := .Values.keda -}}
{{- if ne .Values.graphPer "partition" -}}
  {{- fail "keda needs graphPer: partition; one graph has one owner, so more replicas would only stand by" -}}
{{- end -}}
{{- if gt (int $keda.minReplicas) (int $keda.maxReplicas) -}}
  {{- fail "keda.minReplicas is above keda.maxReplicas" -}}
{{- end -}}
{{- $trigger := merge (deepCopy $keda.metadata) (dict
  "bootstrapServers" .Values.kafka.brokers
  "consumerGroup" (include "corral.appId" .)
  "topic" .Values.inputTopic
  "lagThreshold" (toJson $keda.lagPerReplica)
  "offsetResetPolicy" "earliest"
) -}}
{{- $_ := required "KEDA cannot read the Secret's file: set kafka.brokers or keda.metadata.bootstrapServers" $trigger.bootstrapServers -}}
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "corral.metadata" . | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: StatefulSet
    name: {{ include "corral.name" . }}
  minReplicaCount: {{ $keda.minReplicas }}
  maxReplicaCount: {{ $keda.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      # Lag rises while a moved shard is restored, so go a pod at a time and let it settle.
      behavior:
        scaleUp:
          stabilizationWindowSeconds: 120
          policies: [{type: Pods, value: 1, periodSeconds: 300}]
        scaleDown:
          stabilizationWindowSeconds: {{ $keda.scaleDownAfterSeconds }}
          policies: [{type: Pods, value: 1, periodSeconds: 300}]
  triggers:
    - type: kafka
      metadata:
        {{- toYaml $trigger | nindent 8 }}
      {{- with $keda.authenticationRef }}
      authenticationRef:
        name: {{ . | quote }}
      {{- end }}
{{- end }}
