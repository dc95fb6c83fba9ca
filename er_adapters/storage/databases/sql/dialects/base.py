"""The dialect of any database that SQLAlchemy can reach. The others override what they do better, or otherwise."""

from collections.abc import Hashable
from typing import Any, ClassVar, NamedTuple

import sqlalchemy as sa

from er_adapters.storage.databases.sql.relation import SqlRelation
from er_adapters.storage.mapping import Params
from er_adapters.storage.selection.code import POSTGRES, Code, mentions, parse

OPAQUE = "\0"  # Stands for a definition that cannot be read.


class StoredType(NamedTuple):
    """What a dialect needs to know of a column's type."""

    name: str = ""
    characters: str | None = None
    labels: frozenset[str] | None = None  # of an enum


class Sight(NamedTuple):
    """What a snapshot shows of the edges.

    Only the same rows can have the same `token`, and None means that they may change even within the snapshot.
    While `types` and `layout` stay the same, so does what was learnt of the columns.
    """

    token: Hashable = None
    types: tuple[StoredType, ...] = (StoredType(),) * 3
    layout: Hashable = None
    can_grow: bool = False  # whether tables can join the relation in spite of the snapshot


class SqlDialect:
    """Any database. With no snapshot, the engine reads an answer's rows twice and compares them."""

    in_process = False  # If so, it is called on the caller's thread, and has no server to wait for.
    loosely_typed = False
    language = POSTGRES
    ids_per_request = 1000  # Sent twice, within SQL Server's 2,099 parameters.
    uses_indexes_for_or = False
    streams_unbuffered = False  # Streaming then costs no round trips, but cannot be stopped half-way.
    holds_uuids = holds_infinity = holds_time_zones = indexes_any_text = False
    has_transactional_ddl = True
    drop_temporary = "DROP TABLE"
    reserved_prefixes: tuple[str, ...] = ()  # of the names of tables
    scanned_row_seconds = 1.5e-6
    index_listing: ClassVar[dict[str, Any]] = {}  # options for SQLAlchemy's `get_indexes`
    lookup_indexes: ClassVar[dict[str, Any]] = {}  # the values of an index's options with which it finds an id

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine

    @property
    def product(self) -> str:
        return self.engine.dialect.name

    def parse(self, params: Params | None, **texts: str | None) -> list[Code | None]:
        """The user's SQL in each of some options."""
        return parse(self.language, params, **texts)

    def taken_for_text(self, connection: sa.Connection, word: str, is_column: bool) -> bool:
        """Whether this word in double quotes is read as text, where a column was probably meant."""
        return False

    def is_new(self) -> bool:
        """Whether connecting would create the database."""
        return False

    def connect(self) -> sa.Connection:
        return self.engine.connect()

    def ignores_case(self) -> bool:
        """In the names of tables."""
        return self.engine.dialect.name == "mssql"

    def is_too_long(self, name: str) -> bool:
        return len(name) > self.engine.dialect.max_identifier_length

    def check_default_schema(self, inspector: sa.Inspector) -> None:
        """Raise if the connection has none, and needs one."""

    def schema_of(self, connection: sa.Connection, name: str) -> str | None:
        """Where this connection finds a table, if another may find it elsewhere."""
        return None

    def server(self, connection: sa.Connection) -> Hashable:
        """Equal for connections that can reach the same tables, whatever their URLs."""
        return self.engine.url.host, self.engine.url.port

    def context(self, connection: sa.Connection, relation: SqlRelation) -> Hashable:
        """What must be the same on another connection for the relation to mean the same rows."""
        return None

    def code_behind(self, connection: sa.Connection, relation: SqlRelation) -> str:
        """Text that mentions every table that the rows come from, or else holds `OPAQUE`."""
        return relation.text + OPAQUE * relation.is_computed

    def may_read(self, connection: sa.Connection, relation: SqlRelation, schema: str | None, name: str) -> bool | None:
        """Whether the rows may come from this table. None if that cannot be told."""
        code, table = self.code_behind(connection, relation), relation.table
        if table is not None and code == relation.text and not relation.is_computed:
            fold = str.lower if self.ignores_case() else str
            return fold(table.name) == fold(name) and (None in (schema, table.schema) or schema == table.schema)
        return mentions(code, name) or (None if OPAQUE in code else False)

    def referrers(self, connection: sa.Connection, schema: str | None, name: str) -> list[str]:
        """The other tables that have a foreign key to this one."""
        fold = str.lower if self.ignores_case() else str
        return [
            other
            for (_, other), keys in sa.inspect(connection).get_multi_foreign_keys(schema).items()
            if other != name
            and any(
                key["referred_schema"] in (None, schema) and fold(key["referred_table"]) == fold(name) for key in keys
            )
        ]

    def changes_rows_at_once(self, connection: sa.Connection, schema: str | None, name: str) -> bool:
        """Whether a transaction can replace this table's rows."""
        return True

    def column_types(self, connection: sa.Connection, schema: str | None, name: str) -> dict[str, Any]:
        return {column["name"]: column["type"] for column in sa.inspect(connection).get_columns(name, schema)}

    def indexed_columns(self, connection: sa.Connection, table: sa.TableClause) -> set[str]:
        """The columns that lead an index over all rows."""
        inspector, name, schema = sa.inspect(connection), str(table.name), table.schema and str(table.schema)
        leading = inspector.get_pk_constraint(name, schema)["constrained_columns"][:1]
        for index in inspector.get_indexes(name, schema, **self.index_listing):
            options = index.get("dialect_options", {})
            partial = any(option.endswith(("_where", "_invalid")) for option in options)
            if not partial and all(options.get(option) in kinds for option, kinds in self.lookup_indexes.items()):
                leading += [column for column in index["column_names"][:1] if column]
        return set(leading)

    def comment_of(self, inspector: sa.Inspector, schema: str | None, name: str) -> str | None:
        return inspector.get_table_comment(name, schema)["text"]

    def readable(self, column: sa.ColumnClause[Any], stored: StoredType) -> Any:
        """An expression that brings a column's values across unchanged."""
        return column

    def text_type(self, column: Any) -> Any:
        """The type for an Arrow column of text, which an index must be able to hold."""
        return sa.Text() if self.indexes_any_text else sa.Unicode(450)

    def insert(self, connection: sa.Connection, table: sa.Table, rows: Any) -> None:
        connection.execute(table.insert(), rows.to_pylist())

    def create_index(self, connection: sa.Connection, name: str, column: sa.Column[Any]) -> None:
        sa.Index(name, column).create(connection)

    def rename_tables(self, connection: sa.Connection, moves: list[tuple[sa.Table, sa.Table]]) -> None:
        """As one step. It is needed only without transactional DDL."""
        raise NotImplementedError

    def begin_reading(self, connection: sa.Connection, relation: SqlRelation | None) -> Sight:
        """Start a read-only snapshot, of this relation if it is known yet."""
        return Sight()

    def study(self, connection: sa.Connection, relation: SqlRelation) -> None:
        """Learn what is too slow to ask in every call. Called at first, by `refresh`, and when the layout changes."""

    def extent(self, connection: sa.Connection) -> Hashable:
        """For a relation that can grow, the tables that this snapshot has read."""
        return None

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        """Start a transaction, even on an autocommit engine, in turn with other writers of this table."""
        if connection.default_isolation_level not in (None, "AUTOCOMMIT"):
            connection.execution_options(isolation_level=connection.default_isolation_level)

    def end_writing(self, connection: sa.Connection, name: str) -> None:
        pass

    def matching(self, column: sa.ColumnClause[Any], stored: StoredType, ids: list[Any]) -> Any:
        """A condition that holds at least where the column is among the ids."""
        return column.in_(sa.bindparam(None, ids, sa.types.NullType(), expanding=True))

    def estimate_rows(self, connection: sa.Connection, relation: SqlRelation) -> int | None:
        """Before any filter."""
        return None

    def cancel(self, driver_connection: Any) -> None:
        """Ask the server to stop what this connection is running. Called from another thread."""

    def forsake(self, driver_connection: Any) -> None:
        """Called before a connection is thrown away, perhaps in the middle of a result."""
