"""Bytes in and out: messages, files, snapshots and journal records."""
