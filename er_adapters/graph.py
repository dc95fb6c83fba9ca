"""`connect`, and `Graph` with one thin method per command.

The mathematics is imported inside the methods, so that a program loads only the kernels that it uses.
"""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np

from .analysis import Analysis
from .core.engine import Engine, PairMethod
from .core.errors import InputError, NodeNotFound
from .core.model.access import GraphAccess
from .core.model.estimates import Estimate, Estimates, converged_only, single
from .core.model.ids import as_ids
from .core.runtime.options import PAIR_METHODS, Options, QueryOptions, check_choice, check_positive
from .storage.databases.contract import Database, database_of, underlying
from .storage.mapping import Mapping
from .storage.pairs import node_column, pair_columns
from .storage.registry import open_store

DEFAULT_CACHE_MB = 1024


def connect(
    graph: Any,
    *,
    table: str | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    weight_is: str | None = None,
    parallel: str | None = None,
    default_weight: float | None = None,
    bipartite: bool | None = None,
    label: str | None = None,
    rel_type: str | Sequence[str] | None = None,
    key: str | None = None,
    database: str | None = None,
    cache_mb: float = DEFAULT_CACHE_MB,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    file_format: str | None = None,
) -> "Graph":
    """Open a graph where it is stored.

    `graph` is a path, a URL (`bolt://`, `neo4j://` or SQLAlchemy's), or a live object: a DuckDB connection, a
    Neo4j driver, a SQLAlchemy engine, a SciPy sparse matrix, a NetworkX graph, a data frame, a list or array
    of edges, or your own `GraphAccess`. Direction and self-loops are ignored, and weights count only when
    `weight` names them.

    >>> with connect([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]) as graph:
    ...     round(graph.resistance("a", "d").value, 9)
    1.666666667
    """
    check_positive("cache_mb", cache_mb)
    mapping = Mapping(
        table=table,
        source=source,
        target=target,
        weight=weight,
        weight_is=weight_is,
        parallel=parallel,
        default_weight=default_weight,
        bipartite=bipartite,
        label=label,
        rel_type=rel_type,
        key=key,
        database=database,
        header=header,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        file_format=file_format,
    )
    capacity = cache_mb * 2.0**20
    return Graph(open_store(graph, mapping, capacity), graph, mapping, capacity)


class Graph(Analysis):
    """An open graph, made by `connect`. It is a context manager, and threads may share it."""

    def __init__(self, access: GraphAccess, origin: Any, mapping: Mapping, capacity: float) -> None:
        self._engine = Engine(access, capacity)
        self._origin = origin
        self._mapping = mapping

    @property
    def access(self) -> GraphAccess:
        """The store: `degree`, `neighbor`, `sample` and the batch calls under them."""
        return self._engine.access

    def resistance(self, s: Any, t: Any, **options: Unpack[QueryOptions]) -> Estimate:
        """The effective resistance between two nodes. Raises `NotConverged` if a budget runs out first."""
        from .core.planning.planner import resistances

        return self._one_pair(resistances, s, t, options)

    def resistances(self, pairs: Any, *, client: Any = None, **options: Unpack[QueryOptions]) -> Estimates:
        """The resistance of each pair, in input order. Rows that miss the tolerance are marked in `converged`.

        `pairs` is a sequence of pairs, an array or a data frame. With a Dask `client`, its workers share the batch.
        """
        from .core.planning.planner import resistances

        asked = _pair_options(options)
        if client is not None:
            from .cluster.batches import gather_resistances

            return gather_resistances(self, pairs, client, dict(options))
        sources, targets = pair_columns(pairs, has_node=self._has_node)
        return self._engine.run_pairs(resistances, sources, targets, asked)

    def commute_time(self, s: Any, t: Any, **options: Unpack[QueryOptions]) -> Estimate:
        """The expected steps of a random walk from s to t and back: the component's volume times the resistance."""
        from .core.quantities.commute import commute_times

        return self._one_pair(commute_times, s, t, options)

    def commute_times(self, pairs: Any, **options: Unpack[QueryOptions]) -> Estimates:
        """`commute_time` for a batch. The tolerance applies to the times."""
        from .core.quantities.commute import commute_times

        return self._engine.run_pairs(
            commute_times, *pair_columns(pairs, has_node=self._has_node), _pair_options(options)
        )

    def matrix(self, nodes: Any, **options: Unpack[QueryOptions]) -> np.ndarray:
        """The k x k array of resistances among k nodes, from k solves. Every entry meets the tolerance."""
        from .core.quantities.matrix import matrix

        chosen = node_column(nodes, has_node=self._has_node)
        return self._engine.run(lambda job: matrix(job, chosen), _pair_options(options))

    def build_index(
        self,
        path: str | PathLike[str],
        *,
        cuts: str = "vertices",
        rtol: float | None = None,
        max_size: int | str | None = None,
        threads: int | None = None,
        timeout: float | None = None,
    ) -> dict[str, Any]:
        """Write an .erx file, which `connect` opens as a graph with microsecond queries. Returns facts about it.

        It is exact unless `rtol` or `max_size` (bytes, or text such as "200MB") asks for compression.
        """
        from .storage.index_file.contents import build_index, save_index

        wanted = path, self._origin, self._mapping, cuts, rtol, max_size
        options = Options(rtol=rtol, threads=threads, timeout=timeout)
        return save_index(path, *self._engine.run(lambda job: build_index(job, *wanted), options))

    def check_index(self, path: str | PathLike[str]) -> bool:
        """Whether an index was built from the graph as the store holds it now. A damaged file raises."""
        from .storage.index_file.contents import verified_header

        built_from = verified_header(path)["fingerprint"]
        self.refresh()
        return bool(self._engine.run(lambda job: job.whole().fingerprint(), Options()) == built_from)

    def compare(self, pairs: Any, methods: Sequence[str], **options: Unpack[QueryOptions]) -> Any:
        """An Arrow table of each method's error against the certified value, its time and its entries read."""
        from .core.quantities.comparison import compare

        return compare(self._engine, *pair_columns(pairs, has_node=self._has_node), methods, _pair_options(options))

    def register_sql(self, name: str = "resistance", **options: Unpack[QueryOptions]) -> Any:
        """Add the SQL functions `name` and `name_bounds` to the graph's DuckDB connection, and return it."""
        from .storage.databases.duckdb.functions import register_functions

        _pair_options(options)
        return register_functions(self.access, name, self.resistances, dict(options))

    def write(self, estimates: Any, name: str, *, replace: bool = False) -> None:
        """Store results in the graph's own database. `replace` allows overwriting what this library did not write."""
        results = single(estimates) if isinstance(estimates, Estimate) else estimates
        if not hasattr(results, "to_arrow"):
            raise InputError(f"write takes the result of a query, not a {type(estimates).__name__}.")
        database_of(self.access, "Writing back").write(results.to_arrow(), name, replace)

    def prepare(self) -> list[str]:
        """Create, in the graph's database, the indexes that `info` advises. Returns what was done."""
        done = database_of(self.access, "prepare").prepare()
        self.refresh()
        return done

    def info(self, *, check: bool = False, spectrum: bool = False) -> dict[str, Any]:
        """The store, the mapping, the size and advice.

        `check` reads and validates every row. `spectrum` also computes the walk's spectral radius.
        """
        from .core.quantities.summary import summarise

        store = underlying(self.access)
        counts = self._engine.run(lambda job: summarise(job, check, spectrum), Options())
        return self.access.describe() | counts | {"advice": store.advice() if isinstance(store, Database) else []}

    def refresh(self) -> None:
        """Drop everything cached, so that the next query sees the data as it is now."""
        self.access.refresh()
        self._engine.forget()

    def close(self) -> None:
        """Release what `connect` opened. A connection, driver or engine that was passed in stays open."""
        if not self._engine.closed:
            self._engine.closed = True
            self._engine.forget()
            if underlying(self.access) is not self._origin:
                self.access.close()

    def _one_pair(self, answer: PairMethod, s: Any, t: Any, options: QueryOptions) -> Estimate:
        asked = _pair_options(options)
        return converged_only(self._engine.run_pairs(answer, as_ids([s]), as_ids([t]), asked)[0], asked)

    def _read_pairs(self, path: str | PathLike[str], header: bool | None) -> np.ndarray:
        return np.column_stack(pair_columns(path, header, self._has_node, self._mapping.encoding))

    def _read_nodes(self, path: str | PathLike[str], header: bool | None) -> np.ndarray:
        return node_column(Path(path), header, self._has_node, self._mapping.encoding)

    def _as_stored(self, nodes: np.ndarray) -> np.ndarray:
        return self._engine.run(lambda job: job.subgraph.ids_of(job.locate(nodes)), Options())

    def _has_node(self, node: Any) -> bool:
        """Settles whether the first row of a file of pairs or nodes is a header."""
        try:
            self._as_stored(as_ids([node]))
        except NodeNotFound:
            return False
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Graph: {'closed' if self._engine.closed else self.access.describe().get('store')}>"


def _pair_options(options: QueryOptions) -> Options:
    asked = Options(**options)
    check_choice("method", asked.method, PAIR_METHODS)
    return asked
