"""What separates the columns of a list of pairs or nodes, whose ids may hold spaces and commas."""

import re
from collections.abc import Callable
from itertools import combinations, pairwise
from typing import Any

from er_adapters.core.errors import InputError
from .cell_lists import named_cells
from .cells import is_number
from .sniffing import IsHeader, sniff
from .splitting import SPACES, WHOLE_LINE, WIDE_SPACES, TextDialect
from .text import Text

HasNode = Callable[[Any], bool] | None
Lines = list[tuple[int, str]]

_LINES_TO_TRY = 5  # Each may cost a database a round trip.
_MOST_WORDS = 8
_TWO_CELLS = re.compile(r"[-=\w.]+,[-=\w.]+ +[-=\w.]+,[-=\w.]+")  # of a raster, as in `0,4 3,1`


def list_dialect(text: Text, count: int, has_node: HasNode, is_header: IsHeader) -> TextDialect:
    """`count` is the number of ids in a row."""
    lines = [entry for entry in text.head if entry[1][0] not in "#%"]
    phrases = [entry for entry in lines if " " in entry[1] and not all(map(is_number, entry[1].split()))]
    phrases = [entry for entry in phrases if '"' not in entry[1]][:_LINES_TO_TRY]
    if lines and _names_axes(text.head[: text.head.index(lines[0]) + 2], count):
        return sniff(text, None, is_header)
    if has_node:
        if count == 1 and any(has_node(line) for _, line in dict.fromkeys([*lines[:_LINES_TO_TRY], *phrases])):
            return TextDialect(WHOLE_LINE)
        two_cells = (line for _, line in lines[:_LINES_TO_TRY] if count == 2 and _TWO_CELLS.fullmatch(line))
        if any(has_node(line.split()[0]) for line in two_cells):
            return TextDialect(SPACES)
    dialect = sniff(text, None, is_header)
    if dialect.delimiter in (SPACES, WIDE_SPACES) and count == 1:
        if mark := next((mark for mark in ",;" if all(line.endswith(mark) for _, line in lines)), None):
            return TextDialect(mark)
        if not _is_table(lines[:_LINES_TO_TRY], dialect, has_node, is_header):
            return TextDialect(WHOLE_LINE)
    if has_node:
        _refuse_split_ids(phrases, dialect, count, has_node, text)
    return dialect


def _names_axes(top: Lines, count: int) -> bool:
    """Under a header such as `x,y`, a line is not the row and column that it looks like."""
    rows = [re.split(r"[,;\s]+", line.lstrip("#% ")) for _, line in top]
    return any(named_cells(names, count) and any(map(is_number, below)) for names, below in pairwise(rows))


def _is_table(lines: Lines, dialect: TextDialect, has_node: HasNode, is_header: IsHeader) -> bool:
    """A list of names, such as `Ann Lee`, is far likelier than nodes with other columns between spaces."""
    rows = [line.split() for _, line in lines]
    if has_node is None or not any(has_node(words[0]) for words in rows):
        return False
    if dialect.delimiter == WIDE_SPACES or (len(rows[0]) > 1 and is_header(rows[0]) and not is_header([lines[0][1]])):
        return True
    last = rows[-1]
    return len(last) > 1 and (is_number(last[0]) or all(is_number(word) or has_node(word) for word in last[1:]))


def _refuse_split_ids(phrases: Lines, dialect: TextDialect, count: int, has_node: Any, text: Text) -> None:
    for number, line in phrases:
        words = line.split()[:_MOST_WORDS]
        runs = (" ".join(words[a:b]) for a, b in combinations(range(len(words) + 1), 2) if b - a > 1)
        is_split = dialect.delimiter == SPACES
        suspects = runs if is_split else [line] if line.count(f"{dialect.delimiter} ") == 1 and count == 2 else []
        if (node := next(filter(has_node, suspects), None)) is not None:
            cause = "Pairs need two columns" if node == line else "Spaces separate the columns"
            raise InputError(
                f"{cause}, but {node!r} is a single node ({text.place(number)}). "
                "Put a tab between the columns, or each id in quotes."
            )
