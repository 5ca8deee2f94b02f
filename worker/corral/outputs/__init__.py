"""Events, assignments and progress, as bytes, tables or text for people."""
