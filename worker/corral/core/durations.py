"""Lengths of time as people write them, such as `30d`, `12h` or `20s`."""

import re

_UNITS_S = {"w": 7 * 86_400, "d": 86_400, "h": 3600, "m": 60, "s": 1}
_PART = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*([wdhms])\s*"


def parse_duration(text: str) -> float | None:
    """Return the seconds, or None if the text is no duration. Parts add up, as in `1h30m`."""
    if not re.fullmatch(f"(?:{_PART})+", text := text.strip()):
        return None
    return sum(float(number) * _UNITS_S[unit] for number, unit in re.findall(_PART, text))


def describe_duration(seconds: float) -> str:
    """Use the largest unit up to days that gives a whole number."""
    unit = next((unit for unit in "dhm" if seconds and not seconds % _UNITS_S[unit]), "s")
    return f"{seconds / _UNITS_S[unit]:.10g}{unit}"
