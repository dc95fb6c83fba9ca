"""Where a table's rows begin: below a title, a header, both or neither."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from er_adapters.core.errors import notify
from er_adapters.storage.mapping import WEIGHT_NAMES, folded, usual_ends
from .cells import NO_VALUE, is_number
from .table import ReadPlan, Row, Table, filled_width

_TITLE_ROWS = 30
_NAME_LIKE = re.compile(
    r"(id|name|node|vertex|source|target|from|code|key|label|column|col|user)[0-9ab]?$|^(from|to|v\d$)"
)


class FirstRow(Enum):
    """What the first row is."""

    HEADER = auto()
    LIKELY_HEADER = auto()
    GUESSED_HEADER = auto()
    MAYBE_DATA = auto()
    DATA = auto()

    @property
    def is_header(self) -> bool:
        return self not in (FirstRow.MAYBE_DATA, FirstRow.DATA)


class TableLayout(NamedTuple):
    """`rows` are the first rows of data, and `top` is the line of the row that was judged."""

    names: list[str] | None
    rows: list[Row]
    start: int
    width: int
    least: int
    first: FirstRow = FirstRow.HEADER
    top: int = 0
    title_rows: int = 0

    def plan(self, ends: tuple[int, ...], weight: int | None = None, short_rows: bool = False) -> ReadPlan:
        least = max(self.least, 1 + max(ends), 0 if weight is None else 1 + weight)
        return ReadPlan(self.start, max(self.width, least), least, ends, weight, short_rows, self.names is not None)

    def column(self, at: int) -> list[str]:
        """The values that the first rows have in a column."""
        return _values(self.rows, at)


class HeaderJudge:
    """Tells names from ids by the table alone. `named` are columns that the user asked for by name."""

    def __init__(self, named: Sequence[str] = (), ends: Sequence[int] = (0, 1)) -> None:
        self._named = {name.strip().casefold() for name in named}
        self._ends = ends

    def has_named(self, cells: Sequence[str]) -> bool:
        return any(cell.casefold() in self._named for cell in cells)

    def is_certain(self, cells: Sequence[str]) -> bool:
        if self.has_named(cells) or any(":START_ID" in cell.upper() for cell in cells):
            return True
        return {"source", "target"} <= set(map(folded, cells))

    def is_usual(self, cells: Sequence[str]) -> bool:
        """Single letters do not count, since they are the ids of every small example."""
        return self.is_certain(cells) or any(len(folded(cells[at])) > 1 for at, _ in usual_ends(cells))

    def judge(self, cells: list[str], below: list[Row]) -> FirstRow:
        usual = usual_ends(cells)
        if self.is_certain(cells) or (usual and any(folded(cell) in WEIGHT_NAMES for cell in cells)):
            return FirstRow.HEADER
        below = [row for row in below if row.cells != cells] or below
        places = [at for at in (usual[0] if usual else self._ends) if at < len(cells)]
        ends = [cells[at] for at in places if cells[at]]
        ids = [value for at in places for value in _values(below, at)]
        if _is_indexed(cells, below):
            return FirstRow.LIKELY_HEADER
        if any(map(is_number, ends)):
            unlike = len(cells) > 1 and ids and not any(value.lstrip("-").isdigit() for value in ids)
            return FirstRow.GUESSED_HEADER if unlike and cells == counted(cells) else FirstRow.DATA
        if set(ends) & set(ids):
            return FirstRow.DATA
        over_numbers = [at for at, cell in enumerate(cells) if _names_numbers(cell, _values(below, at))]
        if over_numbers:
            named = self.is_usual(cells) or any(folded(cells[at]) in WEIGHT_NAMES for at in over_numbers)
            return FirstRow.LIKELY_HEADER if named or set(places) <= set(over_numbers) else FirstRow.GUESSED_HEADER
        if not below or set(map(_shape, ends)) <= set(map(_shape, ids)):
            return FirstRow.DATA
        if self.is_usual(cells):
            return FirstRow.LIKELY_HEADER
        name_like = usual or all(_NAME_LIKE.search(folded(end)) for end in ends)
        return FirstRow.GUESSED_HEADER if name_like else FirstRow.MAYBE_DATA


def find_layout(table: Table, header: bool | None, judge: HeaderJudge, widest: bool = False) -> TableLayout:
    """`header` is what the user said. `widest` lets the longest row set the width, instead of the commonest."""
    head = table.head
    if table.names is not None:
        return TableLayout(table.names, head, 1, len(table.names), len(table.names))
    if not head:
        return TableLayout(None, [], 1, 0, 0, FirstRow.DATA)
    top = 0 if header is False else _count_title_rows(head, judge)
    if top:
        count = "The first row is" if top == 1 else f"The first {top} rows are"
        notify(f"{count} skipped as a title ({table.place(head[0].line)}).")
    row, below = head[top], head[top + 1 :]
    first = judge.judge(row.cells, below) if header is None else FirstRow.HEADER if header else FirstRow.DATA
    if first.is_header:
        names = ["", *row.cells] if _has_row_names(row.cells, below) else row.cells
        after = row.line + 1 + sum(len(re.findall(r"\r\n?|\n", cell)) for cell in row.cells) * table.cells_span_lines
        return TableLayout(names, below, after, len(names), filled_width(names), first, row.line, top)
    rows = head[top:]
    width = max(len(row.cells) for row in rows) if widest else _commonest_width(rows)
    least = max(filled_width(row.cells) for row in rows if len(row.cells) == width)
    remark = list(table.remark)
    # Between spaces, a sentence such as "source to target" could pass for names.
    in_order = usual_ends(remark) == [(0, 1)] or judge.has_named(remark)
    prose = table.facts.get("delimiter") == "spaces"
    if header is None and least <= len(remark) <= width and (in_order or (judge.is_usual(remark) and not prose)):
        return TableLayout(remark, rows, row.line, width, least, FirstRow.DATA, row.line, top)
    return TableLayout(None, rows, row.line, width, least, first, row.line, top)


def all_numbers(values: Sequence[str]) -> bool:
    """Gaps aside."""
    return all(is_number(value) or value.casefold() in NO_VALUE for value in values)


def _values(rows: Sequence[Row], at: int) -> list[str]:
    return [row.cells[at] for row in rows if at < len(row.cells) and row.cells[at]]


def _commonest_width(rows: Sequence[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def _names_numbers(cell: str, values: list[str]) -> bool:
    """Whether this is a word above a column of numbers, of which a few may be faulty."""
    return not all_numbers([cell]) and sum(map(is_number, values)) > 0.66 * len(values)


def _is_indexed(cells: list[str], below: list[Row]) -> bool:
    """Data frames write their row numbers first, under an empty name."""
    index = _values(below, 0)
    named = cells[1:] == counted(cells[1:]) or not any(map(is_number, cells))
    return len(cells) > 2 and not cells[0] and named and len(index) == len(below) > 0 and all(map(str.isdigit, index))


def counted(cells: list[str]) -> list[str]:
    """The names that pandas gives to unnamed columns."""
    return [str(at) for at in range(len(cells))]


def _shape(word: str) -> str:
    """Alike for the members of a family of ids, such as node1 and node2, or a and b."""
    return "A" if len(word) == 1 else re.sub(r"\d+|(?<=[a-z_ ])[A-Z]$", "#", word)


def _has_row_names(names: list[str], below: list[Row]) -> bool:
    """R numbers each row, in a column that its header leaves out."""
    numbered = all(len(row.cells) == len(names) + 1 and row.cells[0] == str(at) for at, row in enumerate(below, 1))
    return len(below) > 1 and numbered and bool(usual_ends(names) or names[0] == "V1")


def _count_title_rows(head: list[Row], judge: HeaderJudge) -> int:
    body = head[len(head) // 2 :]
    width = _commonest_width(body)
    # A title such as "Flights from A to B" has the usual names too, but not the width of the rows.
    usual = [top for top, row in enumerate(head[:_TITLE_ROWS]) if judge.is_usual(row.cells[:width])]
    for top in sorted(usual, key=lambda top: len(head[top].cells) != width):
        if top == 0 or _heads_table(head, top, judge):
            return top
    filled = Counter(filled_width(row.cells) for row in body).most_common(1)[0][0]
    top = 0
    for row in head[: min(_TITLE_ROWS, len(head) - 1)]:
        if len(row.cells) == width and filled_width(row.cells) >= min(filled, 2):
            break
        top += 1
    if not top or not _is_prose(head[:top], head[top:]) or _has_row_names(head[0].cells, head[1:]):
        return 0
    lone = all(filled_width(row.cells) == 1 for row in head[:top])
    numeric = all(all_numbers(row.cells) for row in body)
    return top if lone or numeric or judge.judge(head[top].cells, head[top + 1 :]).is_header else 0


def _heads_table(head: list[Row], top: int, judge: HeaderJudge) -> bool:
    cells, above, below = head[top].cells, head[:top], head[top + 1 :]
    if not (judge.judge(cells, below).is_header and _is_prose(above, below)):
        return False
    unlike = all(filled_width(row.cells) != filled_width(cells) for row in above)
    return unlike or judge.is_certain(cells) or all(all_numbers(row.cells) for row in below)


def _is_prose(rows: list[Row], below: list[Row]) -> bool:
    """Whether these rows cannot be edges: each starts with a word, and none starts with an id."""
    ids = {cell for row in below for cell in row.cells if cell and not is_number(cell)}
    openings = [[cell for cell in row.cells if cell][:2] for row in rows]
    return not any(is_number(words[0]) or ids.intersection(words) for words in openings)
