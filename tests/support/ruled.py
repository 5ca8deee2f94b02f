"""Streams with rules, and what those allow, with none of the engine's code."""

from collections import Counter
from itertools import combinations
from typing import NamedTuple

from corral.core.messages import Message, Pair, Verdict, as_side
from tests.support.model import SCORES, random_messages


def ruled_messages(random, count, ids, lists=False):
    """Adds, replaces, deletes, pairs and verdicts, on ids of three sources and of none.

    With `lists`, some verdicts have lists of ids, a `verdict_id` or a note.
    """
    names = {f"v{n}": f"{random.choice(['a:', 'b:', 'c:', ''])}{n}" for n in range(ids)}
    given = []
    for message in random_messages(random, count, ids, edits=0.25):
        draw, ends = random.random(), random.sample(list(names.values()), 2)
        if draw < 0.3:
            verdict = Verdict(*ends, random.choice(["same", "different", "different", "none"]))
            given.append(_elaborated(random, verdict, list(names.values()), given) if lists else verdict)
            yield given[-1]
        elif draw < 0.45:
            yield Pair(*ends, random.choice(SCORES))
        elif draw < 0.5:
            yield Pair(*ends, 0, "delete")
        else:
            scores = {names[other]: score for other, score in message.neighbors.items()}
            yield Message(names[message.id], scores, message.op)


def _elaborated(random, verdict, names, given):
    verdict_id, note = random.choice(["", "", "x", "y", "z"]), random.choice(["", "", "why"])
    earlier = [one for one in given[-8:] if one.left]
    if verdict.verdict == "none" and verdict_id and random.random() < 0.5:
        return Verdict("", "", "none", verdict_id)
    if earlier and random.random() < (0.9 if verdict.verdict == "none" else 0.25):
        sides = random.sample(random.choice(earlier).sides, 2)
    else:
        sides = [random.sample(names, random.choice([1, 1, 2, 3])) for _ in "lr"]
    return Verdict(*map(as_side, sides), verdict.verdict, verdict_id, note=note)


class Said(NamedTuple):
    word: str
    left: frozenset
    right: frozenset
    verdict_id: str
    note: str
    shortened: bool = False

    @property
    def names(self):
        return self.left | self.right

    def within(self, names):
        return self._replace(left=self.left & names, right=self.right & names)

    def binds(self):
        return len(self.names) > 1 if self.word == "same" else bool(self.left and self.right)


class Verdicts:
    def __init__(self, sources):
        self.sources, self.verdicts, self.arrived = sources.split(","), [], set()

    def take(self, message):
        """Return False for a contradiction."""
        if isinstance(message, Verdict):
            new = Said(message.verdict, *map(frozenset, message.sides), message.verdict_id, message.note)
            replaced = [old for old in self.verdicts if self._replaces(new, old)]
            if len(replaced) == 1 and _spelt(replaced[0])[:2] == _spelt(new)[:2]:  # only the details change
                new = replaced[0]._replace(verdict_id=new.verdict_id, note=new.note)
            after = [old for old in self.verdicts if old not in replaced]
            after += [new] if new.word != "none" and new.binds() else []
            group = _groups(after)
            for said in after:
                left, right = ({group.get(v, v) for v in side} for side in (said.left, said.right))
                if said.word == "different" and left & right:
                    return False
            self.verdicts = after
        elif isinstance(message, Message) and message.op == "delete":
            self.arrived.discard(message.id)
            left = [
                said.within(said.names - {message.id})._replace(shortened=True)
                if message.id in said.names
                else said
                for said in self.verdicts
            ]
            self.verdicts = [said for said in left if said.binds()]
        elif isinstance(message, Message):
            self.arrived.add(message.id)
        elif message.op == "add":
            self.arrived |= {message.left, message.right}
        return True

    def _replaces(self, new, old):
        if new.verdict_id and old.verdict_id == new.verdict_id:
            return True
        if new.word == "none" and new.verdict_id and old.verdict_id:
            return False
        on_lists = [said for said in self.verdicts if said.shortened or len(said.left) + len(said.right) > 2]
        now = new.within(self.arrived.union(*(said.names for said in on_lists)))
        former = [{now.left, now.right}, {new.names, frozenset()}, {now.names, frozenset()}]
        return {old.left, old.right} in [{new.left, new.right}, *(former if old.shortened else [])]

    def in_force(self, homes):
        return [part for said in self.verdicts if (part := said.within(set(homes))).binds()]

    def standing(self):
        return Counter(map(_spelt, self.verdicts))

    def stored(self, verdicts):
        """Put an engine's verdicts in the form of `standing`."""
        return Counter(
            (v.verdict, frozenset(map(frozenset, v.sides)), v.verdict_id, v.note) for v in verdicts
        )

    def allow(self, homes):
        in_force = self.in_force(homes)
        for said in in_force:
            left, right = ({homes[v] for v in side} for side in (said.left, said.right))
            if len(left | right) > 1 if said.word == "same" else left & right:
                return False
        group = _groups(in_force)
        ruled = [v for v in homes if ":" in v and {"all", v.partition(":")[0]} & set(self.sources)]
        return all(
            group.get(one, one) == group.get(other, other)
            for one, other in combinations(ruled, 2)
            if homes[one] == homes[other] and one.partition(":")[0] == other.partition(":")[0]
        )


def _spelt(said):
    """A `same` that has lost a whole side is shown as its first id against the rest."""
    first = frozenset(sorted(said.names)[:1])
    sides = (said.left, said.right) if said.left and said.right else (first, said.names - first)
    return said.word, frozenset(sides), said.verdict_id, said.note


def _groups(verdicts):
    group = {}
    for said in verdicts:
        if said.word == "same":
            joined = {group.setdefault(vertex, vertex) for vertex in said.names}
            group = {vertex: min(joined) if name in joined else name for vertex, name in group.items()}
    return group
