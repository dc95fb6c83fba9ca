"""Dicts, and JSON objects: the neighbours of each node, or a data frame in one of pandas' forms."""

from collections import abc
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.core.model import convert
from er_adapters.storage.mapping import Mapping, are_counted, listing, usual_ends
from .grids import WIDEST_EDGE
from .libraries import AttributedGraph, from_records
from .tables import Frame, attribute_columns, frame_of, is_sequence


def is_nested(content: Any) -> bool:
    return isinstance(content, abc.Mapping) and bool(content) and (_has(content, abc.Mapping) or _has_lists(content))


def _has(content: Any, kind: Any) -> bool:
    return all(isinstance(value, kind) for value in content.values())


def _has_lists(content: Any) -> bool:
    return all(map(is_sequence, content.values()))


def read_dict(content: Any, mapping: Mapping, name: str) -> Frame | AttributedGraph:
    if content and all(map(_is_edge, content, content.values())):
        rows = [(*pair, value) for pair, value in content.items()]
        return from_records("dict of edges", (), rows)._replace(options=("bipartite",))
    if (frame := saved_frame(content)) is not None:
        return frame
    if not is_nested(content):
        if content.keys() & {"nodes", "elements"}:
            raise InputError("This dict is a graph's JSON document. Save it with json.dump, and open that file.")
        raise InputError(f"Cannot read {name} as a graph. Give each node a list of neighbours, or each column a list.")
    if mapping.file_format == "adjlist" or not _are_columns(content, mapping, name):
        return _neighbors(content)
    return frame_in(content, "a graph")


def _is_edge(key: Any, value: Any) -> bool:
    """A pair with its weight or attributes, and not a node of a grid with its neighbours."""
    has_neighbors = is_sequence(value) or (isinstance(value, abc.Mapping) and any(type(n) is tuple for n in value))
    return type(key) is tuple and len(key) == 2 and not has_neighbors


def saved_frame(content: Any) -> Frame | None:
    """What pandas writes with orient="split" or "table"."""
    if not isinstance(content.get("data"), list):
        return None
    if isinstance(content.get("schema"), dict):
        frame = frame_of(content["data"], "a table")
        keyed = zip(frame.names or (), frame.columns, strict=False)
        return frame_of({name: column for name, column in keyed if name != "index"}, "a table")
    if not isinstance(labels := content.get("columns"), list):
        return None
    columns = frame_of(content["data"], "a table").columns if content["data"] else [[] for _ in labels]
    if len(columns) != len(labels):
        raise InputError(f"There are {len(labels)} columns, but a row has {len(columns)} values. Save the frame again.")
    return _labelled(labels, columns, content.get("index"))


def frame_in(content: Any, purpose: str) -> Frame:
    """From lists by column, or from dicts by column or by row."""
    if not _has(content, abc.Mapping):
        return frame_of(content, purpose)
    inner = list(next(iter(content.values())))
    if _name_ends(inner) and not _name_ends(list(content)):
        return Frame(*attribute_columns(list(content.values())))
    if are_counted(inner) and 1 < len(inner) <= WIDEST_EDGE < len(content):  # Unnamed columns, row by row.
        return frame_of([list(row.values()) for row in content.values()], purpose)
    index = list(dict.fromkeys(label for column in content.values() for label in column))
    return _labelled(list(content), [[column.get(label) for label in index] for column in content.values()], index)


def _labelled(labels: list[Any], columns: list[Any], index: list[Any] | None) -> Frame:
    """JSON writes the labels 0, 1, 2 as text."""
    labels, index = (found and _as_numbers(found) for found in (labels, index))  # type: ignore[assignment]
    return Frame(None if labels == list(range(len(labels))) else list(map(str, labels)), columns, labels, index)


def _as_numbers(labels: list[Any]) -> list[Any]:
    numbers = [convert(label, int) for label in labels]
    return labels if None in numbers else numbers


def _name_ends(keys: list[Any]) -> bool:
    """The ids of every small example are a and b, or s and t."""
    names = list(map(str, keys))
    return any(len(names[at]) > 1 or names[at] == "u" for at, _ in usual_ends(names))


def _are_columns(content: Any, mapping: Mapping, name: str) -> bool:
    values = list(content.values())
    if mapping.source is not None or mapping.file_format == "matrix":
        return True
    keys, names_ends = {convert(key, str) or key for key in content}, _name_ends(list(content))
    listed = (_node_in(neighbor, content) for value in values for neighbor in value)
    mentions_keys = any(isinstance(node, abc.Hashable) and (convert(node, str) or node) in keys for node in listed)
    if not (mentions_keys or names_ends) and (len(values) < 2 or any(map(_holds_lists, values))):
        raise InputError(
            f"The keys of {name} name neither columns of ends nor nodes that it lists: {listing(list(content))}. "
            "Give the list of edges by itself, or set file_format='adjlist' if they are nodes."
        )
    if _has(content, abc.Mapping):
        inner = list(values[0])
        is_flat = not any(isinstance(cell, abc.Mapping) for value in values for cell in value.values())
        if not (is_flat and len(values) > 1 and inner and all(value.keys() == values[0].keys() for value in values)):
            return False
        if mentions_keys or names_ends or _name_ends(inner) or _as_numbers(inner) is not inner:
            return True
    elif names_ends and not mentions_keys:
        return True
    elif len(values) < 2 or len(set(map(len, values))) > 1 or (mentions_keys and _lists_distinct_nodes(content)):
        return False
    raise InputError(
        f"Cannot tell whether the keys of {name} are columns or nodes: {listing(list(content))}. For columns, name the "
        "ends with source and target. For nodes with their neighbours, set file_format='adjlist'; for an "
        "adjacency matrix, file_format='matrix'."
    )


def _holds_lists(value: Any) -> bool:
    """As a document does that wraps its edges, such as {"arcs": [[1, 2]]}."""
    if isinstance(value, abc.Mapping):
        return any(isinstance(item, list) for item in value.values())
    return any(isinstance(item, list | abc.Mapping) for item in value)


def _lists_distinct_nodes(content: Any) -> bool:
    """Columns of ends or of a matrix repeat their values, or have the number of their own column."""
    texts = {str(node): [str(_node_in(other, content)) for other in content[node]] for node in content}
    return all(len({node, *others}) == len(others) + 1 for node, others in texts.items())


def _node_in(neighbor: Any, content: Any) -> Any:
    return neighbor[0] if _is_weighted(neighbor, content) else neighbor


def _is_weighted(neighbor: Any, content: Any) -> bool:
    """A neighbour and a weight, as textbooks list them, unless nodes are themselves pairs."""
    return type(neighbor) in (tuple, list) and len(neighbor) == 2 and type(next(iter(content))) is not tuple


def _neighbors(content: Any) -> AttributedGraph:
    rows: list[tuple[Any, Any, Any]] = []
    is_multigraph = False
    for node, others in content.items():
        if not isinstance(others, abc.Mapping):
            rows += [(node, *other) if _is_weighted(other, content) else (node, other, None) for other in others]
            continue
        for other, data in others.items():
            by_key = isinstance(data, abc.Mapping) and bool(data) and _has(data, abc.Mapping)
            rows += [(node, other, each) for each in (data.values() if by_key else [data])]
            is_multigraph |= by_key
    network = from_records("adjacency list", list(content), rows, "paired" if is_multigraph else None)
    return network._replace(options=("file_format", "bipartite"))
