"""HTTP: metrics, health and lookups."""
