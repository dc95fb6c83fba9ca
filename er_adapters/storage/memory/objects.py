"""Live Python objects as graphs: telling what one is, and building the graph of its edges."""

from collections import abc
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges, WholeGraph, as_ids, convert
from er_adapters.core.runtime.options import check_choice
from er_adapters.storage.mapping import Columns, Mapping, check_positions, choose_columns, listing
from er_adapters.storage.raster.geotiff import raster_of_dataset
from er_adapters.storage.raster.surface import check_options, raster_graph, raster_of_array
from er_adapters.storage.selection.frames import passing_rows, taken, with_roles
from er_adapters.storage.selection.hints import (
    could_weigh,
    first_values,
    notify_if_two_kinds,
    notify_unused_columns,
    notify_unused_positions,
    notify_unused_weight,
)
from er_adapters.storage.wrappers import split_sides
from .dicts import read_dict
from .grids import WIDEST_EDGE
from .libraries import AttributedGraph, from_records, library_graph
from .matrices import dense_graph, sparse_graph
from .shapes import edge_index_in, is_asked, matrix_in
from .store import MemoryStore
from .tables import Frame, arrow_table, computed, frame_of, is_arrow_stream, library_of

Loaded = tuple[WholeGraph, dict[str, Any]]

SHAPES = ("matrix", "adjlist", "raster")
_COLUMN_OPTIONS = ("source", "target", "weight", "bipartite", "where")
_FEWEST_DOUBLED = 3


def open_store(graph: Any, mapping: Mapping, capacity: float) -> MemoryStore:
    if is_arrow_stream(graph) and (isinstance(graph, Iterator) or hasattr(graph, "read_all")):  # It is read only once.
        graph = arrow_table(graph, "a graph")
    elif isinstance(graph, Iterator):
        graph = list(graph)
    if mapping.file_format is not None:
        check_choice("For an object, file_format", mapping.file_format, SHAPES)
    return MemoryStore(lambda: read_object(graph, mapping))


def read_object(given: Any, mapping: Mapping, name: str | None = None) -> Loaded:
    """`name` is that of the file that held it."""
    if "rasterio" in library_of(given):
        check_options(mapping, "a rasterio dataset", "weight")
        return raster_graph(raster_of_dataset(given, "this dataset", mapping.weight), mapping)
    if mapping.file_format == "raster":
        check_options(mapping, "a raster")
        return raster_graph(raster_of_array(computed(given), name or "this array"), mapping)
    is_read = isinstance(given, Frame | AttributedGraph) or "scipy" in library_of(given)  # One of SciPy's is a dict.
    found = given if is_read else library_graph(given, mapping) or computed(given)
    if mapping.file_format == "adjlist" and isinstance(found, list | tuple | np.ndarray):
        found = dict(enumerate(found))
    if "scipy" in library_of(found):
        return sparse_graph(found, mapping), {"store": "SciPy matrix"}
    if isinstance(found, abc.Mapping):
        found = read_dict(found, mapping, name or "this dict")
    elif not isinstance(found, Frame | AttributedGraph):
        found = _rows_of(found, mapping, is_tensor=found is not given)
    if isinstance(found, AttributedGraph):
        return _from_attributed(found, mapping), {"store": found.title, **mapping.given()}
    name = name or ("this array" if found.names is None and found.labels is None else "this table")
    if (grid := matrix_in(found, mapping, name)) is not None:
        return dense_graph(grid, mapping, name), {"store": "adjacency matrix", **mapping.given()}
    return _from_table(found, mapping)


def _rows_of(table: Any, mapping: Mapping, is_tensor: bool) -> Frame | AttributedGraph:
    if isinstance(table, np.ndarray) and table.dtype.kind == "c":
        raise InputError("An array must be real to be a graph. Take its real part, or its absolute values.")
    if ends := edge_index_in(table, mapping, "this array"):
        if isinstance(table[0], tuple) and len(table[0]) == WIDEST_EDGE:
            notify("These two rows are read as sources and targets. If each is an edge, set source=1 and target=2.")
        return Frame(None, ends)
    frame = frame_of(table, "a graph", (mapping.source, mapping.target, mapping.weight))
    if frame.names is not None or mapping.source is not None:
        return frame
    if len(frame.columns) in (3, 4) and all(isinstance(value, dict) for value in frame.columns[-1]):
        rows = list(zip(*frame.columns, strict=True))  # As G.edges(data=True) gives them.
        return from_records("edges in memory", (), rows)._replace(options=("bipartite",))
    if is_tensor and getattr(table, "shape", None) == (2, 2) and table[0, 1] != table[1, 0] and not is_asked(mapping):
        notify("Each row of this 2 x 2 tensor is read as an edge. Transpose an edge_index, or else set source=1.")
    return frame


def _from_attributed(network: AttributedGraph, mapping: Mapping) -> WholeGraph:
    mapping.allow_only(f"this {network.title}", "weight", "where", *network.options)
    mapping.require_weight_for_its_options()
    source, target, weights = network.source, network.target, _weights_of(network, mapping)
    if mapping.where is not None:
        columns = [(str(name), get()) for name, get in network.attributes.items() if name not in ("source", "target")]
        passing = passing_rows([("source", source), ("target", target), *columns], mapping)
        source, target, weights = (taken(column, passing) for column in (source, target, weights))
    edges = Edges(source, target, weights, network.nodes)
    if network.is_two_sided if mapping.bipartite is None else mapping.bipartite:
        edges = split_sides(edges, network.sides)
    graph = WholeGraph.from_rows(edges, mapping.rules(network.parallel))
    if mapping.parallel is None:
        _notify_of_parallel_edges(graph, edges, network.parallel, mapping)
    return graph


def _weights_of(network: AttributedGraph, mapping: Mapping) -> Any:
    attributes, weight = network.attributes, mapping.weight
    if weight is None:
        samples = {name: first_values(get()) for name, get in attributes.items() if isinstance(name, str)}
        present = [name for name in samples if name != "weight" or any(v is not None for v in attributes[name]())]
        notify_unused_weight(present, [name for name in present if could_weigh(name, samples[name])])
        return None
    if weight == "weight" and weight not in attributes and "edge_weight" in attributes:
        weight = "edge_weight"
    if weight in attributes:
        weights = attributes[weight]()
        if isinstance(weights, list) and weights and isinstance(weights[0], list):
            raise InputError(f"{weight!r} has {len(weights[0])} values for each edge. Store one of them by itself.")
        return weights
    if len(network.source) and (mapping.default_weight is None or attributes):
        names = listing(sorted(map(str, attributes)))
        raise InputError(f"No edge has the attribute {weight!r}. Edge attributes are: {names}.")
    return [None] * len(network.source)


def _notify_of_parallel_edges(graph: WholeGraph, edges: Edges, parallel: str | None, mapping: Mapping) -> None:
    tally = graph.tally
    if tally.unmatched:
        notify(
            f"Opposite arcs of unequal weight are read as separate resistors, in {tally.unmatched:,} of the pairs. If "
            "that is right, set parallel='paired'. For one edge a pair, set parallel='mean'."
        )
    if parallel == "sum" and _FEWEST_DOUBLED <= graph.edge_count == tally.repeats:
        once = WholeGraph.from_rows(edges, replace(mapping, parallel="max").rules())
        if np.array_equal(graph.conductances(), 2 * once.conductances()):
            notify(
                "Every edge is there twice, and counts as two resistors. If it is only listed from both ends, "
                "set parallel='max'; if not, parallel='sum'."
            )


def _from_table(frame: Frame, mapping: Mapping) -> Loaded:
    mapping.allow_only("edges in memory", *_COLUMN_OPTIONS)
    names, columns = frame.names or [str(at + 1) for at in range(len(frame.columns))], frame.columns
    if frame.names is None:
        mapping, chosen = _choose_unnamed(frame, names, mapping)
    else:
        chosen = choose_columns(names, mapping, "the table")
        notify_unused_columns(names, chosen, lambda at: could_weigh(names[at], first_values(columns[at])))
    source, target, weight = chosen
    if mapping.where is not None:
        named = with_roles(columns, chosen) if frame.names is None else list(zip(names, columns, strict=True))
        passing = passing_rows(named, mapping)
        columns = [taken(column, passing) if at in chosen else None for at, column in enumerate(columns)]
    edges = Edges(columns[source], columns[target], None if weight is None else columns[weight])
    graph = _build(edges, mapping)
    if mapping.bipartite is None:
        notify_if_two_kinds([names[source], names[target]], edges.source, edges.target)
    if twin := _number_also_as_text(graph.ids):
        notify(f"Ids such as {twin} occur both as numbers and as text. They are taken for the same nodes, as text.")
        edges = replace(edges, source=_numbers_as_text(edges.source), target=_numbers_as_text(edges.target))
        graph = _build(edges, mapping)
    return graph, {"store": "edges in memory", **mapping.given(), **chosen.named(names)}


def _choose_unnamed(frame: Frame, positions: list[str], mapping: Mapping) -> tuple[Mapping, Columns]:
    columns = frame.columns
    if frame.labels is not None:
        check_positions([str(label) for label in frame.labels], mapping, by_name=False)
    by_name = 3 if mapping.weight == "weight" else mapping.weight
    source, target = (usual if at is None else at for at, usual in ((mapping.source, 1), (mapping.target, 2)))
    told = replace(mapping, source=source, target=target, weight=by_name)
    chosen = choose_columns(positions, told, "the table")
    if len(columns) > 2 and len(columns[0]) and mapping.weight is None and mapping.source is None:
        is_numeric = all(isinstance(value, int | float | None) for value in as_ids(columns[2][:20]).tolist())
        shape = (len(columns[0]), len(columns)) if is_numeric and not isinstance(columns[0][0], str) else None
        notify_unused_positions(range(3, len(columns) + 1), is_numeric, shape)
    return told, chosen


def _build(edges: Edges, mapping: Mapping) -> WholeGraph:
    return WholeGraph.from_rows(split_sides(edges) if mapping.bipartite else edges, mapping.rules())


def _number_also_as_text(ids: np.ndarray) -> str | None:
    """pandas makes a whole column text for one stray word, which would silently split every node in two."""
    if ids.dtype != object or not len(ids) or type(ids[0]) is str:  # Numbers sort first.
        return None
    texts = {node for node in ids if type(node) is str}
    return next((text for node in ids if (text := convert(node, str)) in texts and type(node) is not str), None)


def _numbers_as_text(column: Any) -> list[Any]:
    return [convert(node, str) or node for node in as_ids(column).tolist()]
