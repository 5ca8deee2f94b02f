"""Optional parts, imported on demand."""

import importlib
from types import ModuleType

from corral.core.errors import SettingsError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an extra's module, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SettingsError(
            f"{purpose} needs the '{extra}' extra; install it with: pip install 'corral[{extra}]'"
        ) from error
