"""Errors that are the user's to fix. Each says what was wrong, where, and what to do."""


class CorralError(Exception):
    """The work failed. Commands print the text, without a traceback, and exit with 1."""


class SettingsError(CorralError, ValueError):
    """The call or the settings are wrong. Commands exit with 2."""


class MessageError(CorralError, ValueError):
    """A message was rejected, and nothing changed."""


class StateError(CorralError):
    """Stored state cannot be used."""


def excerpt(value: object, width: int = 60) -> str:
    """A user's value made safe for one line of an error or a log: quoted, escaped and short."""
    text = repr(value[: width + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= width else text[: width - 3] + "..."
