"""What corral makes of a file, short of clustering it."""

import io

import pytest

from corral.core.errors import CorralError, MessageError
from corral.core.settings import Limits
from corral.ingest.options import ReadOptions
from corral.ingest.sources import open_source


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, limits=None, **flags):
    """Each message as its id and neighbours. The first bad one raises, naming its place as commands do."""
    messages = []
    with open_source(str(path), limits or Limits(), ReadOptions(**flags)) as source:
        for item in source:
            if isinstance(item, MessageError):
                raise CorralError(f"{source.place}: {item}")
            messages.append((item.id, item.neighbors))
    return messages


def refusal(path, limits=None, **flags):
    with pytest.raises(CorralError) as caught:
        read(path, limits, **flags)
    return str(caught.value)


def parquet(**columns):
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(columns), file := io.BytesIO())
    return file.getvalue()


def workbook(change=None, **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(file := io.BytesIO())
    return file.getvalue()
