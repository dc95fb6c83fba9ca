"""The methods of `Graph` that look at all edges or many nodes. As there, the mathematics is imported inside them."""

from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack

from .core.engine import Engine
from .core.errors import InputError
from .core.model.estimates import Estimate, Estimates, converged_only
from .core.model.ids import arrow_ids, as_ids
from .core.quantities.nodes.table import NodeScores
from .core.runtime.options import EDGE_METHODS, Options, QueryOptions, check_choice, check_count
from .storage.pairs import node_column, pair_columns

if TYPE_CHECKING:
    from .graph import Graph
    from .results import Explanation


class Analysis:
    """A base class of `Graph`, which supplies the engine."""

    _engine: Engine
    if TYPE_CHECKING:

        def _has_node(self, node: Any) -> bool: ...

    def edge_resistances(
        self,
        *,
        top: int | None = None,
        by: str = "resistance",
        pairs: Any = None,
        checkpoint: str | PathLike[str] | None = None,
        **options: Unpack[QueryOptions],
    ) -> Estimates:
        """The resistance between the ends of each edge, in the order of their ids.

        `method` is "auto", "exact", "projection", "trees" or "mcmc". With a sampling method, all intervals hold
        together with probability 1 - `delta`. `top` keeps the rows of highest "resistance", "conductance" or
        "leverage" (weight times resistance), as `by` says, highest first.

        For "mcmc" only: `pairs` are scored in place of the edges, `samples` is the total number of steps, and
        the walks resume from the file `checkpoint` if it exists, and are saved to it however they stop.
        """
        from .core.quantities.edges.scores import RANKINGS, edge_resistances

        asked = _options(options, EDGE_METHODS)
        check_count("top", top, 1)
        check_choice("by", by, RANKINGS)
        if by != "resistance" and top is None:
            raise InputError("`by` says how `top` ranks the edges. Give `top` too.")
        if asked.method != "mcmc":
            if pairs is not None or checkpoint is not None:
                raise InputError("Chosen pairs and a checkpoint need method='mcmc'.")
            return self._engine.run(lambda job: edge_resistances(job, top, by), asked)
        from .core.quantities.edges.mcmc import mcmc_resistances
        from .storage.output.checkpoint import load_walks, save_walks

        ends = None if pairs is None else pair_columns(pairs, has_node=self._has_node)
        earlier, save = (
            (None, None) if checkpoint is None else (load_walks(checkpoint), partial(save_walks, path=checkpoint))
        )
        return self._engine.run(lambda job: mcmc_resistances(job, ends, top, by, earlier, save), asked)

    def sparsify(
        self,
        eps: float | None = None,
        *,
        edges: int | None = None,
        method: str = "auto",
        seed: int | None = None,
        samples: int | None = None,
        threads: int | None = None,
        timeout: float | None = None,
    ) -> "Graph":
        """A reweighted subgraph in memory, with the same nodes and components.

        Give `eps`, to keep every resistance and cut within a factor of about 1 +- eps, or the number of `edges`
        to keep. The result's `info()` holds the measured `distortion`. `method` and `samples` score the edges.
        """
        from .core.quantities.edges.sparsify import sparsify
        from .graph import connect
        from .storage.memory.store import MemoryStore

        if (eps is None) == (edges is None):
            raise InputError("Give one of eps, the distortion allowed, and edges, the number to keep.")
        asked = Options(method=method, eps=eps, seed=seed, samples=samples, threads=threads, timeout=timeout)
        check_choice("method", method, ("auto", "exact", "projection", "trees"))
        check_count("edges", edges, 0)
        if eps is not None and eps >= 1:
            raise InputError(f"eps must be below 1, not {eps!r}. For a smaller graph, give the number of edges.")
        result = self._engine.run(lambda job: sparsify(job, eps, edges), asked)
        return connect(MemoryStore(lambda: result))

    def edge_table(self) -> Any:
        """A `pyarrow.Table` with each edge once: `source`, `target`, and its conductance as `weight`."""
        import pyarrow as pa

        from .core.model.intervals import conductances

        edges = self._engine.run(lambda job: job.whole().edges(), Options())
        ids = arrow_ids(edges.ids)
        return pa.table({"source": ids.take(edges.low), "target": ids.take(edges.high), "weight": conductances(edges)})

    def nearest(
        self,
        s: Any,
        k: int = 10,
        *,
        ranking: str | None = None,
        exclude_neighbors: bool = False,
        hops: int | None = None,
        among: Any = None,
        **options: Unpack[QueryOptions],
    ) -> Estimates:
        """The resistances from s to its k nearest nodes, best first. Nodes that s cannot reach are left out.

        `ranking` is "resistance", or "corrected" for R(s, v) - 1/d(s) - 1/d(v), which does not favour hubs. The
        latter predicts links better, and is the default with `exclude_neighbors`. `hops` and `among`, a list of
        nodes, limit the candidates, so that the whole graph need not be read.
        """
        from .core.quantities.nodes.nearest import METHODS, RANKINGS, Candidates, nearest

        asked = _options(options, METHODS)
        check_count("k", "None" if k is None else k, 1)
        check_count("hops", hops, 1)
        if exclude_neighbors and hops == 1:
            raise InputError("With exclude_neighbors, no node is left within one hop. Use hops=2.")
        if ranking is None:
            ranking = "corrected" if exclude_neighbors else "resistance"
        check_choice("ranking", ranking, RANKINGS)
        listed = None if among is None else node_column(among, has_node=self._has_node)
        search = Candidates(k, ranking == "corrected", exclude_neighbors, hops, listed)
        return self._engine.run(lambda job: nearest(job, as_ids([s]), search), asked)

    def kirchhoff_index(self, **options: Unpack[QueryOptions]) -> Estimate:
        """The sum of the resistances of all pairs: infinite unless the graph is connected.

        It is exact where that fits in memory, and otherwise sampled, as with `method="projection"`.
        """
        from .core.quantities.nodes.farness import METHODS, kirchhoff_index

        asked = _options(options, METHODS)
        return converged_only(self._engine.run(kirchhoff_index, asked), asked)

    def closeness(self, **options: Unpack[QueryOptions]) -> NodeScores:
        """Current-flow closeness, most central first: 1 over the sum of a node's resistances within its component.

        It is exact where that fits in memory, and otherwise sampled, as with `method="projection"`.
        """
        from .core.quantities.nodes.farness import METHODS, closeness

        return self._engine.run(closeness, _options(options, METHODS))

    def explain(self, s: Any, t: Any, *, top: int = 40, **options: Unpack[QueryOptions]) -> "Explanation":
        """The `top` edges that carry the most of a unit current from s to t, as data and as a picture."""
        from .core.quantities.explain.current import METHODS, trace_current
        from .results import Explanation

        asked = _options(options, METHODS)
        check_count("top", "None" if top is None else top, 1)
        return Explanation(self._engine.run(lambda job: trace_current(job, as_ids([s, t]), top), asked))


def _options(options: QueryOptions, methods: tuple[str, ...]) -> Options:
    asked = Options(**options)
    check_choice("method", asked.method, methods)
    return asked
