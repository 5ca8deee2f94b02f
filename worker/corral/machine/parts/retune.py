"""What is left to do of a retune. `corral.machine.whole_graph` explains the plan."""

from collections.abc import Iterable

from corral.machine.part import Frame, Part, SavedFrames


class RetunePart(Part):
    def save(self) -> Iterable[Frame]:
        return [("plan", piece) for piece in self.engine.plan]

    def load(self, saved: SavedFrames) -> None:
        self.engine.plan = list(map(bytes, saved.all("plan")))
