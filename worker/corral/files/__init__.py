"""The door for files: a run of the machine on a user's input files."""
