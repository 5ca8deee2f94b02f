"""The online algorithms. A new one is a file, and a line in `_CLASSES`."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from corral.core import build
from corral.core.errors import SettingsError, excerpt
from corral.core.settings import is_own

if TYPE_CHECKING:
    from corral.core.algorithm import Algorithm
    from corral.core.rules import Rules
    from corral.core.settings import Settings

# Named rather than imported, so that listing them in --help costs nothing.
_CLASSES = {
    "greedy": "Greedy",
    "dense": "Dense",
    "mixed": "Mixed",
    "repair": "Repair",
}
NAMES = tuple(_CLASSES)


def named(given: object) -> str:
    """Return the name of an algorithm that a user has asked for, after importing it if it is their own."""
    if isinstance(given, type) or (isinstance(given, str) and is_own(given)):
        from corral.algorithms import own

        if isinstance(given, type):
            return own.register(given)
        own.load(given)
    elif not isinstance(given, str) or given not in _CLASSES:
        raise _unknown(given)
    return given


def require(name: str) -> None:
    """Raise SettingsError if this is a user's own algorithm that they have not asked for."""
    if is_own(name):
        from corral.algorithms import own

        own.require(name)


def create(rules: Rules, settings: Settings) -> Algorithm:
    name = settings.algorithm
    if name not in _CLASSES and not is_own(name):
        raise _unknown(name)
    module, kind = ("own", "Own") if is_own(name) else (name, _CLASSES[name])
    made: Algorithm = getattr(importlib.import_module(f"{__name__}.{module}"), kind)(rules, settings)
    build.warn_if_uncompiled()
    return made


def _unknown(name: object) -> SettingsError:
    return SettingsError(
        f"there is no algorithm {excerpt(name)}; choose one of {', '.join(NAMES)}, "
        "or your own as module:Class",
        setting="algorithm",
    )
