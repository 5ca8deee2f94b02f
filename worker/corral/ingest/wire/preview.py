"""How some records would be read, for a person to check before starting on them."""

import shlex
from collections import Counter
from dataclasses import dataclass, field

from corral.core.errors import MessageError, excerpt
from corral.core.messages import AnyMessage, Message, Pair
from corral.ingest.wire.columns import Columns
from corral.ingest.wire.decoder import Decoder, SeveralMessages
from corral.ingest.wire.pair_columns import PairColumns
from corral.ingest.wire.pair_flags import NO_COLUMN, PairFlags
from corral.ingest.wire.values import Fields

_SHOWN = 5
_BAR = 40


@dataclass
class Preview:
    name: str
    flags: PairFlags
    forms: Counter[str] = field(default_factory=Counter)
    fields: dict[str, None] = field(default_factory=dict)
    choices: dict[str, None] = field(default_factory=dict)
    kinds: Counter[str] = field(default_factory=Counter)
    examples: list[str] = field(default_factory=list)
    tenths: Counter[int] = field(default_factory=Counter)
    rejections: list[str] = field(default_factory=list)
    advised: dict[str, str | None] = field(default_factory=dict)

    def record(self, place: str, decoder: Decoder, value: bytes | None, key: bytes | None = None) -> None:
        rows: list[Fields] = []
        try:
            found = [] if value is None else decoder.open(value)
            wrapping = found[0].wrapping if found else ()
            self.forms[
                ", in ".join([*reversed(wrapping), decoder.form_of(value)]) if value else "tombstone"
            ] += 1
            rows = [decoder.pairs.flat(opened.fields) for opened in found]
            self.fields |= dict.fromkeys(str(name) for row in rows for name in row)
            messages = [decoder.decode(value, key)]
        except SeveralMessages as several:
            messages = several.messages
        except MessageError as error:
            self.reject(place, error)
            return
        if not messages:
            self.kinds["notices"] += 1
        for message, row in zip(messages, rows or [{}], strict=False):
            if isinstance(message, Pair) and message.op == "add" and decoder.pairs.used_in(row):
                chosen = decoder.pairs.choose(row, decoder.pairs.flags)
                self.choice(chosen.header, chosen.columns)
            self.message(message)

    def choice(self, header: Columns, columns: PairColumns) -> None:
        self.choices[columns.describe(header)] = None
        if len(self.choices) > 1:  # flags would rule out all but one
            self.advised = {flag: value for flag, value in self.advised.items() if "column" not in flag}
            return
        sides = zip(("left", "right"), (columns.left, columns.right), strict=True)
        chosen = {f"--{side}-column": column for side, column in sides}
        chosen |= dict(
            zip(("--left-source-column", "--right-source-column"), columns.sources or (), strict=False)
        )
        self.advised |= {flag: header.names[at] or str(at + 1) for flag, at in chosen.items()}
        score = columns.score
        self.advised["--score-column"] = NO_COLUMN if score is None else header.names[score] or str(score + 1)

    def message(self, message: AnyMessage) -> None:
        if isinstance(message, Message):
            kind = "vertices" if message.op == "add" else f"vertex {message.op}s"
            pairs = [(message.id, other, score) for other, score in message.neighbors.items()]
        elif isinstance(message, Pair):
            kind = "pairs" if message.op == "add" else "pair deletes"
            pairs = [(message.left, message.right, message.score)] * (message.op == "add")
        else:
            kind, pairs = "verdicts", []
        self.kinds[kind] += 1
        for left, right, score in pairs:
            self.tenths[min(9, max(0, int(score * 10 + 1e-9)))] += 1
            if len(self.examples) < _SHOWN:
                self.examples.append(f"{excerpt(left)}  {excerpt(right)}  {score:g}")

    def reject(self, place: str, error: object) -> None:
        self.kinds["rejected"] += 1
        if len(self.rejections) < _SHOWN:
            self.rejections.append(f"{place}: {error}")

    def __str__(self) -> str:
        most = max(self.tenths.values(), default=0)
        bars = [
            f"{tenth / 10:.1f}-{(tenth + 1) / 10:.1f} {self.tenths[tenth]:>7,} "
            + "#" * -(-_BAR * self.tenths[tenth] // most)
            for tenth in range(10 if most else 0)
        ]
        flags = [word for flag, value in self.advised.items() if value is not None for word in (flag, value)]
        flags += ["--score-scale", self.flags.score_scale] if self.flags.score_scale else []
        flags += ["--two-tables"] * self.flags.two_tables
        names = [excerpt(name) for name in self.fields]
        sections = {
            "records": [", ".join(f"{count:,} {kind}" for kind, count in self.kinds.most_common()) or "none"],
            "wrapping": [f"{form} ({count:,})" for form, count in self.forms.most_common()],
            "fields": [", ".join(names[:40]) + ", ..." * (len(names) > 40)] * bool(names),
            "chosen": [*self.choices][:_SHOWN],
            "pairs": self.examples,
            "scores": bars,
            "rejected": self.rejections,
            "flags": [shlex.join(word if word.isprintable() else excerpt(word) for word in flags)]
            * bool(flags),
        }
        lines = [
            f"{'' if at else title:<9} {line}".rstrip()
            for title, lines in sections.items()
            for at, line in enumerate(lines)
        ]
        return "\n".join([self.name, *lines])
