"""Nodes and edges that are declared one by one, with attributes: GraphML, GEXF, GML and node-link JSON."""

from collections.abc import Callable, Sequence

import pyarrow.compute as pc

from er_adapters.core.errors import InputError
from er_adapters.core.model import Edges
from er_adapters.storage.mapping import Mapping, listing
from er_adapters.storage.selection.hints import SAMPLE
from .cells import first_true
from .parsed import EVERY_FORMAT, Attributes, Parsed, attribute, check_attribute, labelled, text_column, with_attributes
from .table import narrowed


class Elements:
    """Gathers only what the mapping asks for. `place` turns the mark of an element into its place in the file."""

    def __init__(self, name: str, mapping: Mapping, place: Callable[[int], str], key: str = "id") -> None:
        mapping.allow_only(name, "weight", "key", *EVERY_FORMAT)
        self._name, self._mapping, self._place = name, mapping, place
        self._key = mapping.key or key
        self._labels: dict[str, str | None] = {}
        self._sources: list[str] = []
        self._targets: list[str] = []
        self._weights: list[str | None] = []
        self._marks: list[int] = []
        self._attributes: list[Attributes] = []
        self._node_names: Attributes = {}
        self._edge_names: Attributes = {}

    def add_node(self, node: str | None, attributes: Attributes, mark: int) -> None:
        if not node or node in self._labels:
            fault = f"The node id {node!r} is declared twice" if node else "A node has no id"
            raise InputError(f"{fault} ({self._place(mark)}). Give each node an id of its own.")
        self._node_names |= attributes
        self._labels[node] = attribute(attributes, self._key)

    def add_edge(self, source: str | None, target: str | None, attributes: Attributes, mark: int) -> None:
        if not source or not target:
            raise InputError(f"An edge lacks its source or its target ({self._place(mark)}). Add it.")
        self._edge_names |= attributes
        self._sources.append(source)
        self._targets.append(target)
        self._marks.append(mark)
        if self._mapping.where is not None or len(self._attributes) < SAMPLE:
            self._attributes.append(attributes)
        if self._mapping.weight is not None:
            self._weights.append(attribute(attributes, self._mapping.weight))

    def parsed(self) -> Parsed:
        if not self._labels and not self._marks:
            raise InputError(f"{self._name} has no nodes and no edges. Check the step that wrote it.")
        check_attribute(self._mapping, list(self._edge_names), self._attributes, self._name)
        declared = list(self._labels)
        nodes, source, target = (text_column(ids, self._name) for ids in (declared, self._sources, self._targets))
        places = [self._declared(end, nodes) for end in (source, target)] if self._labels else []
        key = self._key if self._goes_by_attribute() else "id"
        if key != "id":
            nodes = labelled(list(self._labels), list(self._labels.values()), self._name)
            source, target = (nodes.take(at) for at in places)
        else:
            nodes, source, target = narrowed([nodes, source, target])
        weights = None if self._mapping.weight is None else text_column(self._weights, self._name)
        facts = {"key": key, "node_attributes": list(self._node_names), "edge_attributes": list(self._edge_names)}
        parsed = Parsed(Edges(source, target, weights, nodes), self._locate, facts)
        return with_attributes(parsed, self._attributes, self._mapping)

    def _locate(self, row: int) -> str:
        return self._place(self._marks[row])

    def _declared(self, ends: Sequence[str], nodes: Sequence[str]) -> Sequence[int]:
        places = pc.index_in(ends, nodes)
        if places.null_count:
            row = first_true(places.is_null())
            raise InputError(
                f"No node has the id {str(ends[row])!r} ({self._locate(row)}). Declare it, or correct the edge."
            )
        return places

    def _goes_by_attribute(self) -> bool:
        found = self._key != "id" and any(self._labels.values())
        if not found and self._mapping.key not in (None, "id"):
            raise InputError(
                f"No node of {self._name} has the attribute {self._key!r}. "
                f"Nodes have: {listing(['id', *self._node_names])}."
            )
        return found
