"""Input past a limit is refused before it has cost the memory."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from dataclasses import asdict
from pathlib import Path

import pyarrow.feather
import pyarrow.parquet
import pytest
import zstandard

from corral.core.settings import Limits, Settings
from corral.ingest.files.counted_graphs import MOST_ISOLATED
from corral.ingest.files.table import MOST_COLUMNS
from corral.ingest.wire.parsing import most_containers
from tests.support.command import corral, corral_process
from tests.support.reading import parquet, read, refusal, save

MIB = 1 << 20
DEEP = 100_000
HUGE_ARRAY = b"\xdd\xff\xff\xff\xff"


def test_the_documented_limits_are_the_code_s():
    page = (Path(__file__).parents[3] / "docs" / "messages.md").read_text()
    rows = re.findall(
        r"^\| ([^|]+) \| ([\d,]+)[^|]* \| (?:`(--[\w-]+)`)?", page.split("## Limits")[1], re.MULTILINE
    )
    documented = {(flag, int(value.replace(",", ""))) for _, value, flag in rows}
    settings = {
        name: getattr(Settings, name)
        for name in ("max_held_pairs", "hold_messages", "max_event_bytes", "max_waiting_verdicts")
    }
    expected = {
        ("--" + name.replace("_", "-"), value) for name, value in (asdict(Limits()) | settings).items()
    }
    assert documented == expected | {
        ("--max-message-bytes", most_containers(Limits())),
        ("", MOST_ISOLATED),
        ("", MOST_COLUMNS),
    }
    assert all(flag in corral("cluster", "--help").stdout for flag, _ in expected)


@pytest.mark.parametrize(
    ("content", "limits", "flag"),
    [
        (
            "a,b\nc," + "d" * 99 + "\n",
            {"max_message_bytes": 100},
            "line 2: the line is longer than the limit",
        ),
        ('id1,id2,note\na,b,"' + "x\n" * 99, {"max_message_bytes": 100}, "--max-message-bytes"),
        (
            "".join(f"{n} hub\n" for n in range(20)) + "".join(f"{n} z\n" for n in range(20)),
            {"max_message_bytes": 100},
            "the pairs of 'z'",
        ),
        (
            "a b\nc d\na z\nb z\nc z\n",
            {"max_neighbors": 2},
            "line 3: the pairs of 'z': more than the limit of 2",
        ),
        ("ab,é\nab,éé\n", {"max_id_bytes": 3}, "line 2: column 2: the id 'éé' has 4 bytes"),
        ('[{"id": "a", "x": [[]]}]', {"max_depth": 2}, "--max-depth"),
        ("p cep 999999999999 0\n", {}, "vertices that have no edge"),
    ],
    ids=range(7),
)
def test_limits_hold_in_every_format(tmp_path, content, limits, flag):
    assert flag in refusal(save(tmp_path / "input", content), Limits(**limits))


def test_a_line_at_the_limit_is_read(tmp_path):
    line = '{"id": "a"}'.ljust(100_000)
    limits = Limits(max_message_bytes=len(line))
    assert read(save(tmp_path / "input", f"{line}\r\n" * 2), limits) == [("a", {})] * 2
    assert "line 2: message: larger" in refusal(save(tmp_path / "input", f"{line}\r\n{line} \r\n"), limits)


def test_held_pairs_are_limited():
    result = corral("cluster", "-", "--max-held-pairs", 1, input='{"id": 1, "neighbors": [2, 3]}', status=1)
    assert "line 1: neighbors: 2 more would have to be held" in result.stderr


def test_packed_cells_are_refused_unread(tmp_path):
    path = save(tmp_path / "pairs.parquet", parquet(id1=["a" * 10_000], id2=["b"]))
    assert "'id1' has cells over the limit" in refusal(path, Limits(max_message_bytes=100))
    with zipfile.ZipFile(tmp_path / "pairs.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", " " * 2 * MIB)
    assert "a part unpacks to" in refusal(tmp_path / "pairs.xlsx", Limits(max_message_bytes=100))


def refusal_under_a_memory_cap(path):
    """The CPU limit stands in for "in seconds" without timing a busy machine."""
    resource = pytest.importorskip("resource")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1024 * MIB,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (15, 15))

    error = corral_process("cluster", path, status=1, preexec_fn=cap).stderr.decode()
    assert "Traceback" not in error
    return error


STARTS = {
    "json lines": b'{"id": "',
    "json array": b'[{"id": "',
    "msgpack": b"\x81\xa2id\xdb\x40\0\0\0",
    "csv": b"id1,id2\n1,",
    "pace": b"p cep 2 1\n1 ",
    "nothing": b"",
}


@pytest.mark.slow
@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("zipped", [False, True])
def test_a_line_of_a_gibibyte(tmp_path, start, zipped):
    with (tmp_path / "input").open("wb") as file:
        if zipped:
            file.write(gzip.compress(STARTS[start]) + gzip.compress(b"a" * MIB) * 1024)
        else:
            file.write(STARTS[start] + b"a" * MIB)
            file.truncate(1024 * MIB)  # the rest takes no room on the disk
    assert "--max-message-bytes" in refusal_under_a_memory_cap(tmp_path / "input")


CLAIMS = {
    "deep json": (lambda: b'{"id": "a", "x": ' + b"[" * DEEP + b"]" * DEEP + b"}", "--max-depth"),
    "deep json objects": (lambda: b'{"a":' * DEEP + b"1" + b"}" * DEEP, "--max-depth"),
    "deep array": (lambda: b"[" * DEEP + b"]" * DEEP, "--max-depth"),
    "deep msgpack": (lambda: b"\x82\xa2id\xa1a\xa1x" + b"\x91" * DEEP + b"\0", "--max-depth"),
    "huge array": (lambda: HUGE_ARRAY, "claims 4,294,967,295 messages"),
    "huge list of neighbours": (lambda: b"\x82\xa2id\xa1a\xa9neighbors" + HUGE_ARRAY, "a header claims more"),
    "huge map": (lambda: b"\xdf\xff\xff\xff\xff", "a header claims more"),
    "many empty maps": (
        lambda: b"\x82\xa2id\xa1a\xa1x\xdd\0\xf0\0\0" + b"\x80" * 15 * MIB,
        "lists and objects",
    ),
    "many empty lists": (lambda: b'{"id": 1, "x": [' + b"[[[]]]," * 2 * MIB + b"0]}", "lists and objects"),
    "many neighbours": (lambda: b'{"id": 1, "neighbors": [' + b'"ab",' * 3 * MIB + b"0]}", "--max-neighbors"),
    "many cells": (lambda: b"id1,id2\n" + b"ab," * 5 * MIB, "16,384 columns"),
    "open quote": (lambda: b'id1,id2\n1,"' + b"ab\n" * 6 * MIB, "a quote is not closed"),
    "many columns": (lambda: b"ab," * 5 * MIB, "columns"),
}


def in_a_zip(start):
    with (
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open("a", "w") as member,
    ):
        member.write(start)
        for _ in range(128):
            member.write(b"a" * MIB)
    return file.getvalue()


CLAIMS |= {
    "bzip2": (lambda: bz2.compress(b"a" * MIB) * 4096, "--max-message-bytes"),
    "xz": (lambda: lzma.compress(b"a" * MIB) * 4096, "--max-message-bytes"),
    "zstd": (lambda: zstandard.compress(b"a" * 64 * MIB) * 64, "--max-message-bytes"),
    "zip": (lambda: in_a_zip(b"id1,id2\n1,"), "--max-message-bytes"),
    "zipped parquet": (lambda: in_a_zip(b"PAR1\0"), "times its size"),
    "one large cell in many rows": (lambda: repeated_cell(pyarrow.parquet.write_table), "--max-id-bytes"),
    "the same in arrow": (lambda: repeated_cell(pyarrow.feather.write_feather), "--max-id-bytes"),
}


def repeated_cell(write):
    ids = pyarrow.DictionaryArray.from_arrays([0] * 50_000, ["a" * 8 * MIB])
    options = (
        {"store_schema": False, "dictionary_pagesize_limit": 64 * MIB} if "table" in write.__name__ else {}
    )
    write(pyarrow.table({"id1": ids, "id2": range(50_000)}), file := io.BytesIO(), **options)
    return file.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("claim", CLAIMS)
def test_nesting_and_claims(tmp_path, claim):
    content, cause = CLAIMS[claim]
    assert cause in refusal_under_a_memory_cap(save(tmp_path / "input", content()))
