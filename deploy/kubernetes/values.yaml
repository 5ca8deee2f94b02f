# corral.yaml is the chart rendered with these values, by `scripts/check-deploy --update`.
kafka:
  brokers: kafka:9092
inputTopic: matches
