"""Measurements. `python -m benchmarks` is speed and memory; each script here is another study."""
