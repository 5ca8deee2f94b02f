asyncapi: 3.0.0
info:
  title: corral worker
  version: "1"  # of these messages, which later releases only add to
  description: >-
    Online correlation clustering. All that the worker writes for a batch of messages is one transaction,
    so read these topics with isolation.level=read_committed.
  license:
    name: MIT
defaultContentType: application/json

channels:
  input:
    address: null
    description: Named by --input-topic. The worker never creates it.
    messages:
      message:
        summary: >-
          A vertex, a pair or a verdict: JSON or MessagePack, or, with --schema-registry, Avro, Protobuf or JSON
          Schema. It may be inside a Kafka Connect, CloudEvents or Debezium envelope. A null value deletes what
          the key names.
        payload:
          $ref: ./message.schema.json
        bindings:
          kafka:
            key:
              type: [string, object]
              description: The vertex id, if the value has none; or a struct with a vertex's or a pair's ids.
      record:
        summary: With a model, records take the place of vertices and pairs, in the same encodings and envelopes.
        payload:
          $ref: ./record.schema.json

  events:
    address: "{app_id}.events"
    description: Or --output-topic. A shard's events go to partition (shard mod partitions), in order.
    parameters: &app_id
      app_id:
        description: The worker's --app-id.
        default: corral
    messages:
      event:
        summary: JSON, or MessagePack under --output-format msgpack.
        payload:
          $ref: ./event.schema.json
        bindings:
          kafka:
            key:
              type: string
              description: The shard, in decimal.

  dead_letters:
    address: "{app_id}.dead-letters"
    description: Or --dead-letter-topic.
    parameters: *app_id
    messages:
      dead_letter:
        summary: A rejected message, with its original key and value.
        contentType: application/octet-stream
        headers:
          type: object
          required: [reason, topic, partition, offset]
          properties:
            reason: {type: string, description: The field and the cause.}
            topic: {type: string, description: The input topic.}
            partition: {type: string, description: "Where the message was, in decimal."}
            offset: {type: string, description: "Where the message was, in decimal."}
            truncated: {type: string, description: "Only if the record had to be cut: the value's full length."}
        payload: {type: string, format: binary}

  assignments:
    address: null
    description: >-
      Named by --assignments-topic, and off by default. Keys are placed as Java's default partitioner would.
    bindings:
      kafka:
        topicConfiguration:
          cleanup.policy: [compact]
    messages:
      assignment:
        summary: A vertex's cluster id as plain UTF-8, or null once the vertex is deleted.
        contentType: text/plain
        payload:
          type: [string, "null"]
        bindings:
          kafka:
            key:
              type: string
              description: The vertex id; under --graph-per partition, SHARD:ID.

  entities:
    address: null
    description: Named by --entities-topic, and off by default. It needs a model.
    bindings:
      kafka:
        topicConfiguration:
          cleanup.policy: [compact]
    messages:
      entity:
        summary: A cluster's merged row as JSON, or null once the cluster has retired.
        payload:
          $ref: ./entity.schema.json
        bindings:
          kafka:
            key:
              type: string
              description: The cluster id.

  journal:
    address: "{app_id}.journal"
    description: The worker's own state, with a partition for each shard. Nothing else may write to it.
    parameters: *app_id
    bindings:
      kafka:
        topicConfiguration:
          cleanup.policy: [delete]
          retention.ms: -1
          retention.bytes: -1
    messages:
      entry:
        summary: A batch's accepted messages and decisions, in a private, versioned format.
        contentType: application/octet-stream
        payload: {type: string, format: binary}

operations:
  read_messages: {action: receive, channel: {$ref: "#/channels/input"}}
  write_events: {action: send, channel: {$ref: "#/channels/events"}}
  write_dead_letters: {action: send, channel: {$ref: "#/channels/dead_letters"}}
  write_assignments: {action: send, channel: {$ref: "#/channels/assignments"}}
  write_entities: {action: send, channel: {$ref: "#/channels/entities"}}
  write_journal: {action: send, channel: {$ref: "#/channels/journal"}}
  read_journal: {action: receive, channel: {$ref: "#/channels/journal"}}
