"""A worksheet of an xlsx workbook as a table."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from er_adapters.core.errors import Error, InputError, notify, require
from er_adapters.storage.mapping import listing
from er_adapters.storage.output.marks import SHEET_ROWS, VERSION_KEY, check_version
from er_adapters.storage.selection.frames import arrow_column
from .cells import id_text, weight_text
from .layout import HeaderJudge
from .source import ByteSource
from .table import BATCH_ROWS, HEAD_ROWS, ReadPlan, Row, RowBatch, Table, filled_width, text_batch
from .text import PADDING, shorten

_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_")
_EXACT_DIGITS = 15


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """openpyxl answers a damaged workbook with almost any exception, and warns of styles that we do not read."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (Error, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"Cannot read the workbook {name}: {error}. Save it again, as xlsx or CSV.") from error


class Worksheet(Table):
    def __init__(self, source: ByteSource, wanted: str | None, judge: HeaderJudge) -> None:
        openpyxl = require("openpyxl", "xlsx", "Reading a workbook")
        self.name = source.name
        with _reading(self.name):
            book = openpyxl.load_workbook(source.file, read_only=True, data_only=True, keep_links=False)
            version = next((entry.value for entry in book.custom_doc_props if entry.name == VERSION_KEY), None)
        check_version(version, self.name)
        self._padding = PADDING if version is None else ""
        self._sheet, self.head = self._choose(book.worksheets, wanted, judge)
        self.name = f"{source.name}, sheet {self._sheet.title!r}"
        self.facts = {"format": "xlsx", "table": self._sheet.title}
        self._told_of_dates = False

    def place(self, line: int) -> str:
        values = next((values for number, values in self._rows(self._sheet) if number == line), ())
        cells = [self._text(value) for value in values]
        return f"{self.name}, row {line}: {shorten(', '.join(cells[: filled_width(cells)]))}"

    def batches(self, plan: ReadPlan) -> Iterator[RowBatch]:
        rows = (entry for entry in self._rows(self._sheet) if entry[0] >= plan.start)
        while part := list(islice(rows, BATCH_ROWS)):
            cells = [self._wanted(number, values, plan) for number, values in part]
            batch = text_batch(cells, [number for number, _ in part], self.place)
            extra = ([self._value(values[at]) if at < len(values) else None for _, values in part] for at in plan.extra)
            yield RowBatch([*batch.columns, *map(arrow_column, extra)], batch.locate)

    def rows_from(self, start: int) -> Iterator[Row]:
        """Each as long as it is, with every cell read as an id."""
        for number, values in self._rows(self._sheet):
            if number >= start:
                cells = self._wanted(number, values, ReadPlan(start, 0, 0, tuple(range(len(values)))))
                yield Row(number, [cell or "" for cell in cells])

    def _value(self, value: Any) -> Any:
        return self._text(value) if isinstance(value, str) else value

    def _wanted(self, number: int, values: tuple[Any, ...], plan: ReadPlan) -> list[str | None]:
        cells = [values[at] if at < len(values) else None for at in plan._replace(extra=()).columns]
        for value in cells[: len(plan.ends)]:
            if isinstance(value, int | float) and abs(value) >= 10**_EXACT_DIGITS:
                raise InputError(
                    f"A spreadsheet keeps only {_EXACT_DIGITS} digits of a number, so an id may be rounded "
                    f"({self.place(number)}). Import the ids again as text."
                )
            if isinstance(value, datetime.date | datetime.time) and not self._told_of_dates:
                self._told_of_dates = True
                notify(f"An id is a date ({self.place(number)}). If the spreadsheet made it one, enter it as text.")
        return [*map(self._text, cells[: len(plan.ends)]), *map(weight_text, cells[len(plan.ends) :])]

    def _text(self, value: Any) -> str:
        if isinstance(value, str):
            return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value).strip(self._padding)
        if isinstance(value, datetime.datetime) and value.time() == datetime.time():
            return value.date().isoformat()
        return id_text(value) or ""

    def _rows(self, sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """Those that are not blank."""
        sheet.reset_dimensions()  # Some programs declare a wrong size, which would hide rows.
        numbered = enumerate(sheet.iter_rows(values_only=True), 1)
        while True:
            with _reading(self.name):
                part = list(islice(numbered, HEAD_ROWS))
            if not part:
                return
            if part[-1][0] > SHEET_ROWS:
                raise InputError(f"{self.name} has more than a worksheet's {SHEET_ROWS:,} rows. Save it as CSV.")
            yield from (entry for entry in part if any(v is not None and self._text(v) for v in entry[1]))

    def _head(self, sheet: Any) -> list[Row]:
        rows = [Row(n, [self._text(value) for value in values]) for n, values in islice(self._rows(sheet), HEAD_ROWS)]
        width = max((filled_width(row.cells) for row in rows), default=0)
        return [Row(row.line, (row.cells + [""] * width)[:width]) for row in rows]

    def _choose(self, sheets: list[Any], wanted: str | None, judge: HeaderJudge) -> tuple[Any, list[Row]]:
        titles = listing([sheet.title for sheet in sheets])
        if wanted is not None:
            sheets = [sheet for sheet in sheets if sheet.title.strip().casefold() == str(wanted).strip().casefold()]
            if not sheets:
                raise InputError(f"{self.name} has no worksheet {wanted!r}. Set table to one of: {titles}.")
        filled = [(sheet, head) for sheet in sheets if (head := self._head(sheet))]
        if not filled:
            raise InputError(f"{self.name} has no values. If it has formulas, open and save it in a spreadsheet.")
        shown = [entry for entry in filled if entry[0].sheet_state == "visible"] or filled
        headed = [entry for entry in shown if any(judge.is_usual(row.cells) for row in entry[1][:30])]
        likely = headed or [entry for entry in shown if len(entry[1][0].cells) > 1] or shown
        if len(likely) > 1:
            raise InputError(
                f"{self.name} has several worksheets: {titles}. Save the one you mean by itself or, for a graph, "
                f"choose it, as in table={likely[0][0].title!r}."
            )
        if len(shown) > 1 and not headed:
            notify(f"Of the worksheets of {self.name}, {likely[0][0].title!r} is read.")
        return likely[0]
