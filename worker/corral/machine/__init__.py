"""The machine stands between the doors and the engine, so that every door behaves the same."""
