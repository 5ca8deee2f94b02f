"""Solvers that see the whole graph at once."""
