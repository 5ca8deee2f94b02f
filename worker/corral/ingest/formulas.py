"""Text that a spreadsheet would run as a formula is written with an apostrophe in front of it."""

import re

# An id that already has an apostrophe there gets another, so that no two ids are written alike.
_FORMULA = re.compile(r"(?!-[0-9]+(\.[0-9]+)?\Z)'*+([\t\r]|\s*+[-=+@\uff0d\uff1d\uff0b\uff20])")


def guarded(text: str) -> str:
    """Return the text in a form that is safe to open in a spreadsheet."""
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Return the text that `guarded` was given."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text
