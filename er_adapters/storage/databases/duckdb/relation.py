"""A relation of edges as SQL, with both ends in one type, and ids on their way in and out of DuckDB."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError
from er_adapters.core.model import Edges, as_ids, convert, is_utf8
from er_adapters.storage.mapping import find_column
from .session import BAD_DATA, Session, literal, quote

_BITS = {"TINYINT": 8, "SMALLINT": 16, "INTEGER": 32, "BIGINT": 64, "HUGEINT": 128}
_RANGES = {name: range(-(2 ** (bits - 1)), 2 ** (bits - 1)) for name, bits in _BITS.items()}
_RANGES |= {f"U{name}": range(2**bits) for name, bits in _BITS.items()}
_WIDE = ("UBIGINT", "HUGEINT", "UHUGEINT")
_FRACTIONAL = re.compile(r"FLOAT|DOUBLE|DECIMAL\(.*\)")
_NESTED = re.compile(r".*\]|(STRUCT|MAP|UNION)\(.*", re.DOTALL)


def holds_numbers(kind: str) -> bool:
    return kind in _RANGES or bool(_FRACTIONAL.fullmatch(kind))


class ColumnNames(NamedTuple):
    source: str
    target: str
    weight: str | None


@dataclass(frozen=True)
class EdgeRelation:
    """`sql` is a subquery with the columns `a`, `b` and, if weighted, `w`. Both ends have the type `id_sql`."""

    sql: str
    id_sql: str
    weighted: bool

    @property
    def id_type(self) -> type:
        return int if self.id_sql in _RANGES else UUID if self.id_sql == "UUID" else str

    @property
    def travels_as_text(self) -> bool:
        """Arrow has no type for these ids, or one that depends on the connection's settings."""
        return self.id_sql in (*_WIDE, "UUID")

    def exported(self, column: str) -> str:
        return f"CAST({column} AS VARCHAR)" if self.travels_as_text else column

    def select(self, relation: str) -> str:
        """The rows of a relation that is shaped like `sql`, in the form that `edges` reads."""
        return f"SELECT {self.exported('a')}, {self.exported('b')}{', w' * self.weighted} FROM {relation}"

    def edges(self, rows: pa.Table | pa.RecordBatch) -> Edges:
        weights = rows.column(2) if self.weighted else None
        return Edges(self.ids(rows.column(0)), self.ids(rows.column(1)), weights)

    def ids(self, column: Any) -> Any:
        if pa.types.is_integer(column.type) and not column.null_count:
            return _integers(column)
        if not self.travels_as_text:
            return column.cast(pa.large_string()) if column.type == pa.string_view() else column
        texts = column.to_pylist()
        parsed = {text: None if text is None else self.id_type(text) for text in set(texts)}
        return as_ids([parsed[text] for text in texts])

    def keys(self, nodes: np.ndarray) -> pa.Array:
        """The ids that the columns could hold, in a form that casts to `id_sql` without loss."""
        if self.id_type is int and nodes.dtype != object and not self.travels_as_text:
            span = _RANGES[self.id_sql]
            held = nodes[(nodes >= span[0]) & (nodes <= span[-1])]
            return pa.Array.from_buffers(pa.int64(), len(held), [None, pa.py_buffer(held)])
        values = [value for node in nodes.tolist() if (value := convert(node, self.id_type)) is not None]
        if self.id_type is int:
            values = [value for value in values if value in _RANGES[self.id_sql]]
        return pa.array(list(filter(is_utf8, map(str, values))), pa.large_string())

    def checksum(self, session: Session) -> tuple[int, int]:
        """The number of rows, and a digest of them in any order."""
        # DuckDB combines the hashes of columns by XOR. The outer hash keeps two rows from trading ends unseen.
        digest = f"hash(hash(a, b{', w' * self.weighted}))"
        count, total = session.fetch(f"SELECT count(*), sum({digest}) FROM {self.sql}")[0]
        return count, total or 0


def _integers(column: Any) -> np.ndarray:
    """Arrow's own conversions to and from NumPy import pandas, which takes longer than a query."""
    parts = [np.from_dlpack(chunk) for chunk in getattr(column, "chunks", [column]) if len(chunk)]
    return np.concatenate([np.empty(0, np.int64), *parts], dtype=np.int64)


def edge_relation(relation: str, columns: Sequence[tuple[str, str]], names: ColumnNames, where: str) -> EdgeRelation:
    present = [name for name, _ in columns]
    named = ((option, name) for option, name in names._asdict().items() if name is not None)
    chosen = [columns[find_column(name, present, option, where)] for option, name in named]
    for name, kind in chosen:
        if _NESTED.fullmatch(kind):
            raise InputError(f"The column {name!r} of {where} holds {kind}, not single values. Unnest it in a view.")
    ends = [_as_id(*column) for column in chosen[:2]]
    id_sql = _common_type(*(kind for _, kind in ends))
    if {kind for _, kind in ends} == {"UUID", "VARCHAR"}:  # Text may spell a UUID in capitals, or without hyphens.
        ends = [(f"coalesce(CAST(TRY_CAST({end} AS UUID) AS VARCHAR), CAST({end} AS VARCHAR))", k) for end, k in ends]
    # Without a collation of its own, a NOCASE column would merge ids that differ by case.
    exact = ' COLLATE "C"' if id_sql == "VARCHAR" else ""
    parts = [f"CAST({end} AS {id_sql}){exact} AS {alias}" for (end, _), alias in zip(ends, "ab", strict=True)]
    parts += [f"{_as_weight(*column)} AS w" for column in chosen[2:]]
    return EdgeRelation(f"(SELECT {', '.join(parts)} FROM {relation} AS edge)", id_sql, names.weight is not None)


def _as_id(name: str, kind: str) -> tuple[str, str]:
    """An expression for a column of ids, and its type: an integer type, UUID or VARCHAR."""
    column = f"edge.{quote(name)}"
    if not _FRACTIONAL.fullmatch(kind):
        return column, kind if kind in _RANGES or kind == "UUID" else "VARCHAR"
    if decimal := re.fullmatch(r"DECIMAL\((\d+), ?0\)", kind):
        return column, "BIGINT" if int(decimal[1]) <= 18 else "HUGEINT"
    # Data frames turn integer ids into floats. Anything that a cast would round is refused.
    fault = literal(f"{BAD_DATA}The column {name!r} holds an id that is no exact integer. Cast it to text in a view: ")
    inexact = f"{column} <> trunc({column}) OR abs({column}) >= {2**24 if kind == 'FLOAT' else 2**53}"
    return f"CASE WHEN {inexact} THEN error({fault} || {column}) ELSE CAST({column} AS BIGINT) END", "BIGINT"


def _common_type(first: str, second: str) -> str:
    if first == second:
        return first
    if first in _RANGES and second in _RANGES:
        return "HUGEINT" if first in _WIDE or second in _WIDE else "BIGINT"
    return "VARCHAR"


def _as_weight(name: str, kind: str) -> str:
    column = f"edge.{quote(name)}"
    if kind in _RANGES or _FRACTIONAL.fullmatch(kind):
        return f"CAST({column} AS DOUBLE)"
    # What is no number becomes NaN, which the rules refuse, and not NULL, which default_weight would fill.
    return f"CASE WHEN {column} IS NOT NULL THEN coalesce(TRY_CAST({column} AS DOUBLE), CAST('NaN' AS DOUBLE)) END"
