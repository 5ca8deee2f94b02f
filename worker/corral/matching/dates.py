"""Dates as eight digits: year, month and day. A part that is not known is written as zeros."""

import datetime
import re

from corral.matching.spelling import plain

_NUMERIC = re.compile(r"(\d{1,4})[-/. ](\d{1,2})[-/. ](\d{1,4})(?:[T ]\d\d?:.*)?")
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_SERIAL, _SERIAL_ZERO = re.compile(r"[1-5][0-9]{4}(\.0)?"), datetime.date(1899, 12, 30)
_YEAR = re.compile(r"(?<!\d)(1[0-9]|20)\d\d(?!\d)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NO_DATE = frozenset({"00000000", "00010101", "17530101", "18991230", "19000101", "99991231", "99999999"})
_LAST_SHORT_YEAR = 30  # 30 is 2030, and 31 is 1931; a comparison forgives the wrong century


def date(value: str, day_first: bool = False) -> str | None:
    """Return None for a value that is no date, and nothing for a date that systems use as a blank."""
    value = value.strip()
    if _ISO.fullmatch(value):
        digits = value.replace("-", "")
    elif found := _NUMERIC.fullmatch(value):
        first, second, third = found.groups()
        if len(first) > 2:
            digits = _joined(int(first), int(second), int(third))
        else:
            day, month_number = (int(first), int(second)) if day_first else (int(second), int(first))
            if month_number > 12 >= day:
                day, month_number = month_number, day
            digits = _joined(int(third) if len(third) > 2 else _full_year(int(third)), month_number, day)
    elif value.isascii() and value.isdigit():
        digits = {8: value, 4: value + "0000"}.get(len(value), "")
    else:
        digits = _in_words(value)
    return None if len(digits) != 8 else "" if digits in _NO_DATE else digits


def known_date(value: str, day_first: bool = False) -> str | None:
    """Read a value that is known to be a date. It may then also be a spreadsheet's count of days."""
    if len(value) < 8 and _SERIAL.fullmatch(value):
        return f"{_SERIAL_ZERO + datetime.timedelta(int(value[:5])):%Y%m%d}"
    return date(value, day_first)


def known_day_first_date(value: str) -> str | None:
    return known_date(value, True)


def is_day_first(values: list[str]) -> bool:
    """Tell whether more of these dates can only be read with the day first than with the month first."""
    parts = [found.groups() for value in values if (found := _NUMERIC.fullmatch(value.strip()))]
    return sum((int(a) > 12) - (int(b) > 12) for a, b, _ in parts if len(a) <= 2) > 0


def year(value: str) -> str | None:
    found = _YEAR.search(value)
    return found[0] if found else None


def month(value: str) -> str | None:
    name = plain(value)[:3]
    return f"{_MONTHS.index(name) + 1:02}" if name in _MONTHS else day(value)


def day(value: str) -> str | None:
    digits = plain(value.removesuffix(".0"))
    return digits.zfill(2) if digits.isdigit() and len(digits) <= 2 else None


def _joined(year: int, month: int, day: int) -> str:
    return f"{year:04}{month:02}{day:02}"


def _full_year(short: int) -> int:
    return short + (2000 if short <= _LAST_SHORT_YEAR else 1900)


def _in_words(value: str) -> str:
    spelled = plain(value)
    if len(value) > 40 or not any(name in spelled for name in _MONTHS):
        return ""
    from dateutil import parser  # here, because few tables need it and it is slow to import

    try:  # a part that follows the default was not in the value
        one, other = (
            parser.parse(value, default=datetime.datetime(n, n // 4, n), ignoretz=True) for n in (4, 12)
        )
    except (ValueError, OverflowError):
        return ""
    if one.year != other.year:
        return ""
    # dateutil picks a short year's century by today's date, which must not change a score.
    full = one.year if str(one.year) in value else _full_year(one.year % 100)
    return _joined(full, one.month, one.day if one.day == other.day else 0)
