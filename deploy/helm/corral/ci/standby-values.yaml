# One graph with a warm standby, credentials, lookups and monitoring.
replicas: 2
kafka:
  existingSecret: corral-kafka
  client: confluent
  sessionTimeoutSeconds: 30
appId: customers
inputTopic: matches
outputTopic: customer-events
deadLetterTopic: customer-rejects
assignmentsTopic: customer-clusters
extraArgs: [--max-held-pairs=20000000]
state:
  volume: {size: 50Gi, storageClass: fast}
lookup: {enabled: true, existingSecret: corral-lookup}
podMonitor:
  enabled: true
  labels: {release: monitoring}
prometheusRule:
  enabled: true
  labels: {release: monitoring}
  alertLabels: {team: data}
  disabled: [CorralCostJump]
  runbookUrl: https://wiki.example.com/corral/alerts
dashboard:
  enabled: true
  annotations: {grafana_folder: Data}
networkPolicy:
  enabled: true
  metricsFrom:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: monitoring}
  egress:
    - ports: [{port: 9093}]
