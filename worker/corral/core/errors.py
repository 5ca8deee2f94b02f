"""Errors that are the user's to fix. Each says what was wrong, where, and what to do.

A command's user knows a setting as `--max-id-bytes`, and a Python caller knows it as `max_id_bytes`. So the
text of an error or a warning names a setting through `setting`, which spells it for the caller at hand.
"""

from contextlib import AbstractContextManager
from contextvars import ContextVar

_IN_PYTHON = ContextVar("in_python", default=False)


class CorralError(Exception):
    """The work failed. Commands print the text, without a traceback, and exit with 1.

    `setting` is the name of the setting that is at fault or that would help, such as `max_id_bytes`. It is
    None if the error is not about one.
    """

    def __init__(self, *args: object, setting: str | None = None) -> None:
        super().__init__(*args)
        self.setting = setting


class SettingsError(CorralError, ValueError):
    """The call or the settings are wrong. Commands exit with 2."""


class MessageError(CorralError, ValueError):
    """A message was rejected, and nothing changed."""


class StateError(CorralError):
    """Stored state cannot be used."""


def setting(name: str, value: object = None) -> str:
    """Spell a setting, and perhaps a value for it, as the caller would type it.

    >>> setting("score_column", "none"), setting("retune", True)
    ('--score-column none', '--retune')
    >>> with python_wording():
    ...     setting("score_column", "none"), setting("retune", True)
    ("score_column='none'", 'retune=True')
    """
    if in_python():
        return name if value is None else f"{name}={value!r}"
    flag = "--" + name.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def in_python() -> bool:
    """Tell whether the caller is a Python program, for advice that suits only one kind of caller."""
    return _IN_PYTHON.get()


class _PythonWording:
    """This is a class, since `Clusterer` enters it for every message and a generator would be slow."""

    __slots__ = ("_token",)

    def __enter__(self) -> None:
        self._token = _IN_PYTHON.set(True)

    def __exit__(self, *_: object) -> None:
        _IN_PYTHON.reset(self._token)


def python_wording() -> AbstractContextManager[None]:
    """Inside this block, `setting` spells settings as keyword arguments."""
    return _PythonWording()


def excerpt(value: object, width: int = 60) -> str:
    """Make a user's value safe for one line of an error or a log: quoted, escaped and short."""
    text = repr(value[: width + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= width else text[: width - 3] + "..."
