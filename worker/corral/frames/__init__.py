"""The door for Python programs: `resolve` for a data frame, and `Clusterer` for one message at a time."""
