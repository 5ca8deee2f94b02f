"""Everything that decides which events a stream gives."""

import dataclasses
import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from corral.core.errors import SettingsError, excerpt, in_python, setting

RULED = ("greedy", "repair")  # those that take rules and retunes, and between which state may switch
MAX_REMOVED = 0.2  # the share of the vertices that a refresh may remove, unless more is allowed
TUNING = ("threshold", "resolution", "one_per_source")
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
    one_per_source: tuple[str, ...] = ()  # sorted; given as any collection, or as text with commas
    max_waiting_verdicts: int = 10_000_000

    def __post_init__(self) -> None:
        _make_numbers_plain(self)
        object.__setattr__(self, "one_per_source", _sources(self.one_per_source))
        if self.one_per_source and self.algorithm in ("dense", "mixed"):
            raise SettingsError(
                f"{self.algorithm} takes no {setting('one_per_source')}; {use_a_ruled_algorithm()}",
                setting="one_per_source",
            )
        for name in ("threshold", "alpha"):
            self._require(name, 0 < getattr(self, name) < 1, "between 0 and 1, both excluded")
        # Beyond these bounds an unlisted pair, or a perfect match, would round to no weight at all.
        self._require("resolution", 1e-6 <= self.resolution <= 1 - 1e-6, "between 0.000001 and 0.999999")
        self._require("tau", 1 < self.tau < math.inf, "above 1")
        self._require("seed", 0 <= self.seed < 2**63, "between 0 and 2^63 - 1")
        if self.dense_probability is not None:
            self._require("dense_probability", 0 <= self.dense_probability <= 1, "between 0 and 1")
        may_be_zero = "max_held_pairs", "max_waiting_verdicts"
        for name in ("max_clusters", "hold_messages", "max_event_bytes", *may_be_zero):
            value, least = getattr(self, name), 0 if name in may_be_zero else 1
            self._require(name, value is None or least <= value < 2**62, f"between {least} and 2^62")

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise SettingsError(
                f"{setting(name)} is {getattr(self, name)}; it must be {expected}", setting=name
            )

    @property
    def tuning(self) -> tuple[object, ...]:
        """What only a retune may change."""
        return tuple(getattr(self, name) for name in TUNING)

    def stored(self) -> dict[str, Any]:
        """As MessagePack gives it back."""
        return dataclasses.asdict(self) | {"one_per_source": list(self.one_per_source)}

    def continued(self, chosen: Mapping[str, Any], retune: bool = False) -> "Settings":
        """The settings for going on from state saved under these. What is not `chosen` stays as saved."""
        new = dataclasses.replace(self, **chosen)
        ruled = is_ruled(self.algorithm) and is_ruled(new.algorithm)
        for name in (() if retune else TUNING) if ruled else (*TUNING, "algorithm", *_OF_DENSE):
            saved, asked = _shown(getattr(self, name)), _shown(getattr(new, name))
            if saved != asked:
                was = f"without {setting(name)}" if saved == "none" else f"with {setting(name)} {saved}"
                for_workers = "" if in_python() else " (and, for a worker, a new --app-id)"
                way = (
                    f"add {setting('retune', True)}, which keeps the cluster ids"
                    if ruled
                    else f"rebuild from the input with a new {setting('state')}{for_workers}, "
                    "since only greedy and repair can be switched or retuned"
                )
                raise SettingsError(
                    f"the saved state was built {was} and cannot go on with {asked}; "
                    f"keep the saved value, or {way}",
                    setting=name,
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
                raise SettingsError(
                    f"{setting(field.name)} is {value}; it must be between 1 and {most:,}",
                    setting=field.name,
                )


def is_own(algorithm: str) -> bool:
    """Tell whether this names a user's own algorithm, as `module:Class` does."""
    return ":" in algorithm


def is_ruled(algorithm: str) -> bool:
    """Tell whether an algorithm takes verdicts and retunes."""
    return algorithm in RULED or is_own(algorithm)


def _make_numbers_plain(settings: Settings | Limits) -> None:
    """A Python caller may pass anything. numpy's numbers would round differently, and cannot be saved."""
    for field in dataclasses.fields(settings):
        value, whole = getattr(settings, field.name), field.type in (int, int | None)
        if field.type in (str, tuple[str, ...]) or (value is None and field.default is None):
            continue
        if not isinstance(value, numbers.Integral if whole else numbers.Real):
            expected = "a whole number" if whole else "a number"
            raise SettingsError(
                f"{setting(field.name)} is {excerpt(value)}; it must be {expected}", setting=field.name
            )
        plain: Any = int if whole else float
        object.__setattr__(settings, field.name, plain(value))


def _sources(given: Any) -> tuple[str, ...]:
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else given or ()
    if not isinstance(names, Collection) or not all(isinstance(n, str) and ":" not in n for n in names):
        raise SettingsError(
            f"{setting('one_per_source')} is {excerpt(given)}; give sources such as crm,erp, or all, or "
            "none. A source is an id up to its first colon",
            setting="one_per_source",
        )
    return ("all",) if "all" in names else () if given == "none" else tuple(sorted(set(names) - {""}))


def _shown(value: object) -> str:
    return "none" if value in (None, ()) else ",".join(value) if isinstance(value, tuple) else str(value)


def use_a_ruled_algorithm() -> str:
    """Return the advice for someone who asks dense or mixed for a thing that they cannot do."""
    return f"use {setting('algorithm', 'greedy')} or " + ("'repair'" if in_python() else "repair")
