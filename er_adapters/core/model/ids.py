"""Node ids: columns of them, their canonical order, and their dense codes.

A column of ids is an int64 array if every id is a 64-bit integer, and an object array otherwise. Codes follow
the sorted order of the ids, which is what makes a graph, and a seeded answer, the same in every store.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from er_adapters.core.errors import InputError

Pairs = tuple[np.ndarray, np.ndarray]  # two columns of ids

CANONICAL_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,38}")
_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,15})(\.0{1,40}|(\.[0-9]{1,40})?[eE]\+[0-9]{2})")
INT64 = range(-(2**63), 2**63)
_WORTH_A_KERNEL = 4_000_000


@dataclass(frozen=True, eq=False)
class CodedIds:
    """A column of ids that its store has encoded already, as `codes` into distinct `ids` in canonical order."""

    ids: np.ndarray
    codes: np.ndarray

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Any:
        codes = self.codes[rows]
        return CodedIds(self.ids, codes) if isinstance(codes, np.ndarray) else self.ids[codes]

    def tolist(self) -> list[Any]:
        return self.ids[self.codes].tolist()


def plain(value: Any) -> Any:
    """A NumPy scalar, or one element of an array or a tensor, as a Python value."""
    return value.item() if getattr(value, "shape", None) == () and value is not np.ma.masked else value


def not_an_id(error: TypeError) -> InputError:
    return InputError(f"A node id must be a single value such as text or a number ({error}).")


def is_arrow(column: Any) -> bool:
    return type(column).__module__.startswith("pyarrow")


def as_ids(column: Any) -> np.ndarray:
    """A NumPy array, an Arrow array or a sequence, as a column of ids."""
    if isinstance(column, CodedIds):
        return column.ids[column.codes]
    if is_arrow(column):
        import pyarrow as pa

        simple = pa.types.is_integer(column.type) or _is_arrow_text(column)
        column = column.to_numpy(zero_copy_only=False) if simple and not column.null_count else column.to_pylist()
    if isinstance(column, np.ndarray):
        if np.ma.is_masked(column) or column.dtype.kind not in "iu":
            column = column.tolist()
        elif column.dtype != np.uint64 or column.max(initial=0) < 2**63:
            return np.asarray(column, np.int64)
        else:
            column = column.tolist()
    kinds = set(map(type, column))
    if any(hasattr(kind, "shape") for kind in kinds):
        column = [plain(value) for value in column]
        kinds = set(map(type, column))
    if float in kinds and kinds <= {int, float} and all(map(_is_exact_integer, column)):
        column, kinds = [int(value) for value in column], {int}
    if kinds <= {int}:
        try:
            return np.array(column, np.int64)
        except OverflowError:
            pass
    return np.fromiter(column, object, len(column))


def whole_numbers(values: Iterable[Any]) -> list[Any]:
    """NUMERIC is a usual type for integer ids."""
    return [int(v) if type(v) is Decimal and v.is_finite() and v == v.to_integral_value() else v for v in values]


def spelt_number(text: str) -> int | None:
    """The whole number that a program has written as a float, such as `7.0` or `7.000e+00`."""
    number = Decimal(text) if _FLOAT.fullmatch(text) else None
    return int(number) if number is not None and abs(number) < 2**53 and number == int(number) else None


def _is_exact_integer(value: float) -> bool:
    return isinstance(value, int) or (value.is_integer() and abs(value) < 2**53)


def _is_arrow_text(column: Any) -> bool:
    return is_arrow(column) and str(column.type) in ("string", "large_string")


def arrow_ids(ids: np.ndarray) -> Any:
    import pyarrow as pa

    if ids.dtype != object:
        return pa.array(ids)
    kinds = set(map(type, ids)) - {type(None)}
    if kinds == {UUID}:
        return pa.array([node and node.bytes for node in ids], pa.uuid())
    fits = kinds != {int} or all(node is None or node in INT64 for node in ids)
    if len(kinds) <= 1 and tuple not in kinds and fits:
        try:
            return pa.array(ids.tolist())
        except pa.ArrowException:
            pass
    return pa.array([None if node is None else str(node) for node in ids], pa.string())


def convert(value: Any, id_type: Any) -> Any:
    """The id of this type that a user means by `value`, or None. `"7"` may mean 7; `"007"` never does."""
    value = plain(value)
    if id_type is object or type(value) is id_type:
        return value
    if isinstance(value, float) and _is_exact_integer(value):
        value = int(value)
    if id_type is int:
        if isinstance(value, str) and CANONICAL_INTEGER.fullmatch(value):
            return int(value)
        return value if type(value) is int else None
    if id_type is str:
        return str(value) if isinstance(value, str | UUID | date | time) or type(value) is int else None
    try:
        if issubclass(id_type, date | time):
            return _moment(value, id_type)
        return id_type(value) if isinstance(value, str) or id_type is float else None
    except (TypeError, ValueError, ArithmeticError):
        return None


def _moment(value: Any, kind: Any) -> Any:
    """A date, a time or both, from ISO 8601. A date and its midnight are the same id."""
    if not isinstance(value, str | date | time) or (isinstance(value, str) and not re.search("[-:]", value)):
        return None
    if issubclass(kind, time):
        return time.fromisoformat(str(value))
    moment = datetime.fromisoformat(str(value))
    if issubclass(kind, datetime):
        return moment
    return moment.date() if moment == datetime.combine(moment, time()) else None


def encode(columns: Sequence[Any]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct ids of all columns in canonical order, and each column as int32 codes into them."""
    filled = [column for column in columns if len(column)]
    if filled and all(isinstance(column, CodedIds) and column.ids is filled[0].ids for column in filled):
        used, codes = _encode_integers([column.codes for column in filled])
        ids = filled[0].ids[used]
    elif filled and all(_is_arrow_text(column) and not column.null_count for column in filled):
        ids, codes = _encode_text(filled)
    else:
        arrays = [as_ids(column) for column in filled]
        numeric = all(array.dtype != object for array in arrays)
        ids, codes = _encode_integers(arrays) if numeric else _encode_objects(arrays)
    found = iter(codes)
    return ids, [next(found) if len(column) else np.empty(0, np.int32) for column in columns]


def _split_like(codes: np.ndarray, columns: Sequence[Any]) -> list[np.ndarray]:
    return np.split(codes.astype(np.int32, copy=False), np.cumsum([len(column) for column in columns])[:-1])


def _encode_integers(columns: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    if not columns:
        return np.empty(0, np.int64), []
    low, high = min(int(column.min()) for column in columns), max(int(column.max()) for column in columns)
    if high - low > 4 * sum(map(len, columns)):
        ids, codes = np.unique(np.concatenate(columns), return_inverse=True)
        return ids, _split_like(codes, columns)
    origin = 0 if 0 <= low <= high - low else low
    shifted = [column - origin if origin else column for column in columns]
    present = np.zeros(high - origin + 1, np.bool_)
    for column in shifted:
        present[column] = True
    ids = np.flatnonzero(present) + origin
    if len(ids) == high - low + 1:
        return ids, [(column - low if low else column).astype(np.int32) for column in columns]
    code_of = np.cumsum(present, dtype=np.int32) - np.int32(1)
    return ids, [code_of.take(column) for column in shifted]


def _encode_text(columns: list[Any]) -> tuple[np.ndarray, list[np.ndarray]]:
    import pyarrow as pa
    import pyarrow.compute as pc

    wide = [column.cast(pa.large_string()) for column in columns]
    chunks = [chunk for column in wide for chunk in getattr(column, "chunks", [column])]
    dictionary, indices = _intern(chunks)
    order = pc.sort_indices(dictionary).to_numpy()
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order), dtype=np.int32)
    return dictionary.take(order).to_numpy(zero_copy_only=False), _split_like(rank[indices], columns)


def _intern(chunks: list[Any]) -> tuple[Any, np.ndarray]:
    import pyarrow as pa

    if sum(map(len, chunks)) >= _WORTH_A_KERNEL:
        from .interning import intern

        if found := intern(chunks):
            return found
    encoded = pa.chunked_array(chunks).dictionary_encode()
    return encoded.chunks[-1].dictionary, np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])


def _encode_objects(columns: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
    lists = [column.tolist() for column in columns]
    try:
        distinct = set().union(*lists)
    except TypeError as error:
        raise not_an_id(error) from None
    if set(map(type, distinct)) <= {str}:
        ordered = sorted(distinct)
    else:
        if any(node is None or (node == node) is not True for node in distinct):
            raise InputError("A row has no node id (NULL or NaN) at one end. Remove such rows, or fill in the ids.")
        try:
            ordered = sorted(distinct, key=_order_key)
        except TypeError:
            ordered = sorted(distinct, key=lambda node: (type(node).__name__, repr(node)))
    code_of = {node: code for code, node in enumerate(ordered)}
    codes = [np.fromiter(map(code_of.__getitem__, nodes), np.int32, len(nodes)) for nodes in lists]
    return np.fromiter(ordered, object, len(ordered)), codes


def _order_key(node: Any) -> tuple[str, Any]:
    return ("" if isinstance(node, int | float) else type(node).__name__, node)


def is_utf8(node: Any) -> bool:
    """Drivers cannot send a lone surrogate, which is how a command line shows bytes that are not UTF-8."""
    return not isinstance(node, str) or node.isascii() or not re.search("[\ud800-\udfff]", node)
