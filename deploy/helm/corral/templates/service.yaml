apiVersion: v1
kind: Service
metadata:
  {{- include "corral.metadata" . | nindent 2 }}
spec:
  # Headless: a pod answers lookups for its own shards only, so clients must be able to tell the pods apart.
  clusterIP: None
  # Metrics matter most while a pod is not ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "corral.selector" . | nindent 4 }}
  ports:
    - name: http
      port: {{ .Values.http.port }}
      targetPort: http
    {{- if .Values.lookup.enabled }}
    - name: lookup
      port: {{ .Values.lookup.port }}
      targetPort: lookup
    {{- end }}
