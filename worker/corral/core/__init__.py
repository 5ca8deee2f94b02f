"""The pure engine: no IO, no clock and no global random state."""
