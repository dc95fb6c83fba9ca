"""The fast path: Arrow splits a block of delimited text, unless the block holds anything that it might misread."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from .cells import as_integers, has_empty
from .splitting import SPACES, TextDialect
from .table import ReadPlan
from .text import PADDING

_TABS_TO_SPACES = bytes.maketrans(b"\t", b" ")


def split_quickly(block: bytes, dialect: TextDialect, plan: ReadPlan) -> list[Any] | None:
    """The plan's columns, with one row for each line that is not blank; or None, to have the block read carefully."""
    if dialect.delimiter != SPACES and len(dialect.delimiter) > 1:
        return None
    if _may_have_comments(block, dialect):
        return None
    quoted = b'"' in block
    if dialect.delimiter == SPACES:
        if b"\t" in block and quoted:
            return None
        block = block.translate(_TABS_TO_SPACES) if b"\t" in block else block
        columns = _split(block, " ", plan, quoted)
        if columns is None and not quoted:
            columns = _split(_squeezed(block), " ", plan, quoted)
    else:
        columns = _split(block, dialect.delimiter, plan, quoted)
    if columns is None:
        return None
    ends = [as_integers(column) for column in columns[: len(plan.ends)]]
    rest = columns[len(ends) :]
    return columns if any(end is None for end in ends) else ends + rest


def _may_have_comments(block: bytes, dialect: TextDialect) -> bool:
    marks = "".join(mark for mark in dialect.comments + "`" if mark.encode() in block)
    if marks and _matches(block, rf"(^|[\r\n])[{PADDING}]*[{re.escape(marks)}]|[{PADDING}]#"):
        return True
    return any(mark[:1] in block and mark in block for mark in (b"---", b"// "))  # One byte is found faster.


def _matches(block: bytes, pattern: str) -> bool:
    """With Arrow's regular expressions, which take linear time and release the GIL."""
    offsets = pa.py_buffer(np.array([0, len(block)], np.int64))
    whole = pa.Array.from_buffers(pa.large_string(), 1, [None, offsets, pa.py_buffer(block)])
    return bool(pc.match_substring_regex(whole, pattern).true_count)


def _split(block: bytes, delimiter: str, plan: ReadPlan, quoted: bool) -> list[Any] | None:
    mark = f"\\x{ord(delimiter):02x}"
    if quoted and not _matches(block, rf'^(("([^"\r\n]|"")*"|[^"\r\n{mark}]*)[{mark}\r\n])*$'):
        return None
    names = [str(at) for at in range(plan.width)]
    # Between spaces an empty cell is no cell, so there every column has to be looked at.
    wanted = names if delimiter == " " else [names[at] for at in sorted(set(plan.columns))]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if not len(table):
        return [pa.nulls(0, pa.string()) for _ in plan.columns]
    columns = ((int(name), table[name]) for name in wanted)
    found = {at: column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for at, column in columns}
    if not block.isascii() or any(pad.encode() in block for pad in PADDING if pad.isascii() and pad != delimiter):
        trimmed = {at: pc.utf8_trim(column, PADDING) for at, column in found.items()}
        # Arrow does not say which cells were quoted, and those keep their padding.
        if quoted and (block.startswith("\ufeff".encode()) or any(not found[at].equals(trimmed[at]) for at in found)):
            return None
        found = trimmed
    if any(has_empty(found[at]) for at in (found if delimiter == " " else plan.ends)):
        return None
    return [found[at] for at in plan.columns]


def _squeezed(block: bytes) -> bytes:
    """With one space between cells, and none around them."""
    codes = np.frombuffer(block, np.uint8)
    for neighbour in (1, -1):  # First the spaces that follow a gap, then the ones left before a line's end.
        space = codes == 32
        gap = space | (codes == 10) | (codes == 13)
        codes = codes[~(space & np.roll(gap, neighbour))]
    return codes.tobytes()
