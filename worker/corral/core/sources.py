"""Numbers for the sources that `--one-per-source` names. A source with no vertex left is forgotten."""


class Sources:
    def __init__(self, one_per_source: tuple[str, ...]) -> None:
        self._ruled, self._all = one_per_source, "all" in one_per_source
        self._numbers: dict[str, int] = {}
        self._vertices = [0]  # how many each number has
        self._free: list[int] = []

    def __len__(self) -> int:
        return len(self._numbers)

    def unused(self) -> list[str]:
        """Return the names in the rule that no vertex has."""
        if self._all:
            return [] if self._numbers else ["all"]
        return [source for source in self._ruled if source not in self._numbers]

    def arrive(self, name: str) -> int:
        """Count a vertex. Return its source's number, or 0 if there is no rule on that source."""
        source, colon, _ = name.partition(":")
        if not colon or not (self._all or source in self._ruled):
            return 0
        if source not in self._numbers:
            if not self._free:
                self._free.append(len(self._vertices))
                self._vertices.append(0)
            self._numbers[source] = self._free.pop()
        number = self._numbers[source]
        self._vertices[number] += 1
        return number

    def leave(self, name: str, number: int) -> None:
        self._vertices[number] -= 1
        if not self._vertices[number]:
            del self._numbers[name.partition(":")[0]]
            self._free.append(number)
