"""`resistance(a, b)`, `try_resistance(a, b)` and `resistance_bounds(a, b)` in DuckDB's SQL.

Each is a temporary macro over a vectorised Python function. The macro supplies the optional arguments and turns
ids of any type into text, and being temporary it writes nothing to the database.
"""

import hashlib
import math
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.engine import Engine
from er_adapters.core.errors import Error, InputError, NodeNotFound, NotConverged
from er_adapters.core.model import EstimateColumns, GraphAccess, as_ids, converged_only
from er_adapters.core.model.estimates import MISSING
from er_adapters.core.planning.pairs import resistances
from er_adapters.core.quantities.missing import with_missing
from er_adapters.core.runtime.budget import LEAST_TIMEOUT
from er_adapters.core.runtime.options import Options, check_positive
from er_adapters.storage.memory.store import MemoryStore
from er_adapters.storage.wrappers import underlying
from .hosts import Instance
from .session import Connection, quote, translate
from .store import DuckDBStore

_NOT_GIVEN = -math.inf  # NULL cannot stand for this, since NULL in gives NULL out.
_FIELDS: dict[str, tuple[str, Any]] = {
    "value": ("DOUBLE", np.float64),
    "lower": ("DOUBLE", np.float64),
    "upper": ("DOUBLE", np.float64),
    "guarantee": ("VARCHAR", object),
    "converged": ("BOOLEAN", np.bool_),
}


class Functions:
    """DuckDB calls these from its own threads, with up to 2,048 rows at a time.

    With a `deadline`, all calls share one timeout. `engine` may be exchanged between statements.
    """

    def __init__(self, engine: Engine, options: Options, deadline: float | None = None) -> None:
        self.engine = engine
        self._options = options
        self._deadline = deadline
        store = underlying(engine.access)
        self._settings = store.settings if isinstance(store, DuckDBStore) else None
        self.failure: Error | None = None  # DuckDB passes on only the text of an error.
        self.all_converged = True

    def register(self, name: str) -> Connection:
        quote(name)  # Refuses what cannot be a name.
        connection = _connection_for(self.engine.access)
        bounds = duckdb.struct_type({field: kind for field, (kind, _) in _FIELDS.items()})
        settings = "''" if self._settings is None else self._settings.expression
        try:
            _define(connection, name, self._value, "DOUBLE", settings)
            _define(connection, f"try_{name}", self._value_or_null, "DOUBLE", settings)
            _define(connection, f"{name}_bounds", self._bounds, bounds, settings)
        except duckdb.Error as error:
            raise translate(error) from error
        return connection

    def _value(self, a: Any, b: Any, eps: Any, rtol: Any, settings: Any, _: Any) -> pa.Array:
        columns, null = self._answer([a, b, eps, rtol], settings, strict=True)
        return pa.array(columns["value"], mask=null)

    def _value_or_null(self, a: Any, b: Any, eps: Any, rtol: Any, settings: Any, _: Any) -> pa.Array:
        columns, null = self._answer([a, b, eps, rtol], settings, strict=True, missing="null")
        return pa.array(columns["value"], mask=null)

    def _bounds(self, a: Any, b: Any, eps: Any, rtol: Any, settings: Any, _: Any) -> pa.Array:
        columns, null = self._answer([a, b, eps, rtol], settings, strict=False)
        arrays = [pa.array(column, pa.string() if column.dtype == object else None) for column in columns.values()]
        return pa.StructArray.from_arrays(arrays, list(columns), mask=pa.array(null))

    def _answer(
        self, arguments: list[Any], settings: Any, strict: bool, missing: str = "error"
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        null = np.any([argument.is_null().to_numpy(zero_copy_only=False) for argument in arguments], axis=0)
        columns = {field: np.full(len(null), "" if kind is object else 0, kind) for field, (_, kind) in _FIELDS.items()}
        present = np.flatnonzero(~null)
        a, b, eps, rtol = (argument.take(present) for argument in arguments)
        sources, targets = self._ids(a), self._ids(b)
        try:
            for options, rows in self._by_tolerance(eps.to_numpy(), rtol.to_numpy()):
                with nullcontext() if self._settings is None else self._settings.lent(settings[0].as_py()):
                    estimates = self._resistances(sources[rows], targets[rows], options, missing)
                null[present[rows]] = unknown = estimates.method == MISSING
                if not (estimates.converged | unknown).all():
                    self.all_converged = False
                    if strict:
                        _refuse(estimates[~unknown], options)
                for field, column in columns.items():
                    column[present[rows]] = getattr(estimates, field)
        except Error as error:
            self.failure = error
            raise
        return columns, null

    def _resistances(self, sources: np.ndarray, targets: np.ndarray, options: Options, missing: str) -> EstimateColumns:
        if self._deadline is not None:
            options = replace(options, timeout=max(self._deadline - time.monotonic(), LEAST_TIMEOUT))
        try:
            return self.engine.run_pairs(partial(with_missing, resistances, missing), sources, targets, options)
        except NodeNotFound as error:
            error.row = None  # DuckDB's batches are not the user's rows.
            error._remedy += " For NULL in its place, put try_ before the function's name."
            raise

    def _by_tolerance(self, eps: np.ndarray, rtol: np.ndarray) -> list[tuple[Options, np.ndarray]]:
        """The options for each group of rows. A tolerance given in SQL replaces the registered one."""
        for name, column in (("eps", eps), ("rtol", rtol)):
            if np.isnan(column).any():
                check_positive(name, math.nan)
        groups = []
        pending = np.ones(len(eps), np.bool_)
        while pending.any():
            first = np.argmax(pending)
            rows = np.flatnonzero((eps == eps[first]) & (rtol == rtol[first]))
            pending[rows] = False
            asked = {"eps": float(eps[first]), "rtol": float(rtol[first])}
            given = {name: value for name, value in asked.items() if value != _NOT_GIVEN}
            tolerance: dict[str, Any] = dict.fromkeys(asked) | given if given else {}
            groups.append((replace(self._options, **tolerance), rows))
        return groups

    def _ids(self, texts: Any) -> np.ndarray:
        """Integer ids are parsed here in bulk. The graph converts any others, and names those it lacks."""
        access = self.engine.access
        if access.id_type is int or (isinstance(access, MemoryStore) and access.graph.ids.dtype != object):
            with suppress(pa.ArrowInvalid):
                numbers = pc.cast(texts, pa.int64())
                if pc.cast(numbers, texts.type).equals(texts):
                    return as_ids(numbers)
        return as_ids(texts)


def _refuse(estimates: EstimateColumns, options: Options) -> None:
    missed = estimates[int(np.argmin(estimates.converged))]
    try:
        converged_only(missed, options)
    except NotConverged as error:
        raise NotConverged(
            f"For {missed.source!r} and {missed.target!r}: {error} The _bounds function returns such rows, marked.",
            missed,
        ) from None


def _connection_for(access: GraphAccess) -> Connection:
    store = underlying(access)
    if not isinstance(store, DuckDBStore):
        return Instance().root
    if store.private:
        raise InputError(
            f"A SQL function cannot read {store.origin.where}, which only the calling connection sees. "
            "Store the edges with CREATE TABLE and commit, or connect to the data frame or relation itself."
        )
    return store.host.hand_over()


def _define(connection: Connection, name: str, function: Callable[..., Any], returns: Any, settings: str) -> None:
    # Python functions belong to the whole instance, where other connections may use this name for other graphs.
    owner = connection.execute("SELECT current_connection_id()").fetchall()[0][0]
    hidden = f"er_adapters_{owner}_{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    with suppress(duckdb.InvalidInputException, duckdb.CatalogException):
        connection.remove_function(hidden)
    parameters: Any = ["VARCHAR", "VARCHAR", "DOUBLE", "DOUBLE", "VARCHAR", "UBIGINT"]
    style: Any = {"type": "arrow", "null_handling": "special"}
    connection.create_function(hidden, function, parameters, returns, **style)
    unset = f"'{_NOT_GIVEN}'"
    # The transaction's id keeps a prepared statement from holding on to an answer for older edges.
    connection.execute(
        f"CREATE OR REPLACE TEMP MACRO {quote(name)}(a, b, eps := {unset}, rtol := {unset}) AS "
        f"{hidden}({_as_text('a')}, {_as_text('b')}, CAST(eps AS DOUBLE), CAST(rtol AS DOUBLE), "
        f"{settings}, txid_current())"
    ).fetchall()


def _as_text(argument: str) -> str:
    """A data frame holds integer ids as floats once one is missing, so 7.0 means 7."""
    text = f"CAST({argument} AS VARCHAR)"
    fractional = f"regexp_matches(typeof({argument}), '^(FLOAT|DOUBLE|DECIMAL)')"
    return f"CASE WHEN {fractional} THEN regexp_replace({text}, '[.]0+$', '') ELSE {text} END"
