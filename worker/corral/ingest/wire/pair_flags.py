"""What a user can say about where a pair's parts are, in a table's row or in a message."""

from dataclasses import dataclass

from corral.core.errors import SettingsError, setting

SCORE_SCALES = ("probability", "percent", "match-weight")
KEY_FORMATS = ("auto", "text", "json", "integer", "avro-long", "avro-string", "pair", "mongodb")
NO_COLUMN = "none"


def both_sides(name: str) -> str:
    """Spell the left and the right setting of a name, such as `column`."""
    return f"{setting(f'left_{name}')} and {setting(f'right_{name}')}"


@dataclass(frozen=True)
class PairFlags:
    """A column is given by its name, or by its number from 1. A nested field's name has dots."""

    left_column: str | None = None
    right_column: str | None = None
    score_column: str | None = None
    score_scale: str | None = None
    left_source_column: str | None = None
    right_source_column: str | None = None
    two_tables: bool = False
    key_format: str | None = None  # this applies to Kafka records only

    def __post_init__(self) -> None:
        sources = self.left_source_column, self.right_source_column
        for flag, sides in ("column", (self.left_column, self.right_column)), ("source_column", sources):
            if sides.count(None) == 1 and not (sides is sources and NO_COLUMN in sides):
                raise SettingsError(f"give both {both_sides(flag)}, or neither", setting=f"left_{flag}")

    @property
    def declines_sources(self) -> bool:
        return NO_COLUMN in (self.left_source_column, self.right_source_column)

    @property
    def source_columns(self) -> tuple[str, ...]:
        """Return the two columns of sources that the user has chosen, or none."""
        left, right = self.left_source_column, self.right_source_column
        return (left, right) if left and right and not self.declines_sources else ()

    @property
    def named(self) -> list[str]:
        """Return the columns that the user has chosen."""
        ids, sources = (
            (self.left_column, self.right_column),
            (self.left_source_column, self.right_source_column),
        )
        return [name for name in (*ids, self.score_column, *sources) if name and name != NO_COLUMN]
