{{- $volume := eq .Values.state.kind "volume" -}}
{{- $model := ternary (printf "%s-model" (include "corral.name" .)) (.Values.model).existingConfigMap (not (empty (.Values.model).toml)) -}}
{{- $args := list "worker" -}}
{{- range $field, $rule := .Values.prefer }}{{ $args = append $args (printf "--prefer=%s=%s" $field $rule) }}{{ end -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "corral.metadata" . | nindent 2 }}
spec:
  {{- if not .Values.keda.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  serviceName: {{ include "corral.name" . }}
  # No pod waits for another's restore to start. Updates still go one pod at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "corral.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "corral.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/settings: {{ include "corral.settings" . | sha256sum | quote }}
        {{- with (.Values.model).toml }}
        checksum/model: {{ sha256sum . | quote }}
        {{- end }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      # A Service named corral would set CORRAL_* variables, and those are flags.
      enableServiceLinks: false
      serviceAccountName: {{ include "corral.serviceAccount" . }}
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: worker
          image: {{ include "corral.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            {{- concat $args .Values.extraArgs | toYaml | nindent 12 }}
          envFrom:
            - configMapRef:
                name: {{ include "corral.name" . }}
            {{- if and (eq .Values.state.kind "s3") .Values.state.s3.existingSecret }}
            - secretRef:
                name: {{ .Values.state.s3.existingSecret | quote }}
            {{- end }}
          env:
            - name: CORRAL_MEMBER_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            {{- if .Values.lookup.enabled }}
            - name: CORRAL_LOOKUP_TOKEN
              valueFrom:
                secretKeyRef:
                  name: {{ required "lookups show vertex ids, so set lookup.existingSecret to a Secret with a token" .Values.lookup.existingSecret | quote }}
                  key: {{ .Values.lookup.tokenKey | quote }}
            {{- end }}
            {{- with $secret := .Values.schemaRegistry.existingSecret }}
            {{- range list "login" "token" }}
            - name: CORRAL_SCHEMA_REGISTRY_{{ upper . }}
              valueFrom:
                secretKeyRef: {name: {{ $secret | quote }}, key: {{ . }}, optional: true}
            {{- end }}
            {{- end }}
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - name: http
              containerPort: {{ .Values.http.port }}
            {{- if .Values.lookup.enabled }}
            - name: lookup
              containerPort: {{ .Values.lookup.port }}
            {{- end }}
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            httpGet:
              path: {{ $path }}
              port: http
            {{- get $.Values.probes $probe | toYaml | nindent 12 }}
          {{- end }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            {{- if $volume }}
            - name: state
              mountPath: {{ .Values.state.volume.mountPath | quote }}
            {{- end }}
            {{- if .Values.kafka.existingSecret }}
            - name: kafka
              mountPath: {{ .Values.kafka.mountPath | quote }}
              readOnly: true
            {{- end }}
            {{- if $model }}
            - name: model
              mountPath: /etc/corral/model
              readOnly: true
            {{- end }}
            {{- with .Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        # In memory, since the key for mutual TLS passes through it.
        - name: tmp
          emptyDir:
            medium: Memory
            sizeLimit: 16Mi
        {{- with .Values.kafka.existingSecret }}
        - name: kafka
          secret:
            secretName: {{ . | quote }}
        {{- end }}
        {{- with $model }}
        - name: model
          configMap:
            name: {{ . | quote }}
        {{- end }}
        {{- with .Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- if not .Values.affinity }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    {{- include "corral.selector" . | nindent 20 }}
      {{- end }}
      {{- range $key := list "affinity" "imagePullSecrets" "nodeSelector" "priorityClassName" "tolerations" "topologySpreadConstraints" }}
      {{- with get $.Values $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
  {{- if $volume }}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.state.volume.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ .Values.state.volume.size | quote }}
  {{- end }}
