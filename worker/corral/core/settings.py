"""Everything that decides which events a stream gives."""

import dataclasses
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from corral.core.errors import SettingsError, excerpt

_SWITCHABLE = {"greedy", "repair"}
_OF_THE_OBJECTIVE = ("threshold", "resolution")
_OF_DENSE = ("seed", "alpha", "tau", "dense_probability", "max_clusters")


@dataclass(frozen=True)
class Settings:
    algorithm: str = "greedy"
    threshold: float = 0.5
    resolution: float = 0.5
    seed: int = 0
    alpha: float = 1e-12
    tau: float = 1.0946
    dense_probability: float | None = None  # None: the paper's p for this alpha
    max_clusters: int | None = None  # None: the paper's cap
    hold_messages: int = 10_000_000
    max_held_pairs: int = 10_000_000
    max_event_bytes: int = 500_000

    def __post_init__(self) -> None:
        _make_numbers_plain(self)
        for name in ("threshold", "alpha"):
            self._require(name, 0 < getattr(self, name) < 1, "between 0 and 1, both excluded")
        # Beyond these bounds an unlisted pair, or a perfect match, would round to no weight at all.
        self._require("resolution", 1e-6 <= self.resolution <= 1 - 1e-6, "between 0.000001 and 0.999999")
        self._require("tau", 1 < self.tau < math.inf, "above 1")
        self._require("seed", 0 <= self.seed < 2**63, "between 0 and 2^63 - 1")
        if self.dense_probability is not None:
            self._require("dense_probability", 0 <= self.dense_probability <= 1, "between 0 and 1")
        for name in ("max_clusters", "hold_messages", "max_held_pairs", "max_event_bytes"):
            value, least = getattr(self, name), 0 if name == "max_held_pairs" else 1
            self._require(name, value is None or least <= value < 2**62, f"between {least} and 2^62")

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise SettingsError(f"{_flag(name)} is {getattr(self, name)}; it must be {expected}")

    def continued(self, chosen: Mapping[str, Any]) -> "Settings":
        """The settings for going on from state saved under these. What is not `chosen` stays as saved."""
        new = dataclasses.replace(self, **chosen)
        fixed = list(_OF_THE_OBJECTIVE)
        if not {self.algorithm, new.algorithm} <= _SWITCHABLE:
            fixed += ["algorithm", *_OF_DENSE]
        for name in fixed:
            saved, asked = getattr(self, name), getattr(new, name)
            if saved != asked:
                was = f"without {_flag(name)}" if saved is None else f"with {_flag(name)} {saved}"
                raise SettingsError(
                    f"the saved state was built {was} and cannot go on with {asked}; keep the saved value, "
                    "or rebuild from the input with a new --state (and, for a worker, a new --app-id)"
                )
        return new


@dataclass(frozen=True)
class Limits:
    """What one message may be."""

    max_message_bytes: int = 16 * 1024 * 1024
    max_id_bytes: int = 1024
    max_neighbors: int = 100_000
    max_depth: int = 64

    def __post_init__(self) -> None:
        _make_numbers_plain(self)
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            most = 500 if field.name == "max_depth" else 2**30  # the decoders recurse
            if not 1 <= value <= most:
                raise SettingsError(f"{_flag(field.name)} is {value}; it must be between 1 and {most:,}")


def _make_numbers_plain(settings: Settings | Limits) -> None:
    """A Python caller may pass anything. numpy's numbers would round differently, and cannot be saved."""
    for field in dataclasses.fields(settings):
        value, whole = getattr(settings, field.name), field.type in (int, int | None)
        if field.type is str or (value is None and field.default is None):
            continue
        if not isinstance(value, numbers.Integral if whole else numbers.Real):
            expected = "a whole number" if whole else "a number"
            raise SettingsError(f"{_flag(field.name)} is {excerpt(value)}; it must be {expected}")
        plain: Any = int if whole else float
        object.__setattr__(settings, field.name, plain(value))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
