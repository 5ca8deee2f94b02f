{{- if (.Values.sink).enabled }}
{{- if not .Values.assignmentsTopic }}
  {{- fail "the sink reads the assignments topic, so set assignmentsTopic" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "corral.name" . }}-sink
  labels:
    {{- include "corral.labels" . | nindent 4 }}
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: corral-sink
      app.kubernetes.io/instance: {{ .Release.Name | quote }}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: corral-sink
        app.kubernetes.io/instance: {{ .Release.Name | quote }}
      annotations:
        checksum/settings: {{ include "corral.settings" . | sha256sum | quote }}
    spec:
      enableServiceLinks: false
      serviceAccountName: {{ include "corral.serviceAccount" . }}
      automountServiceAccountToken: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: sink
          image: {{ include "corral.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [sink]
          envFrom:
            - configMapRef:
                name: {{ include "corral.name" . }}
          env:
            - name: CORRAL_TO
              valueFrom:
                secretKeyRef:
                  name: {{ required "set sink.existingSecret to a Secret with the database's URL" .Values.sink.existingSecret | quote }}
                  key: {{ .Values.sink.urlKey | default "url" | quote }}
          resources:
            {{- toYaml .Values.sink.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            {{- if .Values.kafka.existingSecret }}
            - name: kafka
              mountPath: {{ .Values.kafka.mountPath | quote }}
              readOnly: true
            {{- end }}
      volumes:
        - name: tmp
          emptyDir:
            medium: Memory
            sizeLimit: 16Mi
        {{- with .Values.kafka.existingSecret }}
        - name: kafka
          secret:
            secretName: {{ . | quote }}
        {{- end }}
      {{- range $key := list "imagePullSecrets" "nodeSelector" "tolerations" }}
      {{- with get $.Values $key }}
      {{- dict $key . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
{{- end }}
