"""Connected components in Quix Streams, exactly once, with union-find in its state store.

quix_app.py BROKERS GROUP INPUT OUTPUT STATE
"""

import sys

from quixstreams import Application

THRESHOLD = 0.5


def find(state, vertex):
    """The root and its size, or None for an unknown vertex. A root stores its size; any other, its parent."""
    path, entry = [], state.get(vertex)
    while isinstance(entry, str):
        path.append(vertex)
        vertex, entry = entry, state.get(entry)
    for child in path[:-1]:
        state.set(child, vertex)
    return entry and (vertex, entry)


def place(message, state):
    vertex = message["id"]
    matches = [other for other, score in message["neighbors"].items() if score >= THRESHOLD]
    sizes = dict(filter(None, [find(state, other) for other in matches]))
    sizes.update([find(state, vertex) or (vertex, 1)])
    root = max(sizes, key=sizes.get)
    for other in sizes:
        state.set(other, sum(sizes.values()) if other == root else root)
    return {"id": vertex, "cluster": root}


def main(brokers, group, source, target, state):
    app = Application(
        broker_address=brokers,
        consumer_group=group,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        state_dir=state,
        loglevel="WARNING",
    )
    app.dataframe(app.topic(source)).apply(place, stateful=True).to_topic(app.topic(target))
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
