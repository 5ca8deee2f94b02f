"""An algorithm of one's own: its base class, how it is found by name, and what runs it inside the engine.

Only a flag or a Python call imports a user's module. Saved state has just the name, which is enough to read
that state and to follow its journal.
"""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from corral.algorithms.obey import Obeying
from corral.algorithms.view import View
from corral.core import algorithm
from corral.core.errors import CorralError, SettingsError, excerpt, in_python
from corral.core.marks import ARRIVED, REPLACED, RESCORED
from corral.core.rules import Rules
from corral.core.settings import Settings


class Algorithm:
    """Subclass this to try an algorithm of your own.

    >>> from corral import Clusterer
    >>> class Best(Algorithm):
    ...     def place(self, vertex, view):
    ...         gains = view.gains(view.cluster_of(vertex))
    ...         if gains and max(gains.values()) > 0:
    ...             view.merge(view.cluster_of(vertex), max(gains, key=gains.get))
    >>> clusterer = Clusterer(Best)
    >>> _ = clusterer.add("a"), clusterer.add("b", ["a"])
    >>> clusterer.members("c0.0")
    ['a', 'b']

    corral makes one instance, with no arguments. Its attributes are not saved, so a decision should depend on
    the view alone.
    """

    def place(self, vertex: str, view: View) -> None:
        """Decide where a vertex goes, with `view.merge` and `view.move`.

        This is called when the vertex has arrived or been replaced, and is then alone in its cluster unless a
        verdict ties it to others. It is also called when some of the vertex's scores have changed.
        """
        raise NotImplementedError("a subclass of corral.Algorithm must define place(self, vertex, view)")


_KNOWN: dict[str, type[Algorithm]] = {}


def register(kind: type) -> str:
    """Return the name under which state will know this class."""
    name = f"{kind.__module__}:{kind.__qualname__}"
    _KNOWN[name] = _checked(kind, name)
    return name


def load(name: str) -> None:
    """Import `module:Class` or `file.py:Class`. A module may be in the current folder."""
    place, _, inside = name.rpartition(":")
    if not (place and inside):
        raise SettingsError(f"{excerpt(name)} names no class; write it as module:Class", setting="algorithm")
    try:
        found: Any = _import(place)
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError) and f"{place}.".startswith(f"{error.name}.")
        if missing or (place.endswith(".py") and not Path(place).is_file()):
            why = "there is no such file or module here or on PYTHONPATH"
        else:
            why = "importing it failed:\n" + _users_traceback(error)
        raise SettingsError(f"cannot load the algorithm {name}: {why}", setting="algorithm") from error
    for part in inside.split("."):
        found = getattr(found, part, None)
    _KNOWN[name] = _checked(found, name)


def require(name: str) -> type[Algorithm]:
    if name not in _KNOWN:
        way = "give its class as algorithm" if in_python() else f"give --algorithm {name}"
        raise SettingsError(
            f"the saved state was built by {excerpt(name, 200)}, and corral imports no code unless it is "
            f"asked to; {way} to go on with it, or choose greedy or repair",
            setting="algorithm",
        )
    return _KNOWN[name]


def _import(place: str) -> object:
    if place.endswith(".py") and (
        spec := importlib.util.spec_from_file_location(f"_own_{Path(place).stem}", place)
    ):
        assert spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    return importlib.import_module(place)


def _checked(found: object, name: str) -> type[Algorithm]:
    if not (isinstance(found, type) and issubclass(found, Algorithm)):
        raise SettingsError(f"{name} is not a subclass of corral.Algorithm", setting="algorithm")
    return found


def _users_traceback(error: BaseException) -> str:
    inner = error.__traceback__.tb_next if error.__traceback__ else None
    return "".join(traceback.format_exception(type(error), error, inner)).rstrip()


class Own(algorithm.Algorithm):
    """Puts right what a verdict has made wrong, as Greedy does, and then asks the user's algorithm."""

    def __init__(self, rules: Rules, settings: Settings) -> None:
        super().__init__(rules, settings)
        self._obeying, self._kind = Obeying(rules), _KNOWN.get(settings.algorithm)
        self._instance: Algorithm | None = None

    def revise(self, change: algorithm.Change) -> None:
        self._obeying.pay_in()
        self._obeying.obey()
        if change.kind not in (ARRIVED, RESCORED, REPLACED):
            return
        kind, vertex = (
            self._kind or require(self.settings.algorithm),
            self.clustering.graph.ids.name(change.vertex),
        )
        view = View(self.rules, self.settings, vertex)
        try:
            if self._instance is None:
                self._instance = kind()
            self._instance.place(vertex, view)
        except (Exception, SystemExit) as error:
            raise CorralError(
                f"the algorithm {self.settings.algorithm} failed, and the saved state is as it was:\n"
                + _users_traceback(error)
            ) from error
        finally:
            view._close()

    def state(self) -> dict[str, Any]:
        return self._obeying.state()

    def restore(self, state: Mapping[str, Any]) -> None:
        self._obeying.restore(state)
