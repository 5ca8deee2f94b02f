"""The same messages, however they were saved, and what a bad one does to the rest."""

import gzip
import json

import msgpack
import pytest

from corral.core.errors import MessageError
from corral.core.settings import Limits
from corral.ingest.files import stream
from corral.ingest.sources import open_source
from corral.ingest.wire.decoder import Decoder
from tests.support.reading import read, refusal, save

DOCUMENTS = [
    {"id": "é", "neighbors": []},
    {"id": 10, "neighbors": {"é": 0.5}, "note": 'a "],[{" \\'},
    {"id": "c", "neighbors": [13, "é"]},
]
MESSAGES = [("é", {}), ("10", {"é": 0.5}), ("c", {"13": 1, "é": 1})]
TEXTS = [json.dumps(document, ensure_ascii=False) for document in DOCUMENTS]
PACKED = [msgpack.packb(document) for document in DOCUMENTS]
LINES = "\n".join(TEXTS) + "\n"
FORMS = {
    "lines": LINES.encode(),
    "crlf and blank lines": ("\n" + LINES.replace("\n", "\r\n \r\n")).encode(),
    "cr": LINES.replace("\n", "\r").encode(),
    "no last line break": LINES.rstrip().encode(),
    "byte-order mark": LINES.encode("utf-8-sig"),
    "utf-16": LINES.encode("utf-16"),
    "registry headers": b"".join(b"\0\0\0\0\1" + text.encode() + b"\n" for text in TEXTS),
    "array": json.dumps(DOCUMENTS).encode(),
    "indented array": json.dumps(DOCUMENTS, indent=2).encode("utf-16"),
    "array with a line each": ("[\n" + ",\n".join(TEXTS) + "\n]\n").encode(),
    "indented objects": "\n".join(json.dumps(document, indent=2) for document in DOCUMENTS).encode(),
    "msgpack": b"".join(PACKED),
    "msgpack array": msgpack.packb(DOCUMENTS),
    "msgpack lines": b"\n".join(PACKED) + b"\n",
    "msgpack, then json": PACKED[0] + b"\n" + TEXTS[1].encode() + b"\n" + PACKED[2],
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_messages(tmp_path, monkeypatch, form):
    plain, zipped = (
        save(tmp_path / "plain", FORMS[form]),
        save(tmp_path / "zipped", gzip.compress(FORMS[form])),
    )
    assert read(plain) == read(zipped) == MESSAGES
    with open_source(str(plain), Limits()) as source:
        assert [Decoder(Limits()).parse(source.raw) for _ in source] == DOCUMENTS

    def in_small_pieces(self):
        for chunk in whole(self):
            yield from (chunk[at : at + size] for at in range(0, len(chunk), size))

    whole = stream.Stream._read
    monkeypatch.setattr(stream.Stream, "_read", in_small_pieces)
    for size in 1, 2, 7:  # noqa: B007
        assert read(plain) == read(zipped) == MESSAGES


def test_json_lines_then_msgpack(tmp_path):
    assert read(save(tmp_path / "mixed", b"\n".join([TEXTS[0].encode(), *PACKED[1:]]))) == MESSAGES


def test_a_code_page_must_be_named(tmp_path):
    path = save(tmp_path / "messages", LINES.encode("cp1252"))
    assert "line 1: message: invalid UTF-8 at byte 8; if the file is in a code page" in refusal(path)
    assert read(path, encoding="cp1252") == MESSAGES


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (b'oops\n\n{"id": "a"}\n{"id":\n{"id": "b"}\n', [1, "a", 4, "b"]),
        (b'[1, 2]\n{"id": "a"}\n', [1, "a"]),
        (b'{"id": "a"}\r\n' + b"x" * 200_000 + b'\r\n{}\r\n{"id": "b"}', ["a", 2, 3, "b"]),
        (b'[{"id": "a"},\n7, "x,]",\n\n{"id": ""}, {"id": "b"}]', ["a", 2, 2, 4, "b"]),
        (b"".join(map(msgpack.packb, [{"id": "a"}, {"id": 1.5}, [], {"id": "b"}])), ["a", 2, 3, "b"]),
    ],
    ids=range(5),
)
def test_reading_goes_on_after_a_bad_message(tmp_path, content, lines):
    with open_source(str(save(tmp_path / "messages", content)), Limits(max_message_bytes=100)) as source:
        assert [source.line if isinstance(item, MessageError) else item.id for item in source] == lines


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (b'[{"id": "a"},\n{"id": "b', "line 2: truncated JSON"),
        (b'[{"id": "a"}\n', "line 2: truncated JSON: the file ends inside the array"),
        (b'[{"id": "a"}\n{"id": "b"}]', "line 2: invalid JSON: expected a comma"),
        (b'[{"id": "a"}] x', "line 1: invalid JSON: expected an array or an object, found 'x'"),
        (b'[{"id": "a"},,]', "line 1: invalid JSON: expected a message"),
        (PACKED[0] + PACKED[1][:-3], "message 2: truncated MessagePack"),
        (PACKED[0] + b"\xc1", "message 2: invalid MessagePack"),
        (b"\x93" + PACKED[0], "message 2: truncated MessagePack: the file ends, but its array claims 3"),
    ],
)
def test_damage_that_hides_the_next_message(tmp_path, content, error):
    assert error in refusal(save(tmp_path / "messages", content))
