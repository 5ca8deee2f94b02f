"""One merged row from the records of a cluster."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from corral.core.errors import SettingsError, excerpt, setting
from corral.matching.model import Field
from corral.matching.normalise import Speller

_RULES = ("commonest", "latest", "longest")
_BY_SOURCE = "source:"


class Merger:
    def __init__(
        self, columns: Sequence[str], fields: Mapping[str, Field], prefer: Mapping[str, str]
    ) -> None:
        """`fields` tell which values are placeholders. `prefer` has a rule for some fields, or for `*`."""
        self.columns = columns
        self._rules = [prefer.get(name, prefer.get("*", _RULES[0])) for name in columns]
        self._has_value = [_value_test(fields.get(name, Field("ignore"))) for name in columns]

    def merge(self, records: Sequence[tuple[str, Sequence[str]]]) -> list[tuple[str, str] | None]:
        """Return each column's chosen value, with the id that gave it. `records` come oldest first."""
        if len(records) == 1:  # as in most clusters
            name, own = records[0]
            return [
                (value, name) if value and test(value) else None
                for value, test in zip(own, self._has_value, strict=True)
            ]
        chosen: list[tuple[str, str] | None] = []
        for at, (rule, has_value) in enumerate(zip(self._rules, self._has_value, strict=True)):
            counts = Counter(values[at] for _, values in records)
            real = {value for value in counts if value and has_value(value)}
            offers = [(values[at], name) for name, values in reversed(records) if values[at] in real]
            chosen.append(_choose(offers, rule, counts) if offers else None)
        return chosen


def check_rules(prefer: Mapping[str, str], columns: Iterable[str] | None = None) -> None:
    for name, rule in prefer.items():
        if rule not in _RULES and not (rule.startswith(_BY_SOURCE) and rule != _BY_SOURCE):
            raise SettingsError(
                f"{setting('prefer')}: {excerpt(rule)} is not a rule; choose from {', '.join(_RULES)}, "
                "or list sources as in source:crm,shop",
                setting="prefer",
            )
        if columns is not None and name != "*" and name not in columns:
            raise SettingsError(
                f"{setting('prefer')}: there is no field {excerpt(name)}; choose from {', '.join(columns)}",
                setting="prefer",
            )


def _value_test(field: Field) -> Callable[[str], object]:
    """A zero, or a symbol such as `$`, says nothing about who this is. It is a value all the same."""
    as_code = field.kind in ("number", "coordinate", "gender")
    spell = Speller(Field("code", placeholders=field.placeholders) if as_code else field).spell
    if field.kind not in ("ignore", "code", "short-text", "long-text"):
        return spell
    return lambda value: spell(value) or (_is_symbols(value) and value not in field.placeholders)


def _is_symbols(value: str) -> bool:
    return all(unicodedata.category(character)[0] == "S" for character in value)


def _choose(offers: list[tuple[str, str]], rule: str, counts: Counter[str]) -> tuple[str, str]:
    """The offers come latest first, so the latest wins a tie."""
    if rule == "latest" or len(offers) == 1:
        return offers[0]
    if rule == "longest":
        return max(offers, key=lambda offer: len(offer[0]))
    if rule.startswith(_BY_SOURCE):
        for source in rule.removeprefix(_BY_SOURCE).split(","):
            if own := [offer for offer in offers if offer[1].startswith(f"{source.strip()}:")]:
                return _choose(own, _RULES[0], Counter(value for value, _ in own))
    return max(offers, key=lambda offer: counts[offer[0]])
