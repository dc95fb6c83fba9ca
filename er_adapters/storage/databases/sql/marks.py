"""How a table of results is known for ours.

The mark is `er_results_v1_` and a digest of the columns. It is the table's comment or, in a database that has
none, the name of an always-true constraint. Both go when the table goes, and neither is copied with its rows.
After the digest comes, for each column that `keep` carried through, a shorter one of its name.
"""

import re
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from er_adapters.storage.databases.contract import too_new
from er_adapters.storage.databases.rewriting import unusual
from .dialects.base import SqlDialect

FORMAT = 1
_MOST_DIGITS = 1800  # MySQL's comments hold 2,048 characters.
_MARK = re.compile(r"er_results_v(\d+)_(\w+)")
_STAGING = re.compile(r"er_(new|old)_[0-9a-f]{8}_partial")


class Mark(NamedTuple):
    format: int
    layout: str

    def __str__(self) -> str:
        return f"er_results_v{self.format}_{self.layout}"

    def lists(self, column: str) -> bool:
        """Whether `keep` carried this column through."""
        return _short_digest(column) in re.findall(".{6}", self.layout[8:])


def digest(text: str) -> str:
    return f"{zlib.crc32(text.encode()):08x}"


def new_mark(columns: Sequence[sa.Column[Any]]) -> Mark:
    kept = "".join(map(_short_digest, unusual(column.name for column in columns)))
    return Mark(FORMAT, digest(repr([(column.name, repr(column.type)) for column in columns])) + kept[:_MOST_DIGITS])


def _short_digest(name: str) -> str:
    return digest(name)[:6]


def mark_of(dialect: SqlDialect, inspector: sa.Inspector, schema: str | None, name: str) -> Mark | None:
    if inspector.dialect.supports_comments:
        texts = [dialect.comment_of(inspector, schema, name)]
    else:
        texts = [constraint["name"] for constraint in inspector.get_check_constraints(name, schema)]
    found = next((match for text in texts if (match := _MARK.fullmatch(text or ""))), None)
    return Mark(int(found[1]), found[2]) if found else None


def apply_mark(table: sa.Table, mark: Mark, dialect: sa.Dialect) -> None:
    if dialect.supports_comments:
        table.comment = str(mark)
    else:
        table.append_constraint(sa.CheckConstraint("1 = 1", name=sa.schema.conv(str(mark))))


def check_format(mark: Mark, name: str) -> None:
    if mark.format > FORMAT:
        raise too_new(name)


def staging_name(name: str, age: str) -> str:
    """Where a table waits while it is swapped in or out, in a database that cannot do so in a transaction."""
    return f"er_{age}_{digest(name)}_partial"


def is_staging(name: str) -> bool:
    return bool(_STAGING.fullmatch(name))
