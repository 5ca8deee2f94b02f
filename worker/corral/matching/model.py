"""A model says what kind each field is, which fields are compared together, and what a comparison weighs."""

import os
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import msgspec

from corral.core.errors import SettingsError
from corral.matching.kinds import FIELD_KINDS, IGNORE, KINDS, NAME_COMPARISONS, NAME_PARTS

VERSION = 1
MAX_FIELDS = 256
MAX_RECORD_BYTES = 1 << 20
_MOST_FILE_BYTES = 64 << 20

Entry = tuple[str, bytes, bytes, int]
"""A stored record: its id, its values as they came, its normal form and its group."""

_Bits = Annotated[float, msgspec.Meta(ge=-1000, le=1000)]
_Rarity = Annotated[float, msgspec.Meta(ge=0, le=31)]
_HEADER = """\
# A model for corral. You can edit it, and pass it to `corral match --model`.
# Weights are in bits. Two records match if their comparisons add up to the cutoff.
# Equal values add `weight` times their rarity, and different values take away `differ`.
# A value's rarity is `rare`, unless the value is listed under `common`.

"""
_FOOTER = "# The model ends here. Keep this line: it shows that the file has not been cut short."


class Field(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    kind: str
    comparison: str = ""  # empty for the parts of a person's name, and for a field that is ignored
    chosen: bool = False  # the user gave the kind, so it is kept when the model is learnt again
    day_first: bool = False  # whether 01/02/2024 is in February
    placeholders: list[str] = []  # values that count as empty, beside those that always do


class Comparison(msgspec.Struct, forbid_unknown_fields=True):
    kind: str
    weight: _Bits
    differ: _Bits
    rare: _Rarity


class Model(msgspec.Struct, forbid_unknown_fields=True, kw_only=True):
    version: int = VERSION
    cutoff: _Bits
    guessed: bool = True  # no verdict has confirmed the cutoff
    household: _Bits = 2.0  # the odds that two records of one home are one person
    records: Annotated[int, msgspec.Meta(ge=0, le=1 << 40)] = 0  # how many it was learnt from
    entity_size: Annotated[int, msgspec.Meta(ge=1, le=1 << 16)] = 1  # records in a typical record's entity
    one_per_source: list[str] = []  # two records of one of these sources are never compared
    id_field: str = ""
    source_field: str = ""
    fields: dict[str, Field]
    comparisons: dict[str, Comparison]
    common: dict[str, dict[str, _Rarity]] = {}  # for each comparison, the rarity of its common words

    def fields_of(self, comparison: str) -> list[str]:
        """Return the names of the fields that feed a comparison."""
        if comparison in NAME_COMPARISONS:
            kinds = ("name", NAME_COMPARISONS[comparison], "middle-name" * (comparison == "given name"))
            return [name for name, field in self.fields.items() if field.kind in kinds]
        return [name for name, field in self.fields.items() if field.comparison == comparison]

    def for_sources(self, one_per_source: Iterable[str]) -> "Model":
        return msgspec.structs.replace(self, one_per_source=list(one_per_source))

    def to_toml(self) -> str:
        return f"{_HEADER}{msgspec.toml.encode(self).decode()}\n{_FOOTER}\n"


def defaults_for(model: Model | None) -> dict[str, Any]:
    """Return the settings that new state has if its input is records."""
    return {"algorithm": "repair", "resolution": 0.1, "one_per_source": model.one_per_source if model else ()}


def read_model(path: str | os.PathLike[str]) -> Model:
    try:
        with Path(path).open("rb") as file:
            return from_toml(file.read(_MOST_FILE_BYTES), str(path))
    except OSError as error:
        raise SettingsError(f"cannot read the model {path}: {error.strerror}", setting="model") from None


def from_toml(data: bytes, place: str) -> Model:
    """Read and check a model. `place` says where it came from, for errors."""
    try:
        plain = tomllib.loads(data.decode("utf-8-sig"))
        version = plain.get("version")
        if isinstance(version, int) and version > VERSION:
            raise SettingsError(
                f"{place} is a model of version {version}, and this corral reads up to version {VERSION}; "
                "upgrade corral",
                setting="model",
            )
        model = check_model(msgspec.convert(plain, Model))
        if data.startswith(_HEADER[:20].encode()) and _FOOTER[:22].encode() not in data:
            raise ValueError(f"it has been cut short, since it lacks its last line, {_FOOTER[:22]!r}")
        return model
    except SettingsError:
        raise
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{place} is not a usable model: {error}", setting="model") from None


def check_model(model: Model) -> Model:
    """Return the model, or raise ValueError if its parts do not fit together."""
    if len(model.fields) > MAX_FIELDS or len(model.comparisons) > 2 * MAX_FIELDS:
        raise ValueError(f"it has more than {MAX_FIELDS} fields")
    for name, comparison in model.comparisons.items():
        if comparison.kind not in KINDS:
            raise ValueError(f"the kind of the comparison {name!r} must be one of {', '.join(KINDS)}")
    for name, field in model.fields.items():
        if field.kind not in FIELD_KINDS:
            raise ValueError(f"the kind of the field {name!r} must be one of {', '.join(FIELD_KINDS)}")
        if field.kind in NAME_PARTS:
            if [model.comparisons[c].kind for c in list(model.comparisons)[:3]] != [
                *NAME_COMPARISONS.values()
            ]:
                raise ValueError(
                    f"the field {name!r} needs the comparisons {', '.join(NAME_COMPARISONS)} to come first"
                )
        elif field.kind != IGNORE and field.comparison not in model.comparisons:
            raise ValueError(f"the field {name!r} must name one of the model's comparisons")
    return model
