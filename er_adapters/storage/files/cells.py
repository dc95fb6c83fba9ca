"""Cells as ids and as numbers."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Locate

NO_VALUE = ("", "na", "n/a", "#n/a", "null", "none", "\\n", "<na>")
SHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")

_NUMBER = re.compile(r"[-+]?([.,]?\d[\d.,]*([eEdD][-+]?\d+)?|inf|infinity|nan)", re.IGNORECASE)
_GROUP_GAPS = " '\u2019\xa0\u202f\u2009"
_MARK_NAMES = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def rough_numbers(cells: Iterable[str | None]) -> list[Any]:
    """For judging a column: its numbers under either decimal mark, and other text as it is. Gaps are left out."""
    values: list[Any] = []
    for cell in cells:
        if cell is not None and cell.casefold() not in NO_VALUE:
            try:
                values.append(float(cell.replace(",", "" if "." in cell else ".")) if is_number(cell) else cell)
            except ValueError:
                values.append(cell)
    return values


def count_true(mask: Any) -> int:
    return pc.sum(mask, min_count=0).as_py()


def first_true(mask: Any) -> int:
    return int(np.argmax(mask.fill_null(False).to_numpy(zero_copy_only=False)))


def _offsets(text: Any) -> np.ndarray:
    return np.frombuffer(text.buffers()[1], np.int32)[text.offset : text.offset + len(text) + 1]


def has_empty(column: Any) -> bool:
    if column.null_count or column.type != pa.string() or not len(column):
        return bool(column.null_count)
    if isinstance(column, pa.ChunkedArray):
        return any(map(has_empty, column.chunks))
    offsets = _offsets(column)
    return bool((offsets[1:] == offsets[:-1]).any())


def first_empty(column: Any) -> int | None:
    return first_true(pc.equal(column.cast(pa.string()).fill_null(""), "")) if has_empty(column) else None


def as_integers(column: Any) -> Any:
    """Text as int64 if each number, written out, is that text again; otherwise None. So `007` stays text."""
    if column.type == pa.int64():
        return column
    if isinstance(column, pa.ChunkedArray):
        chunks = []
        for chunk in column.chunks:
            chunks.append(as_integers(chunk))
            if chunks[-1] is None:
                return None
        return pa.chunked_array(chunks, pa.int64())
    try:
        column.slice(0, 8).cast(pa.int64())  # Failing is slow on a long column.
        numbers = column.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    if not len(column) or column.null_count:
        return None if column.null_count else numbers
    # Besides the canonical spelling, Arrow takes only leading zeros and 0x.
    offsets, data = _offsets(column), np.frombuffer(column.buffers()[2], np.uint8)
    first = data.take(offsets[:-1])
    zeros, signs = np.flatnonzero(first == ord("0")), np.flatnonzero(first == ord("-"))
    padded = (offsets[zeros + 1] - offsets[zeros] > 1).any() or (data[offsets[signs] + 1] == ord("0")).any()
    return None if padded else numbers


def whole_numbers(text: Any) -> Any:
    """As int64 where the text is a whole number with or without a point or an exponent, and otherwise null."""
    spelled = pc.match_substring_regex(text, r"^-?(0|[1-9][0-9]*)(\.0+)?$|^-?[0-9](\.[0-9]+)?[eE]\+[0-9]{2}$")
    numbers = pc.if_else(spelled, text, None).cast(pa.float64())
    exact = pc.and_(pc.equal(numbers, pc.floor(numbers)), pc.less(pc.abs(numbers), 1e15))
    return pc.if_else(exact, numbers, None).cast(pa.int64())


def id_text(value: Any) -> str | None:
    """A typed cell as an id. Spreadsheets and data frames turn 7 into 7.0."""
    if isinstance(value, float) and value != value:
        return None
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return None if value is None else str(value)


def weight_text(value: Any) -> str | None:
    """A typed number, spelled without a decimal mark, so that it reads the same beside text with either mark."""
    if type(value) is not float:
        return None if value is None else str(value)
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}" if isinstance(exponent, int) else repr(value)


def checked_decimal(decimal: str | None) -> str | None:
    mark = {name: mark for mark, name in _MARK_NAMES.items()}.get(str(decimal), decimal)
    if mark not in (None, *_MARK_NAMES):
        raise InputError(f"The decimal mark cannot be {decimal!r}. Set decimal='point' or decimal='comma'.")
    return mark


def as_numbers(text: Any, locate: Locate, decimal: str | None = None, semicolons: bool = False) -> Any:
    """Text as float64, null where it says that there is no value. `semicolons` makes a decimal comma the likelier."""
    decimal = checked_decimal(decimal)
    if decimal == "." or (decimal is None and not semicolons):
        try:
            text.slice(0, 64).cast(pa.float64())
            return text.cast(pa.float64())
        except pa.ArrowInvalid:
            pass
    text = pc.utf8_lower(pc.utf8_trim_whitespace(text))
    text = pc.if_else(pc.is_in(text, pa.array(NO_VALUE)), None, text)
    fits = {mark: pc.match_substring_regex(text, _pattern(mark)).fill_null(True) for mark in _MARK_NAMES}
    mark = decimal or _find_mark(text, fits, locate, semicolons)
    if count_true(fits[mark]) < len(text):
        row = first_true(pc.invert(fits[mark]))
        other = "," if mark == "." else "."
        cause = f" with a decimal {_MARK_NAMES[mark]}, like the others" if fits[other][row].as_py() else ""
        raise InputError(f"A weight is not a number{cause} ({locate(row)}). Correct it, or choose another column.")
    bare = pc.replace_substring_regex(text, f"[{_GROUP_GAPS}{',' if mark == '.' else '.'}]", "")
    return pc.replace_substring(pc.replace_substring(bare, ",", "."), "d", "e").cast(pa.float64())


def blank_as_null(column: Any) -> Any:
    return pc.if_else(pc.equal(column, ""), None, column) if column.type == pa.string() else column


def typed_cells(column: Any, decimal: str | None = None, semicolons: bool = False) -> Any:
    """Text as integers, numbers, truth values, dates or times, if all of it is. So a column with `007` stays text."""
    if column.type != pa.string():
        return column
    text = pc.if_else(pc.is_in(pc.utf8_lower(column), pa.array(NO_VALUE)), None, column)

    def all_match(pattern: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(text, pattern), min_count=0).as_py())

    if not pc.any(pc.not_equal(column, "")).as_py():
        return pa.nulls(len(column))
    kinds = []
    if all_match("^-?(0|[1-9][0-9]*)$"):
        kinds = [pa.int64()] * (text.null_count < len(text))
    elif all_match("(?i)^(true|false)$"):
        kinds = [pa.bool_()]
    elif all_match("^[0-9]{4}-[0-9]{2}-[0-9]{2}"):
        kinds = [pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC")]
    elif not pc.any(pc.match_substring_regex(text, "^[-+]?0[0-9]")).as_py():
        with suppress(InputError):
            return as_numbers(text, lambda _: "in a column of where", decimal, semicolons)
    for kind in kinds:
        with suppress(pa.ArrowInvalid):
            return text.cast(kind)
    return blank_as_null(column)


def _pattern(mark: str) -> str:
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}([{_GROUP_GAPS}{',' if mark == '.' else '.'}][0-9]{{3}})+)"
    return rf"^[-+]?(({whole}([{mark}][0-9]*)?|[{mark}][0-9]+)([ed][-+]?[0-9]+)?|inf|infinity|nan)$"


def _find_mark(text: Any, fits: dict[str, Any], locate: Locate, semicolons: bool) -> str:
    """The mark that explains the most values. A value such as 1,234 that both explain is never passed in silence."""
    counts = {mark: count_true(fit) for mark, fit in fits.items()}
    mark = "," if counts[","] > counts["."] else "."
    if counts[mark] < len(text):
        return mark
    either = pc.and_(pc.and_(fits["."], fits[","]), pc.match_substring_regex(text, "[.,]")).fill_null(False)
    if counts["."] != counts[","]:
        either = pc.and_not(either, pc.match_substring(text, mark)).fill_null(False)
    if not pc.any(either).as_py():
        return mark
    row = first_true(either)
    value = text[row].as_py()
    fix = "Settle it with decimal='comma' or decimal='point'."
    if counts["."] == counts[","] and "," in value:
        if not semicolons:
            raise InputError(f"The comma in {value} could mark decimals or thousands ({locate(row)}). {fix}")
        mark = ","
    role = "decimals" if mark in value else "thousands"
    notify(f"The mark in {value} is taken to set off {role} ({locate(row)}). {fix}")
    return mark
