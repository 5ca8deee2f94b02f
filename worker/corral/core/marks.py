"""Numbers with a meaning of their own. This module is not compiled: compiled ones copy them into C."""

NOWHERE = -1  # no vertex, or no cluster
ARRIVING = -2  # where a vertex was before the message that brought it
PROVISIONAL = 1 << 62  # clusters that have no id yet are numbered from here
LOW_HALF = (1 << 32) - 1  # Cython would make a Python object of so large a literal

# The kinds of change that an algorithm is asked about.
ARRIVED = 0  # the vertex is alone in a provisional cluster
RESCORED = 1  # some of its pairs have changed, and it is where it was
REPLACED = 2  # it has been taken out, and is alone in a provisional cluster
DELETED = 3  # it is gone, and its slot is free
JUDGED = 4  # a verdict between it and another has changed

# The types of event, by their place in `EVENT_TYPES`.
NEW_CLUSTER, MERGE, MOVE, SPLIT, REMOVE = range(5)


def check_interrupts() -> None:
    """Compiled code notices Ctrl-C, and lets other threads run, only while it calls interpreted code."""
