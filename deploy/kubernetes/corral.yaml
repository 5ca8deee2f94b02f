---
# Source: corral/templates/poddisruptionbudget.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: corral
  labels:
    app.kubernetes.io/name: corral
    app.kubernetes.io/instance: "corral"
    app.kubernetes.io/version: "0.2.0"
spec:
  maxUnavailable: 1
  # A broker outage leaves every pod unready, and must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: corral
      app.kubernetes.io/instance: "corral"

---
# Source: corral/templates/serviceaccount.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: corral
  labels:
    app.kubernetes.io/name: corral
    app.kubernetes.io/instance: "corral"
    app.kubernetes.io/version: "0.2.0"
automountServiceAccountToken: false

---
# Source: corral/templates/configmap.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: corral
  labels:
    app.kubernetes.io/name: corral
    app.kubernetes.io/instance: "corral"
    app.kubernetes.io/version: "0.2.0"
data:
  CORRAL_ALGORITHM: "repair"
  CORRAL_APP_ID: "corral"
  CORRAL_BROKERS: "kafka:9092"
  CORRAL_CLIENT: "kafka-python"
  CORRAL_GRAPH_PER: "topic"
  CORRAL_HTTP: "0.0.0.0:9464"
  CORRAL_INPUT_TOPIC: "matches"
  CORRAL_KEEP_SNAPSHOTS: "3"
  CORRAL_LOG_FORMAT: "json"
  CORRAL_LOG_LEVEL: "info"
  CORRAL_OUTPUT_FORMAT: "json"
  CORRAL_RESOLUTION: "0.1"
  CORRAL_SNAPSHOT_INTERVAL: "300"
  CORRAL_STATE: "/var/lib/corral"
  CORRAL_THRESHOLD: "0.5"
  CORRAL_TRIM_JOURNAL: "true"

---
# Source: corral/templates/service.yaml
apiVersion: v1
kind: Service
metadata:
  name: corral
  labels:
    app.kubernetes.io/name: corral
    app.kubernetes.io/instance: "corral"
    app.kubernetes.io/version: "0.2.0"
spec:
  # Headless: a pod answers lookups for its own shards only, so clients must be able to tell the pods apart.
  clusterIP: None
  # Metrics matter most while a pod is not ready.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: corral
    app.kubernetes.io/instance: "corral"
  ports:
    - name: http
      port: 9464
      targetPort: http

---
# Source: corral/templates/statefulset.yaml
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: corral
  labels:
    app.kubernetes.io/name: corral
    app.kubernetes.io/instance: "corral"
    app.kubernetes.io/version: "0.2.0"
spec:
  replicas: 1
  serviceName: corral
  # No pod waits for another's restore to start. Updates still go one pod at a time.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: corral
      app.kubernetes.io/instance: "corral"
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: corral
        app.kubernetes.io/name: corral
        app.kubernetes.io/version: 0.2.0
      annotations:
        checksum/settings: "6015798e7274dee02064e189f56d8fa83b4c53afac70da1199ca1e0b43760ff4"
    spec:
      # A Service named corral would set CORRAL_* variables, and those are flags.
      enableServiceLinks: false
      serviceAccountName: corral
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 120
      securityContext:
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        runAsGroup: 10001
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: worker
          image: "corral:0.2.0"
          imagePullPolicy: IfNotPresent
          args:
            - worker
          envFrom:
            - configMapRef:
                name: corral
          env:
            - name: CORRAL_MEMBER_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
          ports:
            - name: http
              containerPort: 9464
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            failureThreshold: 6
            periodSeconds: 20
            timeoutSeconds: 15
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            failureThreshold: 3
            periodSeconds: 5
            timeoutSeconds: 10
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            failureThreshold: 60
            periodSeconds: 2
            timeoutSeconds: 10
          resources:
            limits:
              memory: 2Gi
            requests:
              cpu: 500m
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop:
              - ALL
            readOnlyRootFilesystem: true
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - name: tmp
              mountPath: /tmp
            - name: state
              mountPath: "/var/lib/corral"
      volumes:
        # In memory, since the key for mutual TLS passes through it.
        - name: tmp
          emptyDir:
            medium: Memory
            sizeLimit: 16Mi
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: corral
                    app.kubernetes.io/instance: "corral"
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: "10Gi"
