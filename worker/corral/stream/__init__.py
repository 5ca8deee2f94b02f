"""The Kafka worker: shards, their ownership, and the broker behind one small interface."""
