# A graph for each partition, snapshots in a bucket, and replicas that follow the lag.
kafka:
  brokers: kafka.kafka.svc:9092
inputTopic: matches
graphPer: partition
state:
  kind: s3
  s3: {url: s3://snapshots/corral, region: eu-west-1, trimJournal: true}
eraseWithin: 30d
serviceAccount:
  annotations: {eks.amazonaws.com/role-arn: "arn:aws:iam::111122223333:role/corral"}
keda: {enabled: true, maxReplicas: 8, lagPerReplica: 1000000, authenticationRef: corral-kafka}
networkPolicy: {enabled: true}
