"""Streams that aim each kind of message at a hub, a giant cluster or a long chain.

Each function takes a size and returns the settings, the messages that build the shape, and those to measure.
"""

from corral.core.messages import Message, Pair, Verdict

HUB = {"resolution": 0.1}
SHAPES = {}


def shape(function):
    SHAPES[function.__name__] = function
    return function


def names(size, prefix="r"):
    return [f"{prefix}{at}" for at in range(size)]


def hub(size, prefix="r", name="hub"):
    return [Message(name, {}), *(Message(leaf, {name: 0.9}) for leaf in names(size, prefix))]


def late_hub(size):
    return [*(Message(leaf, {}) for leaf in names(size)), Message("hub", dict.fromkeys(names(size), 0.9))]


def chain(size):
    return [Message(f"r{at}", {f"r{at - 1}": 0.9} if at else {}) for at in range(size)]


def giant(size):
    """Return settings and messages that make one cluster."""
    links = ({f"r{at - 1}": 1.0, f"r{at // 2}": 1.0} if at else {} for at in range(size))
    return {"resolution": 0.2 / size}, list(map(Message, names(size), links))


def deletes(ids):
    return [Message(name, {}, "delete") for name in ids]


@shape
def hub_arrivals(size):
    return HUB, [], hub(size)


@shape
def hub_different(size):
    return HUB, hub(size), [Verdict("hub", leaf, "different") for leaf in names(size)]


@shape
def hub_different_at_the_defaults(size):
    return {}, late_hub(size), [Verdict(leaf, "hub", "different") for leaf in names(size)]


@shape
def hub_different_withdrawn(size):
    _, built, given = hub_different(size)
    return HUB, built + given, [Verdict("hub", leaf, "none") for leaf in names(size)]


@shape
def hub_same(size):
    return HUB, hub(size), [Verdict("hub", leaf, "same") for leaf in names(size)]


@shape
def hub_same_and_withdrawn(size):
    return HUB, hub(size), [Verdict("hub", leaf, word) for leaf in names(size) for word in ("same", "none")]


@shape
def hub_deletes(size):
    return HUB, hub(size), deletes(names(size))


@shape
def hub_deletes_at_the_defaults(size):
    return {}, late_hub(size), deletes(names(size))


@shape
def hub_deletes_of_one_source(size):
    return HUB | {"one_per_source": "all"}, hub(size, "crm:", "erp:hub"), deletes(names(size, "crm:"))


@shape
def hub_absent_neighbours(size):
    return HUB, hub(size), [Message("hub", {name: 0.9}) for name in names(size, "absent")]


@shape
def hub_rescored(size):
    return HUB, hub(size), [Message("hub", {leaf: 0.95}) for leaf in names(size)]


@shape
def hub_pairs_deleted(size):
    return HUB, hub(size), [Pair(leaf, "hub", 0, "delete") for leaf in names(size)]


@shape
def hub_leaves_replaced(size):
    return HUB, hub(size), [Message(leaf, {"hub": 0.7}, "replace") for leaf in names(size)]


@shape
def hub_that_gains_and_loses_a_leaf(size):
    return HUB, hub(size), [Message("x", {"hub": 0.9}), *deletes("x")] * size


@shape
def giant_deletes(size):
    return *giant(size), deletes(reversed(names(size)))


@shape
def giant_replaced(size):
    settings, built = giant(size)
    return settings, built, [Message(one.id, dict.fromkeys(one.neighbors, 0.99), "replace") for one in built]


@shape
def giant_different(size):
    return *giant(size), [Verdict("r0", name, "different") for name in reversed(names(size)[1:])]


@shape
def giant_arrivals_of_one_source(size):
    settings, built = giant(size)
    arrivals = [Message(f"crm:{at}", {f"r{at}": 0.6 + 0.3 * at / size}) for at in range(size)]
    return settings | {"one_per_source": "crm"}, built, arrivals


@shape
def chain_same(size):
    return HUB, chain(size), [Verdict(f"r{at - 1}", f"r{at}", "same") for at in range(1, size)]


@shape
def chain_same_deleted(size):
    _, built, given = chain_same(size)
    return HUB, built + given, deletes(names(size))


@shape
def chain_deletes(size):
    return HUB, chain(size), deletes(names(size))


def halves(size):
    return tuple(names(size)[: size // 2]), tuple(names(size)[size // 2 :])


@shape
def lists_same_and_withdrawn(size):
    return HUB, chain(size), [Verdict(*halves(size), word) for word in ("same", "none")]


@shape
def lists_different_in_a_giant(size):
    return *giant(size), [Verdict(*halves(size), word) for word in ("different", "none")]


@shape
def lists_before_their_vertices(size):
    left, right = halves(size)
    given = [Verdict(left[0], left[1:], "same"), Verdict(left, right, "different")]
    return HUB, [], [*given, *chain(size), *deletes(names(size))]
