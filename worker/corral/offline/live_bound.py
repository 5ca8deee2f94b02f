"""A lower bound on the best possible cost, kept up while the graph changes.

An arrival leaves every star valid, since the old vertices' pairs stay as they are. A rescoring or a delete
voids the stars that use those pairs. So the bound drops those at once, and packs again around the changed
places when it is given time. It only reads the clustering, so it changes no event.
"""

from corral.core.clustering import Clustering
from corral.core.columns import Bytes, Ints
from corral.core.marks import NOWHERE, check_interrupts
from corral.offline.packer import Packer
from corral.offline.sweeps import Sweeps

_EFFORT = 3
_STEPS_PER_ROUND = 2_000_000  # between looks at Ctrl-C


class LiveBound:
    """There may be one for each graph."""

    def __init__(self, clustering: Clustering) -> None:
        self._clustering, self._graph = clustering, clustering.graph
        self._graph.notes_changes = True
        self._voided, self._is_tight = Ints(), True
        self._survey_at: int = NOWHERE  # the next vertex whose component a survey will walk
        self._changed_since_survey: bool = True
        self._surveyed_state: tuple[int, ...] = ()
        self._component, self._seen = Ints(), Bytes()
        self._start_afresh()

    def value(self) -> int:
        """Return the bound for the graph as it is now, in millionths."""
        self._catch_up()
        return self._sweeps.packer.packing.worth

    def has_work(self) -> bool:
        return self._graph.changed_pairs.size > 0 or self._sweeps.has_work or self._survey_at != NOWHERE

    def work(self, steps: int) -> None:
        """Spend about so many steps on raising the bound, or else on a survey that is under way."""
        self._catch_up()
        if self._survey_at != NOWHERE:
            self._survey(steps)
        else:
            self._changed_since_survey |= self._sweeps.has_work
            self._sweeps.run(steps)

    def finish(self) -> None:
        """Do all the work that is left, and bring `proven_share` up to date."""
        self._work_to_the_end()
        self.begin_survey()
        self._work_to_the_end()

    def begin_survey(self) -> None:
        """Let `work` count the vertices in components that are proven optimal, if anything has changed."""
        state = self._clustering.cost, self._graph.arrivals, self._graph.ids.count
        if self._survey_at == NOWHERE and (self._changed_since_survey or state != self._surveyed_state):
            self._surveyed_state = state
            self._survey_at = self._proven = self._surveyed = self._component.size = self._reached = 0
            self._seen, self._changed_since_survey = Bytes(), False

    def stars(self) -> list[tuple[list[int], int]]:
        self._catch_up()
        return self._sweeps.packer.packing.listed()

    def _work_to_the_end(self) -> None:
        self._catch_up()
        while self.has_work():
            self.work(_STEPS_PER_ROUND)
            check_interrupts()

    def _start_afresh(self) -> None:
        graph, clustering = self._graph, self._clustering
        self._objective, graph.changed_pairs.size = graph.objective, 0
        packer = Packer(graph.rows, clustering.labels, graph.objective.repulsion, 0)
        self._sweeps = Sweeps(packer, clustering.sizes, _EFFORT)
        # Vertices with few matches have few stars to choose from, so they choose first.
        for vertex in (
            graph.rows.degrees.view().clip(0, 2**15 - 1).astype("h").argsort(kind="stable").tolist()
        ):
            self._sweeps.visit(vertex)
        self.proven_share = 0.0  # of the vertices, as of the latest survey
        self._survey_at, self._changed_since_survey = NOWHERE, True

    def _catch_up(self) -> None:
        if self._graph.objective is not self._objective:  # a retune has changed every weight
            self._start_afresh()
        changed, voided, sweeps = self._graph.changed_pairs, self._voided, self._sweeps
        for at in range(0, changed.size, 2):
            voided.size = 0
            sweeps.packer.packing.void_pair(changed.at[at], changed.at[at + 1], voided)
            sweeps.visit(changed.at[at])
            sweeps.visit(changed.at[at + 1])
            for entry in range(voided.size):
                sweeps.visit(voided.at[entry])
            self._changed_since_survey = True
        changed.size = 0

    def _survey(self, steps: int) -> None:
        """Walk the components of the positive pairs, one after another."""
        labels, packer, component = self._clustering.labels, self._sweeps.packer, self._component
        end = packer.steps + steps
        self._seen.extend_to(labels.size)
        while packer.steps < end:
            packer.steps += 1
            if self._reached < component.size:
                self._read(component.at[self._reached])
                continue
            self._surveyed += component.size
            self._proven += component.size if self._is_tight else 0
            component.size, self._reached, self._is_tight = 0, 0, True
            if self._survey_at == labels.size:
                self.proven_share = self._proven / float(self._surveyed) if self._surveyed else 1.0
                self._survey_at = NOWHERE
                return
            if labels.at[self._survey_at] != NOWHERE and not self._seen.at[self._survey_at]:
                self._seen.at[self._survey_at] = True
                component.push(self._survey_at)
            self._survey_at += 1

    def _read(self, vertex: int) -> None:
        rows, packer = self._graph.rows, self._sweeps.packer
        self._reached += 1
        self._is_tight = self._is_tight and self._sweeps.is_tight(vertex)
        packer.steps += rows.degrees.at[vertex]
        for at in range(rows.starts.at[vertex], rows.end(vertex), 3):
            if rows.pool.at[at + 1] > packer.repulsion and not self._seen.at[rows.pool.at[at]]:
                self._seen.at[rows.pool.at[at]] = True
                self._component.push(rows.pool.at[at])
