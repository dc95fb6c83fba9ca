"""What a file was understood to say, in plain Python values."""

import io
import warnings
from contextlib import contextmanager
from typing import NamedTuple

import openpyxl
import pytest

import er_adapters as er


class Seen(NamedTuple):
    edges: dict
    nodes: set
    info: dict
    notices: str


@contextmanager
def recording():
    """Yields a list that holds the notices once the block ends."""
    notices = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", er.Notice)
        yield notices
    notices += [str(entry.message) for entry in caught if entry.category is er.Notice]


def read(path, **options):
    with recording() as notices, er.connect(path, **options) as graph:
        batches = list(graph.access.scan())
        nodes, info = set(graph.access.node_ids().tolist()), graph.info()
    rows = [
        (u, v, 1 if batch.weight is None else batch.weight[at])
        for batch in batches
        for at, (u, v) in enumerate(zip(batch.source.tolist(), batch.target.tolist(), strict=True))
    ]
    return Seen(edges(*rows), nodes, info, "\n".join(notices))


def edges(*rows):
    """Rows are (u, v) or (u, v, weight); a string of two letters will do."""
    return {frozenset(row[:2]): row[2] if len(row) > 2 else 1 for row in rows}


def refusal(path, **options):
    with pytest.raises(er.InputError) as caught:
        er.connect(path, **options)
    return str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()
