"""Tables of results as files and streams. A file appears whole or not at all, in the format its extension names."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from er_adapters.core.errors import InputError, require
from . import text_lines
from .atomic import check_writable, replacing
from .marks import SHEET_ROWS, VERSION, VERSION_KEY

Destination = str | os.PathLike[str]

_CELLS_AT_ONCE = 1 << 19
_SHEET_COLUMNS, _CELL_LENGTH = 16_384, 32_767
_SHEET_DIGITS = 15
# What XML cannot hold, and text that would be mistaken for the worksheet's way of escaping it.
_SHEET_ESCAPES = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_destination(path: Destination, *inputs: object, hint: str = "") -> None:
    """`check_writable`, for a table. `hint` names any other formats that the caller takes."""
    suffix = Path(path).suffix.lower()
    check_writable(path, *inputs)
    if suffix not in _WRITERS:
        endings = ", ".join(_WRITERS)
        raise InputError(f"Cannot tell which format to write to {path}. End its name in one of: {endings}.{hint}")
    if Path(path).exists() and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another place.")
    if suffix == ".xlsx":
        require("openpyxl", "xlsx", "Writing a workbook")


def write_tables(tables: Iterable[Any], path: Destination) -> int:
    """Write one or more tables with the same columns as one, holding one at a time. Returns the rows written."""
    check_destination(path)
    suffix, rows = Path(path).suffix.lower(), 0

    def counted() -> Iterator[Any]:
        nonlocal rows
        for table in tables:
            rows += len(table)
            if suffix == ".xlsx":
                _check_sheet_size(rows, table.num_columns)
            yield table

    with replacing(path) as scratch, scratch.open("wb") as file:
        remaining = counted()
        first = next(remaining)
        _WRITERS[suffix](first.schema, _batches(chain([first], remaining)), file)
    return rows


def write_table(table: Any, path: Destination) -> None:
    write_tables([table], path)


def stream_table(table: Any, stream: IO[bytes], format: str, header: bool = True) -> None:
    """Write "json" (one object a line) or "csv" to an open binary stream."""
    writer = {"json": _write_json, "csv": partial(_write_delimited, ",", header=header)}[format]
    writer(table.schema, _batches([table]), stream)  # type: ignore[operator]
    stream.flush()


def _batches(tables: Iterable[Any]) -> Iterator[Any]:
    for table in tables:
        rows = max(1, _CELLS_AT_ONCE // max(1, table.num_columns))
        yield from (batch for batch in pa.table(table).to_batches(rows) if len(batch))


def _write_delimited(delimiter: str, schema: Any, batches: Iterator[Any], file: IO[bytes], header: bool = True) -> None:
    if header:
        file.write(text_lines.csv_header(schema.names, delimiter))
    for batch in batches:
        file.write(text_lines.csv_lines(batch, delimiter))


def _write_json(schema: Any, batches: Iterator[Any], file: IO[bytes]) -> None:
    for batch in batches:
        file.write(text_lines.json_lines(batch))


def _write_parquet(schema: Any, batches: Iterator[Any], file: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    marked = schema.with_metadata({**(schema.metadata or {}), VERSION_KEY: str(VERSION)})
    try:
        with pq.ParquetWriter(file, marked, compression="zstd") as writer:
            for batch in batches:
                writer.write_batch(batch.cast(marked))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
        raise InputError(f"These results do not fit in a Parquet file ({error}). Write .csv or .jsonl.") from error


def _write_workbook(schema: Any, batches: Iterator[Any], file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.packaging.custom import StringProperty

    book = Workbook(write_only=True)
    book.custom_doc_props.append(StringProperty(VERSION_KEY, str(VERSION)))
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "A2"
    try:
        sheet.append([_sheet_cell(sheet, name) for name in schema.names])
        for batch in batches:
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                sheet.append([_sheet_cell(sheet, value) for value in row])
    finally:
        book.save(file)  # Also after an error, since only this removes openpyxl's own scratch file.


def _check_sheet_size(rows: int, columns: int) -> None:
    if rows >= SHEET_ROWS or columns > _SHEET_COLUMNS:
        raise InputError(
            f"A worksheet holds at most {SHEET_ROWS - 1:,} rows of {_SHEET_COLUMNS:,} columns under its header. "
            "Write .csv or .parquet instead."
        )


def _sheet_cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if value is None or (isinstance(value, int) and abs(value) < 10**_SHEET_DIGITS):
        return value
    if isinstance(value, float | Decimal) and math.isfinite(value) and _is_sheet_number(value):
        cell = WriteOnlyCell(sheet, str(value))  # openpyxl would round a float to 16 digits.
        cell.data_type = "n"
        return cell
    text = text_lines.spell_special(value) if isinstance(value, float) else text_lines.as_text(value)
    text = _SHEET_ESCAPES.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    if len(text) > _CELL_LENGTH:
        raise InputError(f"A worksheet's cell holds at most {_CELL_LENGTH:,} characters. Write .csv or .parquet.")
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    if text.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It then stays text even after the user edits the cell.
    return cell


def _is_sheet_number(value: float | Decimal) -> bool:
    return isinstance(value, float) or len(value.as_tuple().digits) <= _SHEET_DIGITS


_WRITERS: dict[str, Callable[[Any, Iterator[Any], IO[bytes]], None]] = {
    ".csv": partial(_write_delimited, ","),
    ".tsv": partial(_write_delimited, "\t"),
    ".json": _write_json,
    ".jsonl": _write_json,
    ".ndjson": _write_json,
    ".parquet": _write_parquet,
    ".xlsx": _write_workbook,
}
