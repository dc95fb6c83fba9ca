"""A table as a graph: which columns are the ends and the weight, and what the rows then say."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges
from er_adapters.storage.mapping import Columns, Mapping, are_counted, choose_columns, folded, usual_ends
from er_adapters.storage.output.marks import unguard_formulas
from er_adapters.storage.selection.frames import passing_rows, with_roles
from er_adapters.storage.selection.hints import (
    could_weigh,
    notify_if_two_kinds,
    notify_unused_columns,
    notify_unused_positions,
)
from .cells import as_numbers, count_true, is_number, rough_numbers, typed_cells
from .layout import FirstRow, HeaderJudge, TableLayout, all_numbers, counted, find_layout
from .matrix_tables import read_matrix
from .parquet import ParquetTable
from .parsed import Parsed
from .suspect_ids import check_integer_columns
from .table import RowBatch, Table, join_batches, narrowed, require_ids

_NEO4J_END = re.compile(r"[^:]*:(START|END)_ID(?:\(([^)]*)\))?(\{.*\})?", re.IGNORECASE)
_NEO4J_TYPE = re.compile(r":(int|long|float|double|short|byte|string|boolean)(\{.*\})?$", re.IGNORECASE)
_ARROWS = {"-", "--", "->", "<->", "-->", "=>", "→", "–", "—"}
_HEADER_FLAGS = "Settle it with header=True or header=False."


def judge_for(mapping: Mapping) -> HeaderJudge:
    columns = (mapping.source, mapping.target, mapping.weight)
    ends = [
        int(str(column)) - 1 if re.fullmatch("[1-9][0-9]{0,8}", str(column)) else usual
        for column, usual in zip(columns, (0, 1), strict=False)
    ]
    return HeaderJudge([column for column in columns if isinstance(column, str) and not column.isdigit()], ends)


def read_edge_table(table: Table, mapping: Mapping, is_edge_list: bool = False) -> Parsed:
    """`is_edge_list` says that the file declares it, so that it is no matrix."""
    told = mapping.source is not None or mapping.weight is not None
    layout = find_layout(table, mapping.header, judge_for(mapping), widest=told)
    if not is_edge_list and (matrix := read_matrix(table, layout, mapping)):
        return matrix
    if not layout.rows:
        raise InputError(f"{table.name} has no edges: {_why_empty(table, layout)}.")
    if layout.width < 2:
        raise InputError(
            f"An edge needs two columns, and this has one ({table.place(layout.rows[0].line)}). "
            "If something separates them, name it, as in delimiter=':'."
        )
    names = layout.names or [str(at + 1) for at in range(layout.width)]
    spaces = _neo4j_ends(names)
    columns = _choose(table, layout, mapping, spaces)
    if layout.first is FirstRow.GUESSED_HEADER:
        notify(f"The first row is taken for a header ({table.place(layout.top)}). If it is an edge, set header=False.")
    plan = layout.plan(columns[:2], columns.weight, short_rows=told or layout.names is not None)
    is_filtered = mapping.where is not None
    plan = plan._replace(extra=tuple(range(plan.width))) if is_filtered else plan
    batches = table.batches(plan) if is_filtered else table.checked_batches(plan)
    rows = _settle_first_row(join_batches(batches, plan), table, layout, columns, mapping)
    rows_read = len(rows.columns[0])
    if is_filtered:
        rows = _filtered(rows, plan.width, table, layout, columns, mapping)
    ends = rows.columns[:2]
    if not table.typed_ids and ends[0].type == pa.string():
        check_integer_columns(ends, rows.locate)
        ours = table.cells_span_lines and names[:2] == ["source", "target"]
        ends = narrowed([unguard_formulas(end) for end in ends] if ours else ends)
    weights = None if columns.weight is None else _weights(rows, table, mapping)
    facts = table.facts | {
        "header": None if table.names else layout.names is not None,
        "title_rows": layout.title_rows or None,
        "columns": names,
        **columns.named(names),
    }
    if dialect := "neo4j-admin CSV" if spaces else "Gephi CSV" if names[:3] == ["Source", "Target", "Type"] else None:
        facts["format"] = dialect
    two_sided = columns.source in spaces and columns.target in spaces and len(set(spaces.values())) == 2
    if mapping.bipartite is None and not spaces:
        notify_if_two_kinds([names[at] if at < len(names) else "" for at in columns[:2]], *ends)
    return Parsed(Edges(*ends, weights), rows.locate, facts, two_sided, rows_read=rows_read)  # type: ignore[call-arg]


def _filtered(
    rows: RowBatch, width: int, table: Table, layout: TableLayout, chosen: Columns, mapping: Mapping
) -> RowBatch:
    """The last `width` columns are those of the file. Nothing in a row that fails `where` can be an error."""
    every = rows.columns[-width:]
    named = with_roles(every, chosen) if layout.names is None else list(zip(layout.names, every, strict=False))
    typed = partial(typed_cells, decimal=mapping.decimal, semicolons=table.facts.get("delimiter") == "semicolon")
    passing = passing_rows(named, mapping, (lambda column: column) if isinstance(table, ParquetTable) else typed)
    rows = RowBatch(rows.columns[:-width], rows.locate).take(passing)
    require_ids(rows, 2)
    return rows


def _why_empty(table: Table, layout: TableLayout) -> str:
    if layout.top:
        return f"its one row is a header ({table.place(layout.top)}). If that row is an edge, set header=False"
    return "it is empty, or all comments. Check the step that wrote it"


def _neo4j_ends(names: list[str]) -> dict[int, str]:
    """The id space of the start column and then of the end column, by position."""
    found = [(match[1].upper(), at, match[2] or "") for at, n in enumerate(names) if (match := _NEO4J_END.fullmatch(n))]
    if sorted(role for role, _, _ in found) != ["END", "START"]:
        return {}
    return {at: space for _, at, space in sorted(found, reverse=True)}


def _choose(table: Table, layout: TableLayout, mapping: Mapping, spaces: dict[int, str]) -> Columns:
    if layout.names is None:
        return _choose_unnamed(table, layout, mapping)
    names = layout.names
    if spaces:
        start, end = spaces
        mapping = replace(mapping, source=mapping.source or start + 1, target=mapping.target or end + 1)
        names = [name if name == mapping.weight else _NEO4J_TYPE.sub("", name) for name in names]
    elif mapping.source is None and mapping.target is None and not usual_ends(names):
        # A column with no name is a data frame's index, or the margin of a table.
        named = [at for at, name in enumerate(names) if name and not name.startswith("Unnamed: ")]
        if 2 <= len(named) < len(names):
            weight = None if mapping.weight is None else str(mapping.weight).casefold()
            ends = [at for at in named if weight not in (names[at].casefold(), str(at + 1))]
            ends = [at for at in ends if len(ends) == 2 or folded(names[at]) != "weight"]
            ends = ends[:2] if len(named) == 3 and are_counted([names[at] for at in named]) else ends
            if len(ends) == 2:
                mapping = replace(mapping, source=ends[0] + 1, target=ends[1] + 1)
    names = [*names, *[""] * (layout.width - len(names))]
    chosen = choose_columns(names, mapping, table.name)
    notify_unused_columns(names, chosen, lambda at: could_weigh(names[at], rough_numbers(layout.column(at))))
    return chosen


def _choose_unnamed(table: Table, layout: TableLayout, mapping: Mapping) -> Columns:
    filled = [at for at in range(layout.width) if layout.column(at)]
    if len(filled) > 2 and set(layout.column(filled[1])) <= _ARROWS:
        del filled[1]
    if mapping.weight == "weight" and (len(filled) == 3 or table.facts.get("format") == "KONECT"):
        mapping = replace(mapping, weight=filled[2] + 1 if len(filled) > 2 else 3)
    if mapping.source is None and mapping.target is None:
        free = [at for at in filled if str(at + 1) != str(mapping.weight)]
        free = free if len(free) >= 2 else [at for at in range(layout.width) if str(at + 1) != str(mapping.weight)]
        if len(free) > 2 and not _first_two_are_ends(layout, free):
            raise InputError(
                f"Cannot tell which of {layout.least} columns hold the ends of an edge "
                f"({table.place(layout.rows[0].line)}). Give their positions, as in source=1 and target=2. "
                "Each row must be one edge, and an id with a space in it needs quotes if spaces separate the columns."
            )
        if len(free) >= 2:
            mapping = replace(mapping, source=free[0] + 1, target=free[1] + 1)
        if mapping.weight is None and len(free) > 2 and all_numbers(layout.column(free[2])):
            shape = (len(layout.rows), layout.width) if all_numbers(layout.column(0)) else None
            notify_unused_positions([at + 1 for at in free[2:]], True, shape)
    where = f"{table.name}, which has no header,"
    return choose_columns([str(at + 1) for at in range(layout.width)], mapping, where)


def _first_two_are_ends(layout: TableLayout, free: list[int]) -> bool:
    """They are if only numbers follow, as a weight and a time do, or if they alone share ids."""
    first, second, *others = (layout.column(at) for at in free)
    fractions = [any(is_number(value) and not value.lstrip("-").isdigit() for value in end) for end in (first, second)]
    if all(map(all_numbers, others)):
        return len(free) <= 4 and fractions[0] == fractions[1]
    words = {value for other in others if not all_numbers(other) for value in other}
    return bool(set(first) & set(second)) and not words & {*first, *second}


def _settle_first_row(
    rows: RowBatch, table: Table, layout: TableLayout, columns: Columns, mapping: Mapping
) -> RowBatch:
    """Check the judgement of the first row against all the rows, and drop repeats of the header."""
    source, target = rows.columns[:2]
    if source.type != pa.string():
        if layout.names is None and mapping.header is None and not source.null_count:
            _check_for_numbered_header(rows, table, layout)
            if layout.width == 2:
                _check_for_counts(source, target, rows)
        return rows
    if layout.first is FirstRow.MAYBE_DATA and _mentions(rows, [source[0].as_py(), target[0].as_py()]) == 1:
        notify(f"The first row is read as an edge, but no other row has its ids ({rows.locate(0)}). {_HEADER_FLAGS}")
    if layout.names is None or not layout.first.is_header or table.names:
        return rows
    names = [layout.names[at] if at < len(layout.names) else "" for at in columns[:2]]
    mentions = _mentions(rows, names)
    if not mentions:
        return rows
    echoes = pc.and_(pc.equal(source, names[0]), pc.equal(target, names[1])).fill_null(False).to_numpy()
    if mentions == echoes.sum() and min(map(len, names)) > 1:
        kept = np.flatnonzero(~echoes)
        notify(f"Rows that repeat the header are skipped ({rows.locate(int(np.argmax(echoes)))}).")
        return rows.take(kept)
    place = table.place(layout.top)
    doubt = f"The first row looks like a header, but its names are also ids ({place}). {_HEADER_FLAGS}"
    if layout.first is not FirstRow.HEADER:
        raise InputError(doubt)
    # `source,target` could be an edge of a flow network, unless some other column has a name too.
    if mapping.header is None and all_numbers([name for name in layout.names if name not in names]):
        notify(doubt)
    return rows


def _mentions(rows: RowBatch, ids: list[str]) -> int:
    found = [pc.or_(*(pc.equal(end, node) for node in ids)) for end in rows.columns[:2]]
    return count_true(pc.or_(*found))


def _check_for_numbered_header(rows: RowBatch, table: Table, layout: TableLayout) -> None:
    """pandas calls unnamed columns 0 and 1, which is also how a sorted list of edges begins."""
    (line, cells), source, target = layout.rows[0], *rows.columns[:2]
    delimiter = table.facts.get("delimiter", "comma")
    if cells != counted(cells) or line > 1 or table.typed_ids or len(source) < 2:
        return
    around = [_neighbors(node, source[1:], target[1:]) for node in (0, 1)]
    if len(cells) == 2 and (1 in around[0] or delimiter == "spaces" or (delimiter == "tab" and around[0] & around[1])):
        return
    if delimiter != "spaces" or all("." in value for value in layout.column(2)[1:]):
        notify(
            f"The first row is read as an edge, but may be the header that pandas writes ({rows.locate(0)}). "
            f"{_HEADER_FLAGS}"
        )


def _neighbors(node: int, source: Any, target: Any) -> set[int]:
    return {*source.filter(pc.equal(target, node)).to_pylist(), *target.filter(pc.equal(source, node)).to_pylist()}


def _check_for_counts(source: Any, target: Any, rows: RowBatch) -> None:
    """Many hand-made lists open with the numbers of nodes and edges."""
    nodes, edges = source[0].as_py(), target[0].as_py()
    if edges == len(source) - 1 > 1 and 0 <= nodes - max(pc.max(end[1:]).as_py() for end in (source, target)) <= 1:
        notify(
            f"The first row is read as an edge, but may count the nodes and edges ({rows.locate(0)}). {_HEADER_FLAGS}"
        )


def _weights(rows: RowBatch, table: Table, mapping: Mapping) -> Any:
    semicolons = table.facts.get("delimiter") == "semicolon"
    return as_numbers(rows.columns[2], rows.locate, mapping.decimal, semicolons)
