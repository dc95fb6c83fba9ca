"""PostgreSQL."""

import json
import re
from collections.abc import Hashable
from decimal import Decimal
from typing import Any, ClassVar

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles

from er_adapters.core.errors import Changed
from er_adapters.storage.databases.sql.relation import SqlRelation, Untyped
from er_adapters.storage.mapping import Params
from er_adapters.storage.selection.code import NILADIC, Code, Slot, called
from .base import Sight, SqlDialect, StoredType

_INTEGER_BITS = {"int2": 16, "int4": 32, "int8": 64}
_MOST_RESTARTS = 8

# Planning a statement locks every table, partition and view that it reads, which is how we learn what they are.
_LOCKED = """
locked AS (
    SELECT l.relation AS oid, c.relkind, c.relhassubclass, c.relrowsecurity, concat(c.xmin, '-', c.xmax) AS edition
    FROM pg_catalog.pg_locks l LEFT JOIN pg_catalog.pg_class c ON c.oid = l.relation
    WHERE l.pid = pg_backend_pid() AND l.relation >= 16384 AND coalesce(c.relkind, 'r') NOT IN ('i', 'I', 't')
)"""
# A generic plan would compare each row with the ids one by one. Without extra digits, floats would be rounded.
_STATE = f"""
WITH {_LOCKED}
SELECT
    concat_ws(' ', txid_current_snapshot(), pg_postmaster_start_time(), current_user, current_setting('TimeZone'),
        current_setting('search_path')) AS snapshot,
    md5(concat(
        (SELECT string_agg(concat_ws(' ', oid, edition, pg_relation_filenode(oid)), ',' ORDER BY oid) FROM locked),
        (SELECT string_agg(concat_ws(' ', inhrelid, xmin, xmax), ',' ORDER BY inhrelid) FROM pg_catalog.pg_inherits
            WHERE inhparent IN (SELECT oid FROM locked)),
        (SELECT string_agg(concat_ws(' ', oid, xmin, xmax), ',' ORDER BY oid) FROM pg_catalog.pg_rewrite
            WHERE ev_class IN (SELECT oid FROM locked))
    )) AS catalogue,
    pg_is_in_recovery() OR EXISTS (SELECT FROM locked WHERE relkind IN ('f', 'S')) AS is_unseen,
    EXISTS (SELECT FROM locked WHERE relrowsecurity) AS has_policies,
    EXISTS (SELECT FROM locked WHERE relhassubclass OR relkind = 'p') AS can_grow,
    (SELECT string_agg(pg_get_viewdef(oid), ' ') FROM locked WHERE relkind = 'v') AS views,
    (SELECT CAST(json_object_agg(t.oid, json_build_array(typname, CASE typtype WHEN 'e' THEN
            ARRAY(SELECT enumlabel FROM pg_catalog.pg_enum WHERE enumtypid = t.oid) END)) AS text)
        FROM pg_catalog.pg_type t WHERE t.oid = ANY(CAST(:types AS oid[]))) AS types,
    set_config('plan_cache_mode', 'force_custom_plan', true), set_config('jit', 'off', true),
    set_config('extra_float_digits', '3', true)
"""
# Functions in SQL or a procedural language may read any table, whatever they declare.
_FUNCTIONS = """
SELECT max(CAST(provolatile AS text)), coalesce(bool_or(CASE WHEN p.oid < 16384 THEN proname ~ '_to_xml|^ts_stat'
    ELSE provolatile <> 'i' OR lanname NOT IN ('c', 'internal') END), false)
FROM pg_catalog.pg_proc p JOIN pg_catalog.pg_language l ON l.oid = prolang
WHERE p.oid IN (SELECT oid FROM pg_catalog.pg_proc WHERE lower(proname) = ANY(:names)
    UNION ALL SELECT oprcode FROM pg_catalog.pg_operator WHERE oid >= 16384 AND oprname = ANY(:signs))
"""
_FEEDS = f"""
WITH RECURSIVE {_LOCKED},
    named AS (SELECT CAST(to_regclass(:name) AS oid) AS oid),
    above(oid) AS (SELECT oid FROM named
        UNION SELECT inhparent FROM pg_catalog.pg_inherits, above WHERE inhrelid = oid),
    below(oid) AS (SELECT oid FROM named
        UNION SELECT inhrelid FROM pg_catalog.pg_inherits, below WHERE inhparent = oid),
    behind(oid) AS (
        SELECT oid FROM locked UNION SELECT d.refobjid FROM behind, pg_catalog.pg_rewrite r, pg_catalog.pg_depend d
        WHERE r.ev_class = behind.oid AND d.objid = r.oid AND d.refclassid = CAST('pg_class' AS regclass)
    )
SELECT EXISTS (SELECT FROM behind WHERE oid IN (SELECT oid FROM above UNION SELECT oid FROM below)),
    EXISTS (SELECT FROM behind JOIN pg_catalog.pg_class USING (oid) WHERE relkind = 'f'),
    (SELECT string_agg(pg_get_viewdef(oid), ' ') FROM behind)
"""
_CLOCK = re.compile(rf"{NILADIC}|(?-i:\bUSER\b)|'(now|today|tomorrow|yesterday)\b", re.IGNORECASE)


class Explain(sa.Executable, sa.ClauseElement):
    inherit_cache = False

    def __init__(self, query: sa.Select[Any], form: str) -> None:
        self.query, self.form = query, form


@compiles(Explain)
def _explain(element: Explain, compiler: Any, **options: Any) -> str:
    sql = compiler.process(element.query, **options)
    compiler._result_columns = []  # Those of the query are not the plan's.
    return f"EXPLAIN ({element.form}) {sql}"


class Postgres(SqlDialect):
    ids_per_request = 50_000
    uses_indexes_for_or = holds_uuids = holds_infinity = holds_time_zones = indexes_any_text = True
    product = "PostgreSQL"
    lookup_indexes: ClassVar = {"postgresql_using": (None, "hash")}

    def __init__(self, engine: sa.Engine) -> None:
        super().__init__(engine)
        self._catalogue: str | None = None

    def parse(self, params: Params | None, **texts: str | None) -> list[Code | None]:
        return [None if code is None else _without_empty_lists(code) for code in super().parse(params, **texts)]

    def is_too_long(self, name: str) -> bool:
        return len(name.encode()) > self.engine.dialect.max_identifier_length

    def schema_of(self, connection: sa.Connection, name: str) -> str | None:
        query = (
            "SELECT nspname FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace "
            "WHERE c.oid = to_regclass(quote_ident(:name))"
        )
        return connection.scalar(sa.text(query), {"name": name})

    def server(self, connection: sa.Connection) -> Hashable:
        return tuple(connection.exec_driver_sql("SELECT current_database(), pg_postmaster_start_time()").one())

    def context(self, connection: sa.Connection, relation: SqlRelation) -> Hashable:
        query = f"""WITH {_LOCKED} SELECT current_database(), bool_or(relrowsecurity),
            string_agg(CAST(oid AS text), ',' ORDER BY oid), current_user, current_setting('TimeZone') FROM locked"""
        database, has_policies, tables, *settings = connection.exec_driver_sql(query).one()
        return database, tables, *(settings if has_policies or relation.is_computed else ())

    def may_read(self, connection: sa.Connection, relation: SqlRelation, schema: str | None, name: str) -> bool | None:
        is_read, has_foreign_tables, views = connection.execute(sa.text(_FEEDS), {"name": _spelt(schema, name)}).one()
        _, is_opaque = _functions(connection, f"{_plan(connection, relation)} {relation.code} {views}")
        return is_read or (None if is_opaque or has_foreign_tables else False)

    def referrers(self, connection: sa.Connection, schema: str | None, name: str) -> list[str]:
        query = (
            "SELECT DISTINCT CAST(CAST(conrelid AS regclass) AS text) FROM pg_catalog.pg_constraint "
            "WHERE confrelid = to_regclass(:name) AND conrelid <> confrelid"
        )
        return list(connection.scalars(sa.text(query), {"name": _spelt(schema, name)}))

    def readable(self, column: sa.ColumnClause[Any], stored: StoredType) -> Any:
        """CHAR is padded with spaces that are no part of the id. A REAL would be sent with too few digits."""
        wider: Any = {"bpchar": sa.Text, "float4": sa.Double}.get(stored.name)
        return sa.cast(column, wider) if wider else column

    def insert(self, connection: sa.Connection, table: sa.Table, rows: Any) -> None:
        """COPY is several times faster than INSERT."""
        if connection.dialect.driver != "psycopg":
            return super().insert(connection, table, rows)
        from psycopg import Error, sql

        name = sql.Identifier(*map(str, filter(None, (table.schema, table.name))))
        statement = sql.SQL("COPY {} ({}) FROM STDIN").format(
            name, sql.SQL(", ").join(map(sql.Identifier, rows.column_names))
        )
        raw: Any = connection.connection.driver_connection
        try:
            with raw.cursor() as cursor, cursor.copy(statement) as copy:
                for row in zip(*rows.to_pydict().values(), strict=True):
                    copy.write_row(row)
        except Error as error:
            raise sa.exc.DBAPIError("COPY", None, error, connection_invalidated=raw.broken) from None

    def create_index(self, connection: sa.Connection, name: str, column: sa.Column[Any]) -> None:
        """Without statistics, the planner may pass the index over."""
        super().create_index(connection, name, column)
        connection.exec_driver_sql(f"ANALYZE {connection.dialect.identifier_preparer.format_table(column.table)}", ())

    def begin_reading(self, connection: sa.Connection, relation: SqlRelation | None) -> Sight:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        if relation is None:
            return Sight()
        state, types = self._lock_tables(connection, relation)
        # Equal snapshots see equal rows, except on a standby, whose snapshots leave out running transactions.
        token: Hashable = object() if state.is_unseen else (state.snapshot, state.catalogue)
        if relation.is_computed or state.has_policies:
            # A plan leaves some expressions out, such as those of VALUES.
            volatility, _ = _functions(connection, f"{_plan(connection, relation)} {relation.code} {state.views}")
            token = None if volatility == "v" else object() if volatility == "s" else token
        return Sight(token, types, state.catalogue, state.can_grow)

    def _lock_tables(self, connection: sa.Connection, relation: SqlRelation) -> tuple[Any, tuple[StoredType, ...]]:
        """A snapshot is taken before its tables are locked, and one truncated or swapped in between looks empty.

        Any such change alters the tables' rows in the catalogue. So a snapshot is kept only if those rows are as
        they were seen, under the locks, before it began.
        """
        for _ in range(_MOST_RESTARTS):
            known = self._catalogue
            with connection.execute(relation.select().limit(0)) as probe:
                oids = [column[1] for column in probe.cursor.description]
            state = connection.execute(sa.text(_STATE), {"types": oids}).one()
            self._catalogue = state.catalogue
            if state.catalogue == known:
                facts = json.loads(state.types)
                named = (facts[str(oid)] for oid in oids)
                return state, tuple(StoredType(name, None, None if of is None else frozenset(of)) for name, of in named)
            connection.rollback()
        raise Changed

    def extent(self, connection: sa.Connection) -> Hashable:
        return connection.exec_driver_sql(f"WITH {_LOCKED} SELECT count(*) FROM locked").scalar()

    def begin_writing(self, connection: sa.Connection, name: str) -> None:
        connection.execution_options(isolation_level="READ COMMITTED")
        connection.execute(sa.text("SELECT pg_advisory_xact_lock(hashtext(:name))"), {"name": f"er_adapters {name}"})

    def matching(self, column: sa.ColumnClause[Any], stored: StoredType, ids: list[Any]) -> Any:
        """One untyped array literal, which takes the column's own type. What that type cannot hold is left out."""
        if bits := _INTEGER_BITS.get(stored.name):
            bound, numbers = 2 ** (bits - 1), [n for n in ids if isinstance(n, int | float | Decimal)]
            items = [str(int(node)) for node in numbers if -bound <= node < bound and node == int(node)]
        else:
            texts = ["\\x" + node.hex() if isinstance(node, bytes) else str(node) for node in ids]
            held = [text for text in texts if "\0" not in text and (stored.labels is None or text in stored.labels)]
            items = ['"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"' for text in held]
        literal = sa.bindparam(None, "{" + ",".join(items) + "}", Untyped())
        return column == sa.any_(literal)

    def estimate_rows(self, connection: sa.Connection, relation: SqlRelation) -> int | None:
        plan = connection.execute(Explain(relation.unfiltered().select(), "FORMAT JSON")).scalar_one()
        return int((json.loads(plan) if isinstance(plan, str) else plan)[0]["Plan"]["Plan Rows"])

    def cancel(self, driver_connection: Any) -> None:
        if hasattr(driver_connection, "cancel_safe"):
            from psycopg import capabilities

            if capabilities.has_cancel_safe():  # The older call would hold the GIL while the server stalls.
                driver_connection.cancel_safe(timeout=5)
        else:
            driver_connection.cancel()


def _without_empty_lists(code: Code) -> Code:
    """An empty list after IN would need a type. An empty array takes that of the other side."""
    pieces = list(code.pieces)
    for at, piece in enumerate(code.pieces):
        if isinstance(piece, Slot) and piece.listed and not piece.value:
            pieces[at - 1] = re.sub(
                r"(?i)\b(NOT\s+)?IN\s*$", lambda m: "<> ALL" if m[1] else "= ANY", str(pieces[at - 1])
            )
            pieces[at] = "('{}')"
    return Code(tuple(pieces))


def _spelt(schema: str | None, name: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in (schema, name) if part)


def _plan(connection: sa.Connection, relation: SqlRelation) -> str:
    """It spells out views and row policies."""
    return "\n".join(connection.execute(Explain(relation.select(), "VERBOSE, COSTS OFF")).scalars())


def _functions(connection: sa.Connection, code: str) -> tuple[str, bool]:
    """The highest volatility of what some code may call, and whether any of that may read tables."""
    names = {"names": sorted(called(code)), "signs": sorted(set(re.findall(r"[-+*/<>=~!@#%^&|`?]+", code)))}
    volatility, is_opaque = connection.execute(sa.text(_FUNCTIONS), names).one()
    if "Sample Scan" in code and "REPEATABLE" not in code:
        volatility = "v"
    return max(volatility or "i", "s" if _CLOCK.search(code) else "i"), is_opaque
