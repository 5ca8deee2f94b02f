"""A stream like a matcher's output, with known entities."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from corral.core.errors import SettingsError
from corral.core.messages import Message


@dataclass(frozen=True)
class Planted:
    """Records of entities of uneven size, arriving in random order, each listing its pairs to earlier ones.

    The matcher scores a true pair with probability `recall`, mostly high. With probability `noise` a record
    also gets one false pair, to any earlier record, which is as likely to score above 0.5 as below.
    """

    vertices: int = 10_000
    mean_size: float = 7.0
    recall: float = 0.8
    noise: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        if self.vertices < 0 or not self.mean_size >= 1:
            raise SettingsError("--vertices cannot be negative, and --mean-size must be at least 1")
        if not (0 <= self.recall <= 1 and 0 <= self.noise <= 1):
            raise SettingsError("--recall and --noise must be between 0 and 1")

    def __iter__(self) -> Iterator[tuple[Message, int]]:
        """Each message, and its vertex's true entity."""
        # Only `random()` is promised to give the same numbers in every Python version.
        draw = random.Random(self.seed).random
        entities: list[int] = []
        entity = 0
        for _ in range(self.vertices):
            entities.append(entity)
            entity += draw() * self.mean_size < 1
        for last in range(self.vertices - 1, 0, -1):
            other = int(draw() * (last + 1))
            entities[last], entities[other] = entities[other], entities[last]

        arrived: list[list[str]] = [[] for _ in range(entity + 1)]
        for at, entity in enumerate(entities):
            scores = {
                other: round(1 - 0.6 * draw() ** 3, 3) for other in arrived[entity] if draw() < self.recall
            }
            if at and draw() < self.noise:
                scores.setdefault(f"r{int(draw() * at)}", round(0.05 + 0.9 * draw(), 3))
            arrived[entity].append(f"r{at}")
            yield Message(f"r{at}", scores), entity
