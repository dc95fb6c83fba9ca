"""ESRI ASCII grids: a header of keys and values, and then the cells from the top left, row by row."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.storage.raster.georeference import Georeference, Shape
from er_adapters.storage.raster.geotiff import blank_out
from er_adapters.storage.raster.surface import Raster, ceilings_of, check_size
from .cells import NO_VALUE, is_number
from .text import PADDING, Text, shorten

_KEYS = ("ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value")
_SPELLINGS = {
    "xllcentre": "xllcenter",
    "yllcentre": "yllcenter",
    "nodata": "nodata_value",
    "nodatavalue": "nodata_value",
}
_ENTRY = re.compile(r'([a-z_]+)[\s,;=:"]+([^\s;"]*[^\s,;"])[\s,;"]*', re.IGNORECASE)
_OPENING = re.compile(rf'(?i)("?({"|".join([*_KEYS, *_SPELLINGS])})[\s,;=:"]+[-+.\dn]\S*[\s,;"{PADDING}]+){{2}}')
_ODD_BLANKS = re.compile(f"[{PADDING}]")
_THOUSANDS = re.compile(rb"(?<![\d,])[1-9]\d{0,2},\d{3}(?![\deE])")
_ENDLESS = r"^([-+]?1\.#(qnan|ind|snan)0*|-?nan\(\w*\))$"  # NaN, as Windows prints it

Header = dict[str, tuple[float, int]]  # each key's value and line


def is_ascii_grid(text: Text) -> bool:
    start = text.start[:2000].lower()
    return bool(_OPENING.match(start)) and ("ncols" in start or "nrows" in start)


def read_ascii_grid(text: Text, decimal: str | None, crs: str | None) -> Raster:
    header, start = _header(text)
    where = _georeference(header, text)._replace(crs=crs)
    count = math.prod(where.shape)
    if count > max(text.source.size, 1 << 20):
        raise InputError(
            f"The header of {text.name} declares {_size(where.shape)}, but the file has only {text.source.size:,} "
            "bytes. Correct nrows and ncols or, if it is cut short, fetch it again."
        )
    check_size(where.shape, text.name)
    values, done = np.empty(count), 0
    line_parts, length_parts = [np.empty(0, np.int64)], [np.empty(0, np.int32)]
    for numbers, lines, lengths in _rows(text, start, where.shape[1], decimal) if start else ():
        values[done : done + len(numbers)] = numbers[: max(count - done, 0)]
        done += len(numbers)
        line_parts.append(lines)
        length_parts.append(lengths)
    lines, lengths = np.concatenate(line_parts), np.concatenate(length_parts)
    _check_lengths(lengths, lines, where.shape, text)
    if "nodata_value" in header:
        blank_out(values, header["nodata_value"][0])

    def line_of(cell: int) -> int:
        return int(lines[np.searchsorted(np.cumsum(lengths), cell, side="right")])

    declaring = "write `NODATA_value {}` in the header"
    ceilings = () if "nodata_value" in header else ceilings_of("u1", "i2", "u2", "i4", "u4")
    return Raster(values.reshape(where.shape), where, text.name, declaring, line_of=line_of, ceilings=ceilings)


def _size(shape: Shape) -> str:
    return f"{shape[0]:,} rows of {shape[1]:,} cells"


def _header(text: Text) -> tuple[Header, int | None]:
    """With the line at which the cells start, if any do."""
    header: Header = {}
    for number, line in text.filled_lines():
        if not (line := _ODD_BLANKS.sub(" ", line).strip(' ,;"')):
            continue
        word = re.split(r'[\s,;=:"]', line, maxsplit=1)[0].lower()
        if not word[:1].isalpha() or is_number(word) or word in NO_VALUE:
            return header, number
        key, entry = _SPELLINGS.get(word, word), _ENTRY.fullmatch(line)
        if key == "byteorder":  # Left over from a binary grid.
            continue
        if key not in _KEYS or key in header:
            fault = "twice" if key in header else f"among its keys, which can be {', '.join(_KEYS)}"
            raise InputError(f"The header has {shorten(word)!r} {fault} ({text.place(number)}). Correct the line.")
        value = _number(entry[2].replace(",", ".")) if entry else None
        if value is None or not (math.isfinite(value) or key == "nodata_value"):
            raise InputError(f"{key} must be followed by one number ({text.place(number)}). Correct the line.")
        header[key] = value, number
    return header, None


def _number(word: str) -> float | None:
    if word.lower() in NO_VALUE or re.match(_ENDLESS, word.lower()):
        return math.nan
    try:
        return float(word.lower().replace("d", "e")) if is_number(word) else None
    except ValueError:
        return None


def _georeference(header: Header, text: Text) -> Georeference:
    def one_of(*keys: str) -> str:
        if len(present := [key for key in keys if key in header]) != 1:
            fault = f"has both {' and '.join(keys)}. Remove one" if present else f"has no {keys[0]}. Add it"
            raise InputError(f"The header of {text.name} {fault}.")
        return present[0]

    def positive(*keys: str) -> float:
        value, line = header[key := one_of(*keys)]
        if value <= 0 or (key[0] == "n" and not value.is_integer()):
            kind = "whole number" if key[0] == "n" else "number"
            raise InputError(f"{key} must be a positive {kind} ({text.place(line)}). Correct it.")
        return value

    def edge(axis: str, size: float) -> float:
        key = one_of(f"{axis}llcorner", f"{axis}llcenter")
        return header[key][0] - size / 2 * key.endswith("center")

    shape = int(positive("nrows")), int(positive("ncols"))
    width, height = positive("cellsize", "dx"), positive("cellsize", "dy")
    return Georeference(shape, (width, 0.0, edge("x", width), 0.0, -height, edge("y", height) + shape[0] * height))


def _rows(text: Text, start: int, width: int, decimal: str | None) -> Iterator[tuple[np.ndarray, ...]]:
    """For each block: its values, and the number and the length of each line that has any."""
    first = next(text.filled_lines(start))[1]
    # Commas separate the cells only if that makes a whole row of the first line.
    is_csv = len(re.findall(r"[^\s,]+", first)) == width > len(re.findall(r"[^\s;]+", first)) and ";" not in first
    commas = _Commas(text, decimal)
    for number, block in text.blocks(start):
        if not block.isascii() or b"\x1a" in block:
            block = _ODD_BLANKS.sub(" ", block.decode()).encode()
        for mark in b';"' + b"," * is_csv:
            block = block.replace(bytes([mark]), b" ")
        stripped = [line.strip() for line in commas.as_points(block, number).splitlines()]
        lines = number + np.flatnonzero(list(map(len, stripped)))
        rows = pc.ascii_split_whitespace(pa.array(list(filter(None, stripped)), pa.binary()).cast(pa.string()))
        lengths = pc.list_value_length(rows).to_numpy()
        yield _numbers(rows.flatten(), np.repeat(lines, lengths), text), lines, lengths


class _Commas:
    """Decimal commas, which programs write where the locale has them. None sets off thousands in a grid."""

    def __init__(self, text: Text, decimal: str | None) -> None:
        self._text, self._decimal = text, decimal
        self._is_settled = decimal is not None
        self._first_line: dict[bytes, int] = {}

    def as_points(self, block: bytes, number: int) -> bytes:
        if self._decimal == ".":
            return _THOUSANDS.sub(lambda found: found[0].replace(b",", b""), block) if b"," in block else block
        for mark in (b".", b","):
            if mark not in self._first_line and (at := block.find(mark)) >= 0:
                self._first_line[mark] = number + len(block[: at + 1].splitlines()) - 1
        if len(self._first_line) == 2 or (self._decimal and b"." in self._first_line):
            place = self._text.place(max(self._first_line.values()))
            raise InputError(
                f"The cells have points and commas for decimal marks ({place}). "
                "Use one mark throughout or, if commas set off thousands, set decimal='point'."
            )
        if b"," in block and not self._is_settled:
            self._is_settled = True
            if b"," not in _THOUSANDS.sub(b"", block):
                place = self._text.place(self._first_line[b","])
                notify(f"Commas are taken to set off decimals ({place}). Settle it with decimal='comma' or 'point'.")
        return block.replace(b",", b".")


def _numbers(words: Any, lines: np.ndarray, text: Text) -> np.ndarray:
    try:
        return words.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        coded = words.dictionary_encode()
    distinct, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    numbers = list(map(_number, distinct))
    if None in numbers:
        at = numbers.index(None)
        raise InputError(
            f"The cell {shorten(distinct[at])!r} is not a number ({text.place(int(lines[np.argmax(codes == at)]))}). "
            "Correct it, or write the NODATA value in its place."
        )
    return np.array(numbers)[codes]


def _check_lengths(lengths: np.ndarray, lines: np.ndarray, shape: Shape, text: Text) -> None:
    """A row may be wrapped over several lines, so only some layouts are surely wrong."""
    (height, width), total = shape, int(lengths.sum())
    declared = f"the header declares {_size(shape)}"
    uneven = np.flatnonzero(lengths != width)
    if len(uneven) and (len(lines) == height or 2 * len(uneven) < len(lines)):
        at = uneven[0]
        fix = "Correct ncols" if len(uneven) == height > 1 else "Correct the row or, if the file is cut short, fetch it"
        raise InputError(f"A row has {lengths[at]:,} values ({text.place(int(lines[at]))}), but {declared}. {fix}.")
    if total != height * width:
        fix = " or, if it is cut short, fetch it again" * (total < height * width)
        raise InputError(
            f"{text.name} has {total:,} values in {len(lines):,} lines, but {declared}. Correct nrows and ncols{fix}."
        )
    if height != width and min(shape) > 1 and (lengths == height).all():
        found = f"{text.name} has {width:,} lines of {height:,} values, but {declared}."
        if width % height:
            raise InputError(f"{found} Swap nrows and ncols.")
        notify(f"{found} Each row is taken to run over several lines. If each line is a row, swap nrows and ncols.")
