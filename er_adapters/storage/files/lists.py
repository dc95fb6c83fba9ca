"""Files of pairs and of nodes. Here the graph itself can say whether the first row is a header."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Pairs, as_ids
from er_adapters.storage.mapping import WEIGHT_NAMES, folded, listing, usual_ends
from er_adapters.storage.output.marks import unguard_formulas
from er_adapters.storage.selection.pairs import PairTable, choose_ends, kept_names, kept_table
from .arrays import kind_of, list_table, read_array
from .cell_lists import cell_columns, named_by_remark, named_cells
from .cells import blank_as_null, first_true, is_number, whole_numbers
from .delimited import Delimited
from .json_files import is_json, json_table
from .layout import FirstRow, HeaderJudge, TableLayout, find_layout
from .list_columns import HasNode, list_dialect
from .parquet import ParquetTable, is_parquet
from .source import ByteSource, FileName, open_source
from .table import ReadPlan, Row, RowBatch, Table, join_batches, narrowed
from .text import Text
from .workbook import Worksheet

_NODE_NAMES = ("node", "nodes", "nodeid", "id", "ids", "vertex", "name", "label")
_FLAGS = "Settle it with --list-header or --no-list-header."
_NO_LIMIT = 1 << 62


def read_pairs(
    path: FileName, header: bool | None = None, has_node: HasNode = None, encoding: str | None = None
) -> Pairs:
    """`encoding` is the graph's, so it applies only if this file is not UTF-8."""
    (pairs,) = stream_pairs(path, header, has_node, encoding)
    return pairs.ends


def stream_pairs(
    path: FileName,
    header: bool | None,
    has_node: HasNode,
    encoding: str | None,
    rows: int | None = None,
    keep: bool = False,
    gaps: bool = False,
) -> Iterator[PairTable]:
    """All pairs, or `rows` at a time, and at least one part. With `gaps`, an empty id is None and no error."""
    for (sources, targets), kept in _stream(path, _ListJudge(2, has_node), header, encoding, rows, keep, gaps):
        yield PairTable(sources, targets, kept)


def read_nodes(
    path: FileName, header: bool | None = None, has_node: HasNode = None, encoding: str | None = None
) -> np.ndarray:
    (((nodes,), _),) = _stream(path, _ListJudge(1, has_node), header, encoding)
    return nodes


class _ListJudge(HeaderJudge):
    """For a list with `count` ids a row."""

    def __init__(self, count: int, has_node: HasNode) -> None:
        super().__init__(ends=range(count))
        self.count, self.has_node = count, has_node

    def is_usual(self, cells: Sequence[str]) -> bool:
        return super().is_usual(cells) if self.count == 2 else any(folded(cell) in _NODE_NAMES for cell in cells)

    def judge(self, cells: list[str], below: list[Row]) -> FirstRow:
        usual = self.is_usual(cells)
        if self.count == 1 and len(cells) == 2 and not cells[0] and below:  # A pandas Series, with its index.
            return FirstRow.HEADER
        if named_cells(cells, self.count) and any(is_number(cell) for row in below[:1] for cell in row.cells):
            return FirstRow.HEADER
        if self.has_node is None:
            return FirstRow.HEADER if usual and (self.count == 1 or not below) else super().judge(cells, below)
        places = self.named_columns(cells)
        ids = [cells[at] for at in places] if places else [cell for cell in cells if cell][: self.count]
        known = [self.has_node(node) for node in ids]
        if all(known) and usual:
            # Our own results have more columns, and their header is a header whatever the nodes are called.
            alone = super().judge(cells, below) if self.count == 2 else FirstRow.DATA
            return FirstRow.HEADER if alone is FirstRow.HEADER and len(cells) > 2 else FirstRow.MAYBE_DATA
        if (usual and self.is_certain(cells)) or ((usual or places) and not any(known)):
            return FirstRow.HEADER
        if any(map(is_number, ids)):
            return super().judge(cells, below)
        if any(known) or not below:
            return FirstRow.DATA
        alone = super().judge(cells, below)
        guessed = FirstRow.HEADER if alone is FirstRow.LIKELY_HEADER else FirstRow.GUESSED_HEADER
        return alone if alone is FirstRow.DATA else guessed

    def named_columns(self, names: Sequence[str]) -> tuple[int, ...]:
        if self.count == 2:
            usual = usual_ends(names)
            return usual[0] if len(usual) == 1 else ()
        bare = [folded(name) for name in names]
        return next(((bare.index(name),) for name in _NODE_NAMES if name in bare), ())


def _stream(
    path: FileName,
    judge: _ListJudge,
    header: bool | None,
    encoding: str | None,
    rows: int | None = None,
    keep: bool = False,
    gaps: bool = False,
) -> Iterator[tuple[list[np.ndarray], Any]]:
    """The ids, and the kept columns. Whether ids are integers is decided for each part."""
    with open_source(path) as source:
        table = _table_of(source, judge, encoding, keep)
        layout = find_layout(table, header, judge, widest=keep)
        if not layout.width:
            raise InputError(f"{table.name} is empty. Check the step that wrote it.")
        tell_of_first_row(table, layout, judge.has_node is not None)
        named = named_by_remark(layout, table.remark, judge.count)
        cells = cell_columns(named, judge.count, judge.named_columns(named.names or ()), judge.has_node)
        ends = _choose(table, layout, judge, keep) if cells is None else cells.positions
        kept = kept_names(layout.names, layout.width, ends) if keep else {}
        plan = layout.plan(ends, short_rows=bool(layout.names))._replace(extra=tuple(kept))
        ours = table.cells_span_lines and layout.names is not None and layout.names[ends[0]] in ("source", "node")
        batches = (batch.columns for batch in (table.batches if gaps else table.checked_batches)(plan))
        for part in _regrouped(batches, rows or _NO_LIMIT, plan):
            if isinstance(table, Delimited):
                part = [unguard_formulas(column) if ours and column.type == pa.string() else column for column in part]
                part = list(map(blank_as_null, part)) if gaps or keep else part
            ids = part[: len(ends)]
            if cells is not None:
                ids = cells.ids(ids)
            elif not table.typed_ids and ids[0].type == pa.string():
                ids = _without_points(narrowed(ids), judge.has_node)
            yield list(map(as_ids, ids)), kept_table(list(kept.values()), part[len(ends) :])


def _without_points(columns: list[Any], has_node: HasNode) -> list[Any]:
    """pandas and NumPy write the id 7 as 7.0. The graph can say which of the two it has."""
    if has_node is None or columns[0].type != pa.string() or any(whole_numbers(c[:8]).null_count for c in columns):
        return columns
    numbers = [whole_numbers(column) for column in columns]
    if any(column.null_count for column in numbers):
        return columns
    for column, whole in zip(columns, numbers, strict=True):
        row = first_true(pc.not_equal(column, whole.cast(pa.string())))
        if not has_node(column[row].as_py()) and has_node(whole[row].as_py()):
            return numbers
    return columns


def _regrouped(batches: Iterator[list[Any]], rows: int, plan: ReadPlan) -> Iterator[list[Any]]:
    waiting: list[list[Any]] = []
    count = parts = 0
    for columns in batches:
        while len(columns[0]):
            room = rows - count
            waiting.append([column[:room] for column in columns])
            count += len(waiting[-1][0])
            columns = [column[room:] for column in columns]
            if count == rows:
                yield _joined(waiting, plan)
                waiting, count, parts = [], 0, parts + 1
    if waiting or not parts:
        yield _joined(waiting, plan)


def _joined(parts: list[list[Any]], plan: ReadPlan) -> list[Any]:
    return join_batches([RowBatch(columns, str) for columns in parts], plan).columns


def _table_of(source: ByteSource, judge: _ListJudge, encoding: str | None, keep: bool) -> Table:
    if source.package == "xlsx":
        return Worksheet(source, None, judge)
    if is_parquet(source):
        return ParquetTable(source)
    if kind := kind_of(source):
        return list_table(read_array(source, kind), source.name)
    text = Text(source, encoding, prefer_utf8=True)
    if is_json(text):
        return json_table(text, single_values=judge.count == 1, every_key=keep)
    return Delimited(text, list_dialect(text, judge.count, judge.has_node, judge.is_usual))


def tell_of_first_row(table: Table, layout: TableLayout, knows_nodes: bool = True, fix: str | None = None) -> None:
    fix = fix or _FLAGS
    if layout.first is FirstRow.GUESSED_HEADER:
        notify(f"The first row is taken for a header ({table.place(layout.top)}). {fix}")
    elif layout.first is FirstRow.MAYBE_DATA and knows_nodes:
        notify(f"The first row names nodes of the graph, so it is not a header ({table.place(layout.top)}). {fix}")


def _choose(table: Table, layout: TableLayout, judge: _ListJudge, keep: bool) -> tuple[int, ...]:
    names, count = layout.names, judge.count
    if names is not None:
        free = [at for at, name in enumerate(names) if name]
        free = [at for at in free if len(free) <= count or folded(names[at]) not in WEIGHT_NAMES]
        if chosen := judge.named_columns(names) or (tuple(free) if len(free) == count else ()):
            return chosen
        if keep and len(free) > 2:
            return tuple(free[at] for at in choose_ends([names[at] for at in free], len(free), keep))
        wanted = "Pairs need two columns, or columns called source and target"
        raise InputError(
            f"{wanted if count == 2 else 'Nodes need one column, or a column called node'}. "
            f"{table.name} has: {listing(names)}."
        )
    filled = [at for at in range(layout.width) if layout.column(at)]
    place = table.place(layout.rows[0].line)
    if len(filled) < count:
        raise InputError(f"A pair needs two ids, with a comma, a tab or a space between them ({place}).")
    if len(filled) > count and not keep:
        if len(layout.rows) == 1 and (count == 1 or len(filled) > 3):
            raise InputError(
                f"There is one row of {len(filled)} values ({place}). Put each {_what(count)} on its own line."
            )
        notify(f"Of {len(filled)} columns, each {_what(count)} is read from the first{' two' * (count - 1)} ({place}).")
    return tuple(filled[:count])


def _what(count: int) -> str:
    return "pair" if count == 2 else "node"
