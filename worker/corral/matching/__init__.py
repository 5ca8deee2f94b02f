"""Scores raw records against each other. Nothing here reads or writes a file."""
