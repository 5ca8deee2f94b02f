"""Generators, baselines and comparisons."""
