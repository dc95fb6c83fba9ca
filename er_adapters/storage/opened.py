"""An open graph as the library holds it. `Graph`, the command line and a cluster's workers all work through one."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from er_adapters.core.engine import Engine
from er_adapters.core.errors import InputError, NodeNotFound
from er_adapters.core.model import GraphAccess, Pairs, as_ids
from er_adapters.core.runtime.options import check_positive
from .databases.contract import Database
from .mapping import Mapping, listing, usual_ends
from .memory.objects import columns_of
from .registry import open_store
from .wrappers import underlying

DEFAULT_CACHE_MB = 1024


def open_graph(graph: Any, cache_mb: float = DEFAULT_CACHE_MB, **options: Any) -> "OpenGraph":
    """Takes the arguments of `connect`."""
    check_positive("cache_mb", cache_mb)
    mapping, capacity = Mapping(**options), cache_mb * 2.0**20
    return OpenGraph(open_store(graph, mapping, capacity), capacity, graph, mapping)


class OpenGraph(Engine):
    """An engine that knows where its store came from, and reads the pairs and nodes that queries ask about."""

    def __init__(self, access: GraphAccess, capacity: float, origin: Any, mapping: Mapping) -> None:
        super().__init__(access, capacity)
        self.origin = origin
        self.mapping = mapping

    def pairs(self, given: Any, header: bool | None = None) -> Pairs:
        """From rows, an array, a data frame or a file."""
        if isinstance(given, str | os.PathLike):
            from .files.lists import read_pairs

            return read_pairs(given, header, self._has_node, self.mapping.encoding)
        names, columns = columns_of(given, "pairs")
        usual = usual_ends(names or [])
        if len(usual) != 1 and len(columns) != 2:
            found = f"the columns {listing(names)}" if names else f"{len(columns)} values in a row"
            raise InputError(f"Pairs need two columns, or columns called source and target. These have {found}.")
        source, target = usual[0] if len(usual) == 1 else (0, 1)
        return as_ids(columns[source]), as_ids(columns[target])

    def pairs_in_parts(self, path: Path, header: bool | None, rows: int) -> Iterator[Pairs]:
        from .files.lists import stream_pairs

        return stream_pairs(path, header, self._has_node, self.mapping.encoding, rows)

    def nodes(self, given: Any, header: bool | None = None) -> np.ndarray:
        if isinstance(given, os.PathLike):
            from .files.lists import read_nodes

            return read_nodes(given, header, self._has_node, self.mapping.encoding)
        if isinstance(given, str | bytes) or not hasattr(given, "__iter__") or getattr(given, "ndim", 1) != 1:
            raise InputError("Give the nodes as a list of ids, such as ['a', 'b'].")
        return as_ids(given if hasattr(given, "type") or isinstance(given, np.ndarray) else list(given))

    def as_stored(self, nodes: np.ndarray) -> np.ndarray:
        return self.run(lambda job: job.as_stored(nodes))

    def _has_node(self, node: Any) -> bool:
        """Settles whether the first row of a file is a header."""
        try:
            self.as_stored(as_ids([node]))
        except NodeNotFound:
            return False
        return True

    def database(self, purpose: str) -> Database:
        store = underlying(self.access)
        if not isinstance(store, Database):
            raise InputError(f"{purpose} needs a graph in DuckDB, SQL or Neo4j. Load a file into one with `er import`.")
        return store
