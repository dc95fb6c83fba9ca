"""JSON documents that declare nodes and edges: node-link, NetworkX's adjacency form, and Cytoscape's."""

import json
from collections.abc import Callable
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.storage.mapping import Mapping, listing
from .cells import id_text, weight_text
from .elements import Elements
from .parsed import Parsed
from .text import shorten

EDGE_LISTS = ("edges", "links")


def read_declared(document: Any, name: str, mapping: Mapping) -> Parsed | None:
    """None if the document has none of these forms."""
    if (elements := _cytoscape_elements(document)) is not None:
        return _read(*elements, name, mapping, "Cytoscape JSON")
    if not (isinstance(document, dict) and isinstance(nodes := document.get("nodes"), list)):
        return None
    if isinstance(document.get("adjacency"), list):
        return _read(nodes, _adjacent(document, name), name, mapping, "adjacency JSON")
    return _read(nodes, edges_of(document, name), name, mapping, "node-link JSON")


def edges_of(document: dict[str, Any], name: str) -> list[Any]:
    for key in EDGE_LISTS:
        if isinstance(document.get(key), list):
            return document[key]
    raise InputError(f"{name} has no list called edges or links, only: {listing(list(document))}. Add one.")


def item_places(items: list[Any], name: str) -> Callable[[int], str]:
    return lambda number: f"{name}, item {number}: {shorten(json.dumps(items[number - 1]))}"


def _cytoscape_elements(document: Any) -> tuple[list[Any], list[Any]] | None:
    """Each element keeps its fields under `data`. They come in one list, or as nodes and edges."""
    found = document.get("elements", document) if isinstance(document, dict) else document
    if isinstance(found, dict):
        groups = [found.get(group, []) for group in ("nodes", "edges")]
        found = [*groups[0], *groups[1]] if all(isinstance(group, list) for group in groups) else None
    else:
        groups = []
    if not isinstance(found, list) or not found or not all(map(_is_element, found)):
        return None
    if not groups:
        are_edges = [{"source", "target"} <= item["data"].keys() or item.get("group") == "edges" for item in found]
        groups = [[item for item, is_edge in zip(found, are_edges, strict=True) if is_edge == kind] for kind in (0, 1)]
    return [item["data"] for item in groups[0]], [item["data"] for item in groups[1]]


def _is_element(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("data"), dict) and not item.keys() & {"id", "source", "from"}


def _adjacent(document: dict[str, Any], name: str) -> list[Any]:
    """An undirected edge is listed at both ends, and is taken from the first."""
    nodes, lists = document["nodes"], document["adjacency"]
    if len(nodes) != len(lists) or not all(isinstance(others, list) for others in lists):
        raise InputError(f"{name} must have one list in adjacency for each node. Write it again.")
    links: list[Any] = []
    done: set[tuple[Any, Any]] = set()
    for node, others in zip(nodes, lists, strict=True):
        own = id_text(node.get("id") if isinstance(node, dict) else node)
        listed = [dict(other) if isinstance(other, dict) else {"id": other} for other in others]
        ends = [id_text(fields.pop("id", None)) for fields in listed]
        fresh = [(end, fields) for end, fields in zip(ends, listed, strict=True) if (end, own) not in done]
        links += [fields | {"source": own, "target": end} for end, fields in fresh]
        done |= {(own, end) for end in ends} if document.get("directed") is False else set()
    return links


def _read(nodes: list[Any], links: list[Any], name: str, mapping: Mapping, format: str) -> Parsed:
    is_from_desktop = any(isinstance(node, dict) and "SUID" in node for node in nodes[:1])  # Its ids are internal.
    elements = Elements(name, mapping, item_places([*nodes, *links], name), "name" if is_from_desktop else "id")
    # Older D3 files give their nodes no ids, and refer to them by position.
    by_position = not any("id" in node for node in nodes if isinstance(node, dict))
    for mark, node in enumerate(nodes, 1):
        fields = node if isinstance(node, dict) else {"id": node}
        attributes = {key: id_text(value) for key, value in fields.items() if key != "id"}
        node_id = str(mark - 1) if by_position and fields is node else id_text(fields.get("id"))
        elements.add_node(node_id, attributes, mark)
    for mark, link in enumerate(links, len(nodes) + 1):
        fields = dict(zip(("source", "target", "weight"), link, strict=False)) if isinstance(link, list) else link
        fields = dict(fields) if isinstance(fields, dict) else {}
        ends = [id_text(fields.pop(end, fields.get(other))) for end, other in (("source", "from"), ("target", "to"))]
        elements.add_edge(ends[0], ends[1], {key: weight_text(value) for key, value in fields.items()}, mark)
    parsed = elements.parsed()
    parsed.facts["format"] = format
    return parsed
