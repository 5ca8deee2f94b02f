"""Data frames as input. Every kind passes through Arrow, and its own library is never imported here."""
