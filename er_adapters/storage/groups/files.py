"""Files of sites and of short circuits. Their rows may differ in length."""

import re
from collections.abc import Iterator, Sequence

from er_adapters.core.errors import InputError
from er_adapters.storage.files.arrays import kind_of, read_array
from er_adapters.storage.files.cells import is_number
from er_adapters.storage.files.delimited import Delimited
from er_adapters.storage.files.json_files import is_json, json_value
from er_adapters.storage.files.layout import FirstRow, HeaderJudge, counted, find_layout
from er_adapters.storage.files.list_columns import list_dialect
from er_adapters.storage.files.lists import tell_of_first_row
from er_adapters.storage.files.parquet import ParquetTable, is_parquet
from er_adapters.storage.files.rasters import is_tiff
from er_adapters.storage.files.source import FileName, open_source
from er_adapters.storage.files.splitting import WHOLE_LINE, Splitter, TextDialect
from er_adapters.storage.files.table import Row
from er_adapters.storage.files.text import Text
from er_adapters.storage.files.workbook import Worksheet
from er_adapters.storage.mapping import usual_ends
from .columns import is_usual_name, named_roles
from .objects import frame_groups, object_groups
from .partitions import are_few, repeats
from .reader import GroupReader, Groups
from .rows import GroupRows, row_groups

_LINES_TO_TRY = 5
_RASTER = re.compile(r"(?i)(ncols|nrows)\s+\d+\s+(ncols|nrows)\s")
_LABELLED = re.compile(r"(.+?):(?:\s+(.+))?")


def file_groups(reader: GroupReader, path: FileName, header: bool | None, encoding: str | None) -> Groups:
    """`encoding` is the graph's, so it applies only if this file is not UTF-8."""
    judge = _GroupJudge(reader)
    with open_source(path) as source:
        if source.package == "xlsx":
            return _table_groups(reader, Worksheet(source, None, judge), header, judge)
        if is_parquet(source):
            return frame_groups(reader, ParquetTable(source).whole(), source.name)
        if kind := kind_of(source):
            content = read_array(source, kind)
            return (object_groups if getattr(content, "ndim", 2) != 2 else frame_groups)(reader, content, source.name)
        if is_tiff(source):
            raise reader.not_on_a_raster(f"{source.name} is a raster")
        text = Text(source, encoding, prefer_utf8=True)
        if is_json(text):
            return object_groups(reader, json_value(text), source.name)
        if _RASTER.match(text.start):
            raise reader.not_on_a_raster(f"{text.name} is a raster")
        return _table_groups(reader, Delimited(text, _dialect(reader, text, judge)), header, judge)


class _GroupJudge(HeaderJudge):
    def __init__(self, reader: GroupReader) -> None:
        super().__init__()
        self._reader = reader

    def is_usual(self, cells: Sequence[str]) -> bool:
        """Single letters and names such as bus1 do not count, since small examples have such ids."""
        if (roles := named_roles(cells, self._reader.what)) is None:
            return False
        used = [cells[at] for at in (roles.name, *roles.nodes) if at is not None]
        are_ends = roles.nodes in usual_ends(cells)
        return all((is_usual_name(cell) or (are_ends and len(cell) > 1)) and not cell[-1].isdigit() for cell in used)

    def has_named(self, cells: Sequence[str]) -> bool:
        return len(cells) == 2 and all(map(is_usual_name, cells)) and self.is_usual(cells)

    def judge(self, cells: list[str], below: list[Row]) -> FirstRow:
        reader, words = self._reader, [cell for cell in cells if cell]
        first = int(len(words) > 1 and not reader.is_short)  # A site may have any name, so only the rest tells.
        known = reader.known(words)[first:]
        if self.is_usual(cells):
            return FirstRow.MAYBE_DATA if all(known) else FirstRow.HEADER
        is_indexed = not cells[0] and bool(below) and all(row.cells[0].isdigit() for row in below)
        if is_indexed and (cells[1:] == counted(cells[1:]) or not any(known)):
            return FirstRow.HEADER
        if len(cells) == 2 and not cells[0] and below and all(len(row.cells) == 2 and row.cells[0] for row in below):
            return FirstRow.HEADER  # A Series, whose index may hold anything.
        if any(known) or any(map(is_number, words)) or not below or any(row.cells[0] == cells[0] for row in below):
            return FirstRow.DATA
        is_named = named_roles(cells, reader.what) is not None and any(map(is_usual_name, words[first:]))
        over_numbers = any(all(map(is_number, column)) for column in zip(*(row.cells for row in below), strict=False))
        return FirstRow.HEADER if is_named or over_numbers else FirstRow.GUESSED_HEADER


def _dialect(reader: GroupReader, text: Text, judge: _GroupJudge) -> TextDialect:
    lines = [line for _, line in text.head if line[0] not in "#%"][:_LINES_TO_TRY]
    if lines and all(reader.known(lines[1:] or lines)) and (reader.has(lines[0]) or judge.is_usual(lines[:1])):
        return TextDialect(WHOLE_LINE)  # One node a line, whatever spaces and commas it holds.
    if lines and all(re.match(r"[^,;\t]+: ", line) for line in lines) and any("," in line for line in lines):
        return TextDialect(",")
    return list_dialect(text, 2, reader.has, judge.is_usual)


def _table_groups(reader: GroupReader, table: Delimited | Worksheet, header: bool | None, judge: HeaderJudge) -> Groups:
    first = [cell for cell in table.head[0].cells if cell] if table.head else []
    if header is None and len(first) > 2 and not table.remark and all(reader.known(first[1:])):
        header = False  # Else a long first row could pass for a title.
    layout = find_layout(table, header, judge, widest=True)
    if not layout.width:
        raise InputError(f"{table.name} is empty. Check the step that wrote it.")
    fix = f"Head the columns {reader.header} or source,target." if reader.is_short else None
    tell_of_first_row(table, layout, fix=fix)
    found = list(table.rows_from(layout.start) if isinstance(table, Worksheet) else _rows_from(table, layout.start))
    cells, names = [[cell or None for cell in row.cells] for row in found], layout.names
    if names is not None and len(names) > 2 and not names[0] and names[1:] == counted(names[1:]):
        cells, names = [row[1:] for row in cells], None  # A frame with no names, and its index.
    if names is None and header is None and not reader.is_short and _has_counted_header(reader, cells):
        cells, found = cells[1:], found[1:]
    if names is None and not reader.is_short:
        cells = _without_colons(reader, cells)
    name, unit = table.name, "row" if isinstance(table, Worksheet) else "line"
    return row_groups(
        reader, GroupRows(name, names, cells, lambda at: f"{name}, {unit} {found[at].line}", is_text=True)
    )


def _has_counted_header(reader: GroupReader, rows: list[list[str | None]]) -> bool:
    """pandas writes 0,1 above the items of a partition. It is no row if 0 is no node, or has a row of its own."""
    if len(rows) < 2 or rows[0] != ["0", "1"] or any(len(row) != 2 or None in row for row in rows):
        return False
    nodes, groups = zip(*rows[1:], strict=True)
    return not repeats(nodes) and are_few(groups) and all(reader.known(nodes)) and ("0" in nodes or not reader.has("0"))


def _rows_from(table: Delimited, start: int) -> Iterator[Row]:
    splitter = Splitter(table.text, table.dialect)
    for number, line in table.text.lines(start):
        if row := splitter.feed(number, line):
            yield row
    splitter.finish()


def _without_colons(reader: GroupReader, rows: list[list[str | None]]) -> list[list[str | None]]:
    """In `north: 1, 2`, the first node would pass for part of the name."""
    parts = [match for row in rows if (match := _LABELLED.fullmatch(row[0] or ""))]
    if len(parts) < len(rows) or not any(reader.known([match[2] for match in parts if match[2]]) or [True]):
        return rows
    if max(map(len, rows), default=0) == 1 and reader.has(rows[0][0]):
        return rows
    return [[match[1], match[2], *row[1:]] for match, row in zip(parts, rows, strict=True)]
