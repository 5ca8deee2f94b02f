"""How some records would be read, for `corral inspect --as records`."""

from collections import Counter

from corral.core.errors import MessageError, excerpt
from corral.core.messages import Message
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.preview import Preview
from corral.ingest.wire.record_decoder import RecordDecoder
from corral.machine.records import Record
from corral.matching.draft import draft_fields
from corral.matching.model import Model

_SHOWN_IDS = 5


class RecordPreview:
    def __init__(self, preview: Preview, model: Model | None) -> None:
        """`preview` keeps the counts and the rejections."""
        self._preview, self._model = preview, model
        self._records: list[Record] = []

    def message(
        self, place: str, plain: Decoder, decoder: RecordDecoder, value: bytes | None, key: bytes | None
    ) -> None:
        try:
            wrapping = found[0].wrapping if value and (found := plain.open(value)) else ()
            form = ", in ".join([*reversed(wrapping), plain.form_of(value)]) if value else "tombstone"
            self._preview.forms[form] += 1
            self.command(decoder.decode(value, key))
        except SeveralMessages as several:
            for command in several.messages:
                self.command(command)
        except MessageError as error:
            self._preview.reject(place, error)

    def command(self, command: object) -> None:
        kind = "deletes" if isinstance(command, Message) else "verdicts"
        self._preview.kinds["records" if isinstance(command, Record) else kind] += 1
        if isinstance(command, Record):
            self._records.append(command)

    def __str__(self) -> str:
        records = self._records
        filled = Counter(name for record in records for name, value in record.fields.items() if value)
        names = list({name: None for record in records for name in record.fields})
        columns = {name: [record.fields.get(name, "") for record in records] for name in names}
        fields = draft_fields(columns, {}) if self._model is None else self._model.fields
        lines = [f"{'ids':<9} {', '.join(excerpt(record.id) for record in records[:_SHOWN_IDS])}"] * bool(
            records
        )
        for at, name in enumerate(names):
            kind = fields[name].kind if name in fields else "not in the model"
            lines.append(
                f"{'' if at else 'fields':<9} {excerpt(name)}: {kind}, in {filled[name] / len(records):.0%} "
                f"of the records"
            )
        return "\n".join([str(self._preview), *lines])
