"""Moves around a few vertices, which can be taken back. Repair and the rules' cuts are made of these.

Vertices that `same` verdicts tie move as one, a *unit*, and no move leaves a rule broken.

Work is counted in steps, one for each pair read and a few for each vertex handled. The count depends on
the graph and the clustering only. Nothing is read that the steps left would not cover, so a hub or a huge
cluster is passed over; only taking moves back can overdraw, and by no more than making them took.
"""

from corral.core.columns import Bytes, Ints
from corral.core.int_map import IntMap
from corral.core.marks import NOWHERE
from corral.core.rules import Rules

_VERTEX_STEPS = 8  # handling a vertex takes about as long as reading this many pairs
_HUB_PAIRS = 512
_HUB_PRICE = 64
_LARGE_UNIT = 32
_MOST_PUT_OUT = 16  # rivals of one vertex


class Search:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.clustering, self.rows = rules, rules.clustering, rules.clustering.rows
        self.steps = 0  # those left
        self.log = Ints()  # each move's vertex and source
        self.fence = IntMap()  # if it has any clusters, only their vertices move
        self.group = Ints()  # vertices that might be a cluster
        self.queue, self._waiting = Ints(), Bytes()  # the suspects, and by vertex whether it is one
        self._unit = Ints()
        self._pulls, self._marks, self._frontier, self._taken = IntMap(), IntMap(), IntMap(), IntMap()

    def begin(self, steps: int) -> None:
        self.steps, self.log.size = steps, 0
        self._waiting.extend_to(self.clustering.labels.size)

    def fresh(self) -> int:
        cluster = self.clustering.fresh()
        if self.fence.size:
            self.fence.put(cluster, 1)
        return cluster

    def shift(self, vertex: int, target: int) -> None:
        """Move one vertex, whatever the rules and the steps."""
        if self.clustering.labels.at[vertex] != target:
            self.log.push(vertex)
            self.log.push(self.clustering.labels.at[vertex])
            self.steps -= self.price(vertex)
            self.clustering.move(vertex, target)

    def undo(self, mark: int) -> None:
        """Take back the moves since the log had this size."""
        while self.log.size > mark:
            source = self.log.pop()
            vertex = self.log.pop()
            self.steps -= self.price(vertex)
            self.clustering.move(vertex, source)

    def send(self, vertex: int, target: int) -> None:
        """Move a vertex's unit, whatever else is there."""
        if self.rules.bonded(vertex):
            for member in sorted(self.rules.in_force.group(vertex)):
                self.shift(member, target)
        else:
            self.shift(vertex, target)

    def bring(self, vertex: int, target: int) -> None:
        """Move a vertex's unit, if the steps and the rules allow."""
        if self.clustering.labels.at[vertex] != target and self._list_unit(vertex) and self._admitted(target):
            self.send(vertex, target)

    def shove(self, vertex: int, target: int) -> None:
        """Move a vertex's unit if the steps allow, and put out alone any rival that it finds there."""
        if self.clustering.labels.at[vertex] == target or not self._list_unit(vertex):
            return
        for at in range(self._unit.size if self.rules.active else 0):
            if not self._can_make_room(self._unit.at[at], target):
                return
        mark = self.log.size
        self.send(vertex, target)
        for at in range(mark, self.log.size if self.rules.active else 0, 2):
            rival = self.rules.rival(self.log.at[at])
            while rival != NOWHERE:
                if not self._list_unit(rival):
                    self.undo(mark)
                    return
                self.send(rival, self.fresh())
                rival = self.rules.rival(self.log.at[at])

    def _can_make_room(self, vertex: int, target: int) -> bool:
        """Tell whether a vertex has few enough rivals in a cluster, and there are the steps to find them."""
        rules = self.rules
        if self.clustering.of_tag(target, rules.opposing_tag(target, vertex)) > _MOST_PUT_OUT:
            return False
        reads = min(rules.foe_count(vertex), self.clustering.sizes.at[target])
        if reads <= 2 * _LARGE_UNIT:
            return True
        foes = rules.foes_in(target, vertex)
        if foes > _MOST_PUT_OUT or 4 * reads * foes > self.steps:
            return False
        self.steps -= 4 * reads * foes
        return True

    def price(self, vertex: int) -> int:
        """Return the steps for handling a vertex. A hub is made dear, since moving it seldom gains."""
        degree: int = self.rows.degrees.at[vertex]
        return _VERTEX_STEPS + (
            _HUB_PRICE * degree if degree > _HUB_PAIRS and self.is_hub(vertex) else degree
        )

    def is_hub(self, vertex: int) -> bool:
        """Tell whether a vertex has far more pairs than its cluster has members, as a placeholder does."""
        degree: int = self.rows.degrees.at[vertex]
        return (
            degree > _HUB_PAIRS and degree >> 3 > self.clustering.sizes.at[self.clustering.labels.at[vertex]]
        )

    def suspect(self, vertex: int) -> None:
        if not self._waiting.at[vertex]:
            self._waiting.at[vertex] = True
            self.queue.push(vertex)

    def suspect_around(self, vertex: int) -> None:
        """Those at odds with it: its matches elsewhere, and the others at home that it does not match."""
        clustering, rows, matches = self.clustering, self.rows, self._marks
        home, repulsion, inside = clustering.labels.at[vertex], clustering.graph.objective.repulsion, 0
        if rows.degrees.at[vertex] > self.steps:
            return
        self.steps -= rows.degrees.at[vertex]
        for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
            if rows.pool.at[at + 1] > repulsion:
                if clustering.labels.at[rows.pool.at[at]] == home:
                    inside += 1
                elif not self.is_hub(rows.pool.at[at]):  # a hub is at odds with almost all its matches
                    self.suspect(rows.pool.at[at])
        size = clustering.sizes.at[home]
        if inside == size - 1 or size > self.steps >> 2:
            return
        self.steps -= size + inside
        matches.clear()
        for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
            if rows.pool.at[at + 1] > repulsion:
                matches.put(rows.pool.at[at], 1)
        start, member = self.queue.size, vertex
        for _ in range(size - 1):
            member = clustering.rings.after.at[member]
            if not matches.has(member):
                self.suspect(member)
        self.queue.sort(start)

    def descend(self) -> None:
        """Give each suspect its best cluster. Those at odds with one that moves become suspects in turn."""
        at = 0
        while at < self.queue.size:
            vertex = self.queue.at[at]
            self._waiting.at[vertex] = False
            at += 1
            if self.steps > 0:
                mark = self.log.size
                self._improve(vertex)
                for entry in range(mark, self.log.size, 2):
                    self.suspect_around(self.log.at[entry])
                    if self.log.at[entry] != vertex:  # it was put out, and looks for a home
                        self.suspect(self.log.at[entry])
        self.queue.size = 0

    def respond(self, mark: int) -> None:
        """Let the surroundings answer the moves since a mark: others first, or those would just go back."""
        end = self.log.size
        for at in range(mark, end, 2):
            self._waiting.at[self.log.at[at]] = True
        for at in range(mark, end, 2):
            self.suspect_around(self.log.at[at])
        self.descend()
        for at in range(mark, end, 2):
            self._waiting.at[self.log.at[at]] = False
        for at in range(end - 2, mark - 2, -2):
            self.suspect(self.log.at[at])
        self.descend()

    def gather(self, seed: int, barred: int) -> int:
        """Leave in `group` the best new cluster that grows from a seed, and return its gain.

        The group takes in whichever vertex it pulls hardest, until none would rather be in it than alone,
        and every stage is a candidate. A stage may be one side of a false bridge, a cluster with part of
        its neighbour, or a piece of each of several. Only the group's own rows are read, so a small group
        can be found in a cluster of any size. With a `barred` vertex, it is a part of the seed's cluster.
        """
        clustering, rows, objective = self.clustering, self.rows, self.clustering.graph.objective
        group, frontier, inside, taken = self.group, self._frontier, self._marks, self._taken
        frontier.clear()
        inside.clear()
        taken.clear()
        home, floor, vertex = clustering.labels.at[seed], self.steps >> 1, seed  # the rest is for forming it
        group.size = gain = best_gain = best_size = 0
        while self.steps - self.price(vertex) - (frontier.size >> 2) >= floor:
            self.steps -= self.price(vertex) + (frontier.size >> 2)
            source = clustering.labels.at[vertex]
            taken.add(source, 1)
            left = clustering.sizes.at[source] - taken.get(source)
            gain += frontier.get(vertex) + objective.repulsion * (left - group.size)
            frontier.remove(vertex)
            inside.put(vertex, 1)
            group.push(vertex)
            for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
                neighbor, pull = rows.pool.at[at], rows.pool.at[at + 1]
                if not inside.has(neighbor):
                    if clustering.labels.at[neighbor] == source:
                        gain -= pull
                    if barred == NOWHERE or (neighbor != barred and clustering.labels.at[neighbor] == home):
                        frontier.add(neighbor, pull)
            news = (gain > 0 or group.size > 1 or barred != NOWHERE) and (
                left or source != home or taken.size > 1
            )
            if news and (gain > best_gain or not best_size):
                best_gain, best_size = gain, group.size
            most = -1
            for at in range(frontier.size):
                if frontier.values.at[at] > most:
                    vertex, most = frontier.keys.at[at], frontier.values.at[at]
            if most < (objective.repulsion * group.size if barred == NOWHERE else 0):
                break
        group.size = best_size
        return best_gain

    def form(self) -> None:
        """Make `group` a cluster, as far as the rules allow: one that it holds whole, or else a new one."""
        clustering, taken, target = self.clustering, self._taken, NOWHERE
        taken.clear()
        for at in range(self.group.size):
            taken.add(clustering.labels.at[self.group.at[at]], 1)
        for at in range(taken.size):
            cluster, count = taken.keys.at[at], taken.values.at[at]
            if count == clustering.sizes.at[cluster] and (target == NOWHERE or count > taken.get(target)):
                target = cluster
        if target == NOWHERE:
            target = self.fresh()
        for at in range(self.group.size):
            self.bring(self.group.at[at], target)

    def _improve(self, vertex: int) -> None:
        clustering, objective, unit, pulls = (
            self.clustering,
            self.clustering.graph.objective,
            self._unit,
            self._pulls,
        )
        home = clustering.labels.at[vertex]
        self.steps -= _VERTEX_STEPS
        if (self.fence.size and not self.fence.has(home)) or not self._list_unit(vertex):
            return
        pulls.clear()
        for at in range(unit.size):
            self.steps -= self.rows.degrees.at[unit.at[at]]
            clustering.add_pulls(unit.at[at], pulls)
        hold = (
            pulls.get(home)
            - self._pull_within()
            - objective.push(unit.size * (clustering.sizes.at[home] - unit.size))
        )
        best, target = max(hold, 0), home if hold >= 0 else NOWHERE
        most, contested = best, NOWHERE  # the best of those that a rule keeps it out of
        for at in range(pulls.size):
            cluster, pull = pulls.keys.at[at], pulls.values.at[at]
            if pull > best and cluster != home:
                gain = pull - objective.push(unit.size * clustering.sizes.at[cluster])
                if gain > best and self._admitted(cluster):
                    best, target = gain, cluster
                elif self.rules.active and pull > most and not self._admitted(cluster):
                    most, contested = pull, cluster
        if contested != NOWHERE and most > best and not self.fence.size:  # it may be the better match
            mark, wanted = self.log.size, clustering.gained + best - hold
            self.shove(vertex, contested)
            if clustering.gained > wanted:
                return
            self.undo(mark)
        if target != home:
            self.send(vertex, self.fresh() if target == NOWHERE else target)

    def _list_unit(self, vertex: int) -> bool:
        """False if the steps would not cover moving it."""
        unit, price = self._unit, 0
        unit.size = 0
        if not self.rules.bonded(vertex):
            unit.push(vertex)
            return self.price(vertex) <= self.steps
        members = self.rules.in_force.group(vertex)
        self.steps -= _VERTEX_STEPS
        if 4 * _VERTEX_STEPS * len(members) > self.steps:
            return False
        self.steps -= _VERTEX_STEPS * len(members)
        for member in members:
            unit.push(member)
            price += self.price(member)
        unit.sort(0)
        return price <= self.steps

    def _admitted(self, cluster: int) -> bool:
        """Tell whether the rules let the unit into a cluster. For a large unit that costs steps."""
        if self._unit.size > _LARGE_UNIT:
            if self._unit.size > self.steps:
                return False
            self.steps -= self._unit.size
        for at in range(self._unit.size if self.rules.active else 0):
            if not self.rules.admits(cluster, self._unit.at[at]):
                return False
        return True

    def _pull_within(self) -> int:
        """Of the unit, counted from both ends."""
        unit, rows, members, total = self._unit, self.rows, self._marks, 0
        if unit.size == 1:
            return 0
        members.clear()
        for entry in range(unit.size):
            members.put(unit.at[entry], 1)
        for entry in range(unit.size):
            for at in range(rows.starts.at[unit.at[entry]], rows.end(unit.at[entry]), 3):
                total += members.get(rows.pool.at[at]) * rows.pool.at[at + 1]
        return total
