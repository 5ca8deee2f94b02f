# Required: inputTopic, and kafka.brokers or kafka.existingSecret. See docs/deployment.md.

image:
  repository: corral  # build the Dockerfile, and push it to a registry of yours
  tag: ""  # default: the chart's appVersion
  digest: ""  # sha256:..., which goes before the tag
  pullPolicy: IfNotPresent
imagePullSecrets: []
fullnameOverride: ""

# Under graphPer: topic one replica works and the others are warm standbys. Under partition they share the shards.
replicas: 1

kafka:
  brokers: ""  # HOST:PORT,... Default: bootstrap.servers in the Secret's file
  client: kafka-python  # or confluent, which takes less CPU
  # A Secret with a .properties file for TLS and SASL. Each of its keys is a file under mountPath.
  existingSecret: ""
  configKey: client.properties
  mountPath: /etc/corral/kafka
  sessionTimeoutSeconds: null  # default: session.timeout.ms in that file, or else 15

appId: ""  # names the groups and topics, so no two deployments on a Kafka cluster may share it. Default: the release's name
inputTopic: ""
outputTopic: ""  # default: APP.events
deadLetterTopic: ""  # default: APP.dead-letters
assignmentsTopic: ""  # default: none
entitiesTopic: ""  # merged rows, which need a model. Default: none
verdictsTopic: ""  # default: none
outputFormat: json  # or msgpack

# With a model, the input holds raw records. To change the model, set retune too.
model:
  toml: ""  # the file's text: --set-file model.toml=model.toml
  existingConfigMap: ""  # or a ConfigMap of yours; a change to it takes a restart
  key: model.toml
prefer: {}  # how merged values are chosen, such as {"*": latest, email: "source:crm"}

# Keeps the members, their history and the merged rows in PostgreSQL. It needs assignmentsTopic.
sink:
  enabled: false
  existingSecret: ""  # required: holds postgresql://USER:PASSWORD@HOST/DATABASE
  urlKey: url
  resources:
    requests: {cpu: 100m, memory: 256Mi}
    limits: {memory: 512Mi}

# Where a pair's parts are in a message, if their names do not say. `corral inspect` suggests these.
pairs:
  leftColumn: ""
  rightColumn: ""
  scoreColumn: ""
  scoreScale: ""  # probability, percent or match-weight
  leftSourceColumn: ""
  rightSourceColumn: ""
  twoTables: false
keyFormat: ""  # how Kafka keys are written, where they are not text or JSON

schemaRegistry:  # for Avro, Protobuf and JSON Schema
  url: ""
  existingSecret: ""  # with the key `login` (USER:PASSWORD) or `token`
  caFile: ""  # PEM; a file of kafka.existingSecret or of extraVolumes
  certificateFile: ""  # likewise: our certificate and key

algorithm: repair  # or greedy, dense, mixed, or MODULE:CLASS for your own, which the image must hold
certify: false  # keep a proven lower bound on the cost, which the dashboard compares the cost with
graphPer: topic  # or partition; fixed by the first message
# These three can be changed only with retune, which keeps the cluster ids.
threshold: 0.5
resolution: 0.1
onePerSource: []  # sources that hold no duplicates, or [all]
retune: false
retuneNumber: null  # must be above the last retune's. Default: the release's revision, from 2 on

# For a new appId only.
startFrom: ""  # s3://BUCKET/PREFIX, or a folder in extraVolumes, with the snapshot to start from
startAt: earliest  # or latest, or a time such as "2026-01-31T08:00:00Z"

logFormat: json
logLevel: info
extraArgs: []  # any other flag of `corral worker`, such as --max-held-pairs=20000000
extraEnv: []

state:
  kind: volume  # a claim for each pod; s3, one bucket for all and no volume; none, every start reads the journal
  snapshotIntervalSeconds: 300
  keepSnapshots: 3
  volume:
    size: 10Gi  # room for keepSnapshots + 1 snapshots of each shard that a pod may own
    storageClass: ""  # default: the cluster's
    mountPath: /var/lib/corral
  s3:
    url: ""  # s3://BUCKET/PREFIX
    region: ""
    endpoint: ""  # for stores other than AWS
    existingSecret: ""  # with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; or give serviceAccount a role
    trimJournal: false  # the earlier name of trimJournal: true

# Write checkpoints into the journal and delete what lies before them, which needs the Delete ACL on it.
# Default: on for a new install, while an upgrade keeps what the release had.
trimJournal: null
eraseWithin: ""  # such as 30d: a deleted id leaves the journal and the snapshots within this time

http:  # metrics and probes
  host: 0.0.0.0  # "::" in an IPv6 cluster; lookups listen here too
  port: 9464

lookup:
  enabled: false
  port: 9465
  existingSecret: ""  # required: holds the bearer token
  tokenKey: token

# The graph is held in memory, and a worker uses about one core.
resources:
  requests: {cpu: 500m, memory: 2Gi}
  limits: {memory: 2Gi}

# The last commit and snapshot must fit. A pod that is killed first loses nothing, but restores for longer.
terminationGracePeriodSeconds: 120

# /healthz fails only when a loop is stuck, never for a restore or a broker outage. The timeouts are long
# because the probes share an interpreter with the clustering.
probes:
  startup: {periodSeconds: 2, timeoutSeconds: 10, failureThreshold: 60}
  liveness: {periodSeconds: 20, timeoutSeconds: 15, failureThreshold: 6}
  readiness: {periodSeconds: 5, timeoutSeconds: 10, failureThreshold: 3}

# The Restricted pod security profile. On OpenShift set the three ids to null.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

serviceAccount:
  create: true
  name: ""
  annotations: {}

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

podAnnotations: {}
podLabels: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}  # default: replicas prefer different nodes
topologySpreadConstraints: []
extraVolumes: []
extraVolumeMounts: []

# These two need the Prometheus Operator. `labels` are those that your Prometheus selects by.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
  alertLabels: {}  # added to every alert, for routing
  disabled: []  # names of alerts to leave out
  runbookUrl: docs/alerts.md  # where your team can read that page
  job: ""  # the job label of these pods. Default: the PodMonitor's, NAMESPACE/NAME

dashboard:  # a ConfigMap for Grafana's sidecar; one serves every release
  enabled: false
  labels: {grafana_dashboard: "1"}
  annotations: {}

networkPolicy:
  enabled: false
  metricsFrom: []  # NetworkPolicy peers. Default: the pods of this namespace
  lookupFrom: []  # likewise
  egress: []  # rules for Kafka, S3 and OAuth; DNS is added. Default: egress is not restricted

keda:  # scale on lag; needs graphPer: partition, and takes the place of `replicas`
  enabled: false
  minReplicas: 1
  maxReplicas: 4
  lagPerReplica: 50000
  scaleDownAfterSeconds: 1800  # every shard that moves must be restored
  authenticationRef: ""  # a TriggerAuthentication, for TLS and SASL
  metadata: {}  # more settings of KEDA's Kafka trigger
