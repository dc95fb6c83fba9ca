"""Arrow tables as lines of CSV or JSON, built a column at a time."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.model import Cost
from .marks import guard_formulas

_TEXT = pa.large_string()
_COST = [field.name for field in fields(Cost)]
# Whatever our own reader would otherwise split, trim, or take for a comment or a missing value.
_NEEDS_QUOTES = r'["\r\n,;\t|]|^[#%`\'\pZ\pC]|[\pZ\pC]$|^$|^\\N$'


def csv_header(names: Sequence[str], delimiter: str) -> bytes:
    return (delimiter.join(_csv_cells(pa.array(names, _TEXT)).to_pylist()) + "\n").encode()


def csv_lines(batch: Any, delimiter: str) -> Any:
    pieces = [piece for column in batch.columns for piece in (_csv_cells(column), delimiter)]
    return _joined([*pieces[:-1], "\n"])


def json_lines(batch: Any) -> Any:
    members = [(name, [_json_cells(column)]) for name, column in zip(batch.schema.names, batch.columns, strict=True)]
    if set(_COST) <= set(batch.schema.names) and "cost" not in batch.schema.names:
        cost = _json_object([member for member in members if member[0] in _COST])
        members = [*(member for member in members if member[0] not in _COST), ("cost", cost)]
    return _joined([*_json_object(members), "\n"])


def as_text(value: Any) -> str:
    """A value that has no type of its own in a text file or a worksheet."""
    if isinstance(value, list | tuple | dict):
        return json.dumps(_jsonable(value), ensure_ascii=False)
    return value.hex() if isinstance(value, bytes) else str(value)


def spell_special(number: float) -> str:
    return "NaN" if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"


def _json_object(members: list[tuple[str, list[Any]]]) -> list[Any]:
    pieces: list[Any] = []
    for name, value in members:
        pieces += [f"{', ' if pieces else '{'}{json.dumps(name, ensure_ascii=False)}: ", *value]
    return [*pieces, "}"]


def _join(*pieces: Any) -> Any:
    return pc.binary_join_element_wise(*(pa.scalar(p, _TEXT) if isinstance(p, str) else p for p in (*pieces, "")))


def _joined(pieces: list[Any]) -> Any:
    """The bytes of all rows, end to end."""
    lines = _join(*pieces)
    _, offsets, data = lines.buffers()
    bounds = np.frombuffer(offsets, np.int64)
    return data[bounds[lines.offset] : bounds[lines.offset + len(lines)]]


def _is_text(column: Any) -> bool:
    return column.type in (pa.string(), _TEXT, pa.string_view())


def _is_literal(column: Any) -> bool:
    return any(test(column.type) for test in (pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal))


def _each(column: Any, spell: Callable[[Any], str]) -> Any:
    return pa.array([None if value is None else spell(value) for value in column.to_pylist()], _TEXT)


def _where(chosen: Any, cells: Any, change: Callable[[Any], Any]) -> Any:
    chosen = chosen.fill_null(False)
    return pc.replace_with_mask(cells, chosen, change(cells.filter(chosen))) if chosen.true_count else cells


def _float_cells(column: Any, special: Callable[[float], str]) -> Any:
    """The shortest digits that read back as the same float, and never an integer's spelling."""
    column = column.cast(pa.float64())
    cells = column.cast(_TEXT)
    whole = pc.and_not(pc.equal(column, pc.floor(column)), pc.match_substring(cells, "e"))
    finite = pc.is_finite(column)
    cells = _where(pc.and_(whole, finite), cells, lambda digits: _join(digits, ".0"))
    return _where(pc.invert(finite), cells, lambda names: _each(names, lambda name: special(float(name))))


def _csv_cells(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        return _csv_cells(column.dictionary).take(column.indices).fill_null("")
    if pa.types.is_floating(column.type):
        return _float_cells(column, repr).fill_null("")
    if _is_literal(column):
        return column.cast(_TEXT).fill_null("")
    text = guard_formulas(column.cast(_TEXT) if _is_text(column) else _each(column, as_text))
    needs_quotes = pc.match_substring_regex(text, _NEEDS_QUOTES)
    quoted = _where(needs_quotes, text, lambda cells: _join('"', pc.replace_substring(cells, '"', '""'), '"'))
    return quoted.fill_null("")


def _json_cells(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        cells = _json_cells(column.dictionary).take(column.indices)
    elif pa.types.is_floating(column.type):
        cells = _float_cells(column, lambda number: f'"{spell_special(number)}"')
    elif _is_literal(column):
        cells = column.cast(_TEXT)
    elif _is_text(column):
        text = column.cast(_TEXT)
        needs_escapes = pc.match_substring_regex(text, r'["\\\x00-\x1f]')
        escaped = _where(needs_escapes, text, lambda odd: _each(odd, lambda one: _dumps(one)[1:-1]))
        cells = _join('"', escaped, '"')
    else:
        cells = _each(column, lambda value: _dumps(_jsonable(value)))
    return cells.fill_null("null")


def _dumps(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _jsonable(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else spell_special(value)
    return value if value is None or isinstance(value, int | str) else as_text(value)
