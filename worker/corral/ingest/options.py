"""What a user can say about input files. Whatever is left unsaid is worked out from the file."""

import codecs
from dataclasses import dataclass

from corral.core.errors import SettingsError, excerpt, setting
from corral.ingest.wire.pair_flags import PairFlags

INPUT_FORMATS = (
    *("jsonl", "json", "msgpack"),
    *("csv", "tsv", "edges", "pace", "matrix-market", "parquet", "arrow", "excel"),
)


@dataclass(frozen=True)
class ReadOptions(PairFlags):
    input_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None  # 0: there is no header
    sheet: str | None = None
    missing_id: str | None = None
    vertices: str | None = None
    id_column: str | None = None
    source_column: str | None = None
    entity_column: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.delimiter in ("tab", r"\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise SettingsError(
                f"{setting('delimiter')} is {excerpt(self.delimiter)}; give one character, or 'tab'",
                setting="delimiter",
            )
        if self.encoding is not None:
            try:
                "".encode(self.encoding)  # also refuses the codecs that are not for text
                object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise SettingsError(
                    f"{setting('encoding')} {excerpt(self.encoding)} is not known; try utf-8, utf-16 or "
                    "cp1252",
                    setting="encoding",
                ) from None

    def for_list(self) -> "ReadOptions":
        """What holds for the tables beside INPUT, whose layout is their own."""
        return ReadOptions(
            encoding=self.encoding,
            id_column=self.id_column,
            source_column=self.source_column,
            entity_column=self.entity_column,
        )
