"""The graphs of other libraries, which are recognised without importing them."""

import warnings
from collections import abc
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import as_ids, convert
from er_adapters.storage.mapping import Mapping, listing
from .tables import column_of, computed, library_of


class AttributedGraph(NamedTuple):
    """`attributes` gives the column of each edge attribute, when asked. `parallel` is how its library means repeats."""

    title: str
    nodes: Any
    source: Any
    target: Any
    attributes: dict[Any, Callable[[], Any]]
    parallel: str | None = None
    options: tuple[str, ...] = ()
    sides: tuple[np.ndarray, np.ndarray] | None = None
    is_two_sided: bool = False


def library_graph(graph: Any, mapping: Mapping) -> AttributedGraph | None:
    libraries = library_of(graph)
    if "networkx" in libraries and hasattr(graph, "is_multigraph"):
        return _from_networkx(graph)
    if "igraph" in libraries and hasattr(graph, "get_edgelist"):
        return _from_igraph(graph, mapping)
    if "rustworkx" in libraries and hasattr(graph, "weighted_edge_list"):
        return _from_rustworkx(graph, mapping)
    if "networkit" in libraries and hasattr(graph, "iterEdgesWeights"):
        return _from_networkit(graph)
    if "torch_geometric" in libraries and hasattr(type(graph), "to_homogeneous"):
        raise InputError(
            "This graph has several types of node or edge. Pass data.to_homogeneous(), or one type of edge, "
            "as in data['user', 'rates', 'item']."
        )
    if "torch_geometric" in libraries and type(graph).__name__ == "EdgeIndex":
        return _from_edge_index({"edge_index": graph})
    if _field(graph, "edge_index") is not None and not hasattr(graph, "columns"):
        return _from_edge_index(graph)
    if "torch_geometric" in libraries and "torch" not in libraries:
        raise InputError(f"This {type(graph).__name__} has no edge_index. Pass one graph that has one, or its matrix.")
    return None


def from_records(title: str, nodes: Any, rows: Sequence[Sequence[Any]], parallel: str | None = None) -> AttributedGraph:
    """Each row is two ends and a dict of attributes, a weight, or anything else."""
    records = [_record(row[-1]) for row in rows]
    names = dict.fromkeys(name for record in records for name in record)
    attributes: Any = {name: lambda name=name: [record.get(name) for record in records] for name in names}
    return AttributedGraph(title, nodes, [row[0] for row in rows], [row[1] for row in rows], attributes, parallel)


def _record(payload: Any) -> Any:
    if type(payload) is dict or isinstance(payload, abc.Mapping):
        return payload
    return {"weight": payload} if isinstance(payload, Number) else getattr(payload, "__dict__", {})


def _resistors(is_multigraph: bool, is_directed: bool) -> str | None:
    """Each edge of a multigraph is a resistor, and a directed one has two arcs for an edge that runs both ways."""
    return None if not is_multigraph else "paired" if is_directed else "sum"


def _from_networkx(graph: Any) -> AttributedGraph:
    parallel = _resistors(graph.is_multigraph(), graph.is_directed())
    return from_records("NetworkX graph", list(graph), list(graph.edges(data=True)), parallel)


def _from_igraph(graph: Any, mapping: Mapping) -> AttributedGraph:
    known = graph.vs.attributes()
    key = mapping.key or next((name for name in ("name", "_nx_name") if name in known), "index")
    if key != "index" and key not in known:
        raise InputError(f"No vertex has the attribute {key!r}. Set key to one of: {listing(['index', *known])}.")
    nodes = np.arange(graph.vcount()) if key == "index" else _names(graph.vs[key], key)
    if mapping.key is None and _are_other_numbers(nodes, np.arange(graph.vcount())):
        notify(f"Nodes go by their {key!r}, which is not their index. Settle it with key={key!r} or key='index'.")
    source, target = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T
    attributes: Any = {name: lambda name=name: graph.es[name] for name in graph.es.attributes()}
    parallel = _resistors(graph.has_multiple(), graph.is_directed())
    return AttributedGraph("igraph graph", nodes, nodes[source], nodes[target], attributes, parallel, ("key",))


def _from_rustworkx(graph: Any, mapping: Mapping) -> AttributedGraph:
    indices, records, key = np.array(graph.node_indices(), np.int64), graph.nodes(), mapping.key or "index"
    payloads = [node.get("__networkx_node__", node) if isinstance(node, dict) else node for node in records]
    nodes = indices
    if key != "index":
        nodes = _names(payloads if key == "payload" else [_record(node).get(key) for node in records], key)
    if mapping.key is None and set(map(type, payloads)) == {int} and _are_other_numbers(as_ids(payloads), indices):
        notify("Nodes go by their index, and hold other numbers. Settle it with key='index' or key='payload'.")
    parallel = _resistors(graph.has_parallel_edges(), hasattr(graph, "in_degree"))
    network = from_records("rustworkx graph", nodes, list(graph.weighted_edge_list()), parallel)
    source, target = (nodes[np.searchsorted(indices, as_ids(end))] for end in (network.source, network.target))
    return network._replace(source=source, target=target, options=("key",))


def _names(values: Sequence[Any], key: Any) -> np.ndarray:
    names = as_ids(values)
    fix = "Name another with key, or set key='index'."
    if not all(isinstance(name, abc.Hashable) and name is not None for name in names.tolist()):
        raise InputError(f"Some node has no {key!r} that could be its id. {fix}")
    if len(set(names.tolist())) < len(names):
        raise InputError(f"Several nodes have the same {key!r}, and would become one. {fix}")
    return names


def _are_other_numbers(names: np.ndarray, indices: np.ndarray) -> bool:
    """Whether some number is one node's name and another's index."""
    if names.dtype == object:
        names = np.array([-1 if (number := convert(name, int)) is None else number for name in names.tolist()], object)
    return bool(np.isin(names[names != indices], indices).any())


def _from_networkit(graph: Any) -> AttributedGraph:
    rows = list(graph.iterEdgesWeights())
    parallel = _resistors(len({row[:2] for row in rows}) < len(rows), graph.isDirected())
    network = from_records("NetworKit graph", list(graph.iterNodes()), rows, parallel)
    return network if graph.isWeighted() else network._replace(attributes={})


def _field(data: Any, name: str) -> Any:
    return data.get(name) if isinstance(data, dict) else getattr(data, name, None)


def _from_edge_index(data: Any) -> AttributedGraph:
    """PyTorch Geometric's form, which OGB keeps in a dict. An undirected edge is listed both ways."""
    index = np.asarray(computed(_field(data, "edge_index")))
    if index.ndim != 2 or len(index) != 2 or as_ids(index[:, :1000].ravel()).dtype == object:
        raise InputError(f"An edge_index must be 2 x m whole numbers, and this has the shape {index.shape}.")
    source, target = map(as_ids, index)
    names = data.keys() if callable(getattr(data, "keys", None)) else getattr(data, "__dict__", ())
    attributes: dict[Any, Any] = {}
    for name in dict.fromkeys(["edge_weight", "edge_attr", *(name for name in names if name != "edge_index")]):
        value: Any = _field(data, name) if _may_describe_edges(name) else None
        if hasattr(value, "__len__") and len(value) == len(source) and not isinstance(value, str | abc.Mapping):
            attributes[name] = lambda value=value: _one_column(value)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns when it has to count the nodes from the edges.
        is_two_sided = bool(hasattr(type(data), "is_bipartite") and data.is_bipartite())
        counts = data.size() if hasattr(type(data), "is_bipartite") else [_field(data, "num_nodes")] * 2
    sides = _numbered(counts[0], source), _numbered(counts[1], target)
    return AttributedGraph(
        "edge index", sides[0], source, target, attributes, None, ("bipartite",), sides, is_two_sided
    )


def _may_describe_edges(name: Any) -> bool:
    """Node features may happen to have a row for each edge."""
    return (
        isinstance(name, str)
        and name not in ("x", "y", "pos", "batch", "ptr", "src", "dst", "t")
        and "node" not in name
    )


def _one_column(value: Any) -> Any:
    value = computed(value)
    is_narrow = isinstance(value, np.ndarray) and value.shape[1:] == (1,)
    return value[:, 0] if is_narrow else value.tolist() if getattr(value, "ndim", 1) > 1 else column_of(value)


def _numbered(count: Any, end: np.ndarray) -> np.ndarray:
    if count is not None and len(end) and not (end.min() >= 0 and end.max() < count):
        raise InputError(f"The edge_index names nodes outside 0 to {count - 1}. Correct it, or num_nodes.")
    return np.arange(count or 0)
