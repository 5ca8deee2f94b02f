"""`corral sink`: the assignments and the merged rows, kept as tables in SQLite or PostgreSQL."""
