# A local stack: docker compose -f deploy/compose.yaml up --build, then http://localhost:3000.
# With --profile records, raw records become customers too: docker compose exec database psql -U postgres.
# Nothing here has a password, so every port is published on loopback only.
name: corral

x-corral: &corral
  build: ..
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}

services:
  kafka:
    image: apache/kafka:4.1.2
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 30s
      retries: 12

  worker:
    <<: *corral
    environment:
      CORRAL_BROKERS: kafka:19092
      CORRAL_INPUT_TOPIC: matches
      CORRAL_ALGORITHM: repair
      CORRAL_RESOLUTION: "0.1"
      CORRAL_MEMBER_ID: worker
      CORRAL_STATE: /var/lib/corral
      CORRAL_SNAPSHOT_INTERVAL: "60"
      CORRAL_LOG_FORMAT: text
    ports: ["127.0.0.1:9464:9464"]
    volumes: ["state:/var/lib/corral"]
    mem_limit: 2g
    stop_grace_period: 2m
    restart: unless-stopped

  # About half an hour of generated records. Started again, it sends the same ones, which count as duplicates.
  feed:
    <<: *corral
    entrypoint: [dumb-init, --, sh, -c]
    command: ["corral generate planted --vertices 200000 | corral publish - --rate 100"]
    environment:
      CORRAL_BROKERS: kafka:19092
      CORRAL_TOPIC: matches

  # The profile `records`: learn a model, stream made-up people through it, and keep the result in PostgreSQL.
  learn:
    <<: *corral
    profiles: [records]
    entrypoint: [dumb-init, --, sh, -c]
    command: ["corral generate people --vertices 50000 | corral match - --save-model /var/lib/corral/model.toml"]
    volumes: ["people:/var/lib/corral"]

  people-worker:
    <<: *corral
    profiles: [records]
    environment: &people
      CORRAL_BROKERS: kafka:19092
      CORRAL_APP_ID: customers
      CORRAL_INPUT_TOPIC: people
      CORRAL_ASSIGNMENTS_TOPIC: customers.members
      CORRAL_ENTITIES_TOPIC: customers.entities
      CORRAL_MODEL: /var/lib/corral/model.toml
      CORRAL_STATE: /var/lib/corral/snapshots
      CORRAL_MEMBER_ID: worker
      CORRAL_LOG_FORMAT: text
    volumes: ["people:/var/lib/corral"]
    depends_on:
      kafka: {condition: service_healthy}
      learn: {condition: service_completed_successfully}
    mem_limit: 2g
    stop_grace_period: 2m
    restart: unless-stopped

  people-feed:
    <<: *corral
    profiles: [records]
    entrypoint: [dumb-init, --, sh, -c]
    command: ["corral generate people --vertices 50000 | corral publish - --as records --rate 50"]
    environment:
      CORRAL_BROKERS: kafka:19092
      CORRAL_TOPIC: people

  sink:
    <<: *corral
    profiles: [records]
    command: [sink, --to, "postgresql://postgres@database/postgres"]
    environment: *people
    restart: unless-stopped

  database:
    image: postgres:17.6
    profiles: [records]
    environment: {POSTGRES_HOST_AUTH_METHOD: trust}
    volumes: ["database:/var/lib/postgresql/data"]

  prometheus:
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/prometheus.yaml, --storage.tsdb.path=/prometheus]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Editor
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/corral.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/corral.json:/etc/grafana/dashboards/corral.json:ro
    depends_on: [prometheus]

volumes:
  kafka:
  state:
  people:
  database:
  prometheus:
