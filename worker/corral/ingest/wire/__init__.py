"""Bytes to messages, and events to bytes."""
