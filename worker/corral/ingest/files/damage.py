"""The error for an input whose container cannot be read."""

from corral.core.errors import CorralError


def damaged(name: str, kind: str, cause: str) -> CorralError:
    return CorralError(f"{name}: the {kind} is damaged or cut short ({cause})")
