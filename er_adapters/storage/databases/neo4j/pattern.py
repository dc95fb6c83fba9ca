"""Which nodes and relationships are the graph: the user's choices, checked, or else the only ones that fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from er_adapters.core.errors import InputError, StoreError
from er_adapters.core.model import is_utf8
from er_adapters.storage.databases.remote import SAMPLE_ROWS, common_type
from er_adapters.storage.mapping import Mapping, listing, notify_unused_weight

Read = Callable[..., list[Any]]

ANY_LABEL = "*"
RESULT_MARK = "er_results"
IMPORT_MARK = "ErUnfinishedImport"
_USUAL_KEYS = ("id", "key", "name", "uid", "uuid")


def quoted(name: object) -> str:
    """A name as Cypher text. Backslashes are refused, because Cypher decodes \\u0060 into a backtick."""
    if not isinstance(name, str) or not name or "\\" in name or "\0" in name or not is_utf8(name):
        raise InputError(f"{name!r} cannot be used as a name in Neo4j. Use text with no backslash in it.")
    return "`" + name.replace("`", "``") + "`"


def label_pattern(label: str | None) -> str:
    return "" if label is None else f":{quoted(label)}"


@dataclass(frozen=True)
class Pattern:
    """`label` is None where every node counts."""

    label: str | None
    types: tuple[str, ...]
    key: str
    weight: str | None

    def options(self) -> dict[str, Any]:
        """Those of `connect` that name it."""
        return {"label": self.label, "rel_type": list(self.types), "key": self.key, "weight": self.weight}

    @property
    def on_label(self) -> str:
        return label_pattern(self.label)

    @property
    def on_types(self) -> str:
        return ":" + "|".join(map(quoted, self.types))

    @property
    def dot_key(self) -> str:
        return "." + quoted(self.key)

    @property
    def nodes(self) -> str:
        return "nodes" if self.label is None else f"{self.label!r} nodes"


class KeyFacts(NamedTuple):
    id_type: type
    indexed: bool
    unique: bool


def find_pattern(read: Read, mapping: Mapping) -> Pattern:
    mapping.require_weight_for_its_options()
    label = _choose_label(read, mapping)
    if read(f"MATCH (i:{IMPORT_MARK} {{er_label: $label}}) RETURN 1", label=label):
        raise unfinished_import(label)
    types = _choose_types(read, label, mapping.rel_type)
    weight = None if mapping.weight is None else str(mapping.weight)
    pattern = Pattern(label, types, _choose_key(read, label, mapping.key), weight)
    _check_weight(read, pattern, mapping)
    return pattern


def unfinished_import(label: str | None) -> InputError:
    return InputError(f"The import of {label!r} has not finished. Wait for it, or run `er import` again.")


def _column(records: list[Any]) -> list[Any]:
    return sorted(record[0] for record in records)


def _choose_label(read: Read, mapping: Mapping) -> str | None:
    labels = [name for name in _column(read("CALL db.labels()")) if name != IMPORT_MARK]
    if mapping.label in labels:
        return mapping.label
    if mapping.label == ANY_LABEL or (mapping.label is None and not labels):
        return None
    if mapping.label is not None:
        quoted(mapping.label)
        raise InputError(f"No node has the label {mapping.label!r}. The labels are: {listing(labels)}.")
    fitting = labels
    if len(labels) > 1 and mapping.rel_type:
        types = _as_names(mapping.rel_type)
        every = sum(_count(read, None, name, None) for name in types)
        ends = {
            label: sum(_count(read, label, t, None) + _count(read, None, t, label) for t in types) for label in labels
        }
        fitting = [label for label in labels if ends[label] == 2 * every]
    if len(fitting) != 1:
        raise InputError(f"Name the nodes with label, from: {listing(labels)}. For all of them, set label='*'.")
    return fitting[0]


def _as_names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(dict.fromkeys(given))


def _count(read: Read, start: str | None, name: str, end: str | None) -> int:
    """With a label at one end at most, Neo4j keeps this count ready."""
    return read(f"MATCH ({label_pattern(start)})-[r:{quoted(name)}]->({label_pattern(end)}) RETURN count(r)")[0][0]


def _choose_types(read: Read, label: str | None, given: str | Sequence[str] | None) -> tuple[str, ...]:
    known = _column(read("CALL db.relationshipTypes()"))
    nodes = "any nodes" if label is None else f"two {label!r} nodes"
    if not given:
        joining = [name for name in known if "\\" not in name and _role(read, label, name) == "edges"]
        if not joining:
            raise InputError(f"No relationship joins {nodes} in this database. Check label and database.")
        if len(joining) > 1:
            raise InputError(f"Several types join {nodes}. Name one or more with rel_type, from: {listing(joining)}.")
        return tuple(joining)
    for name in _as_names(given):
        quoted(name)
        if name not in known:
            raise InputError(f"No relationship has the type {name!r}. The types are: {listing(known)}.")
        role = _role(read, label, name)
        if role == "results":
            raise InputError(f"The {name!r} relationships are stored results, not edges. Name another rel_type.")
        if role is None:
            raise InputError(f"No {name!r} relationship joins {nodes}. To join nodes of any label, set label='*'.")
    return _as_names(given)


def _role(read: Read, label: str | None, name: str) -> str | None:
    """Whether relationships of this type between the label's nodes are "edges" or "results", if there are any."""
    if not (_count(read, label, name, None) and _count(read, None, name, label)):
        return None
    pattern = f"({label_pattern(label)})-[r:{quoted(name)}]->({label_pattern(label)})"
    ((seen, marked),) = read(f"MATCH {pattern} WITH r LIMIT {SAMPLE_ROWS} RETURN count(r), count(r.{RESULT_MARK})")
    return None if not seen else "results" if marked == seen else "edges"


def _choose_key(read: Read, label: str | None, given: str | None) -> str:
    nodes = f"MATCH (n{label_pattern(label)})"
    names = _column(read(f"{nodes} WITH n LIMIT {SAMPLE_ROWS} UNWIND keys(n) AS name RETURN DISTINCT name"))
    if given is not None:
        quoted(given)
        if given in names or _is_anywhere(read, nodes, "n", given):
            return given
        raise InputError(f"No node has the property {given!r} for key. Their properties are: {listing(names)}.")
    unique = [name for name, constraint in _indexes(read, label) if constraint]
    for fitting in (unique, names, [name for name in names if name.casefold() in _USUAL_KEYS]):
        if len(fitting) == 1:
            return fitting[0]
    raise InputError(f"Cannot tell which property identifies a node. Name it with key, from: {listing(names)}.")


def _is_anywhere(read: Read, match: str, variable: str, name: str) -> bool:
    """A misspelt property is not among the database's keys, which spares the search."""
    if name not in _column(read("CALL db.propertyKeys()")):
        return False
    return bool(read(f"{match} WHERE {variable}.{quoted(name)} IS NOT NULL RETURN 1 LIMIT 1"))


def _check_weight(read: Read, pattern: Pattern, mapping: Mapping) -> None:
    edges = f"MATCH ({pattern.on_label})-[r{pattern.on_types}]->({pattern.on_label})"
    names = _column(read(f"{edges} WITH r LIMIT {SAMPLE_ROWS} UNWIND keys(r) AS name RETURN DISTINCT name"))
    if pattern.weight is None:
        for name in [name for name in names if name.casefold() == "weight"][:1]:
            notify_unused_weight(name)
        return
    quoted(pattern.weight)
    all_default = mapping.default_weight is not None and not names
    if not (pattern.weight in names or all_default or _is_anywhere(read, edges, "r", pattern.weight)):
        raise InputError(
            f"No relationship has the property {pattern.weight!r} for weight. Their properties are: {listing(names)}."
        )


def _indexes(read: Read, label: str | None) -> list[tuple[str, str | None]]:
    """Each property with an index of its own, and the constraint that makes it unique, if any."""
    query = (
        "SHOW RANGE INDEXES YIELD entityType, labelsOrTypes, properties, state, owningConstraint "
        "WHERE entityType = 'NODE' AND labelsOrTypes = [$label] AND size(properties) = 1 AND state = 'ONLINE' "
        "RETURN properties[0], owningConstraint"
    )
    try:
        return [] if label is None else [tuple(record) for record in read(query, label=label)]
    except StoreError as error:
        if "not allowed" not in str(error):  # A role may read the graph and not its schema.
            raise
        return []


def key_facts(read: Read, pattern: Pattern) -> KeyFacts:
    ((keys,),) = read(f"MATCH (n{pattern.on_label}) WITH n LIMIT {SAMPLE_ROWS} RETURN collect(n{pattern.dot_key})")
    constraints = [constraint for name, constraint in _indexes(read, pattern.label) if name == pattern.key]
    kind = common_type(keys)
    if kind is list:
        raise InputError(f"The property {pattern.key!r} holds lists, which cannot identify a node. Name another key.")
    return KeyFacts(kind if kind in (int, str, float) else object, bool(constraints), any(constraints))
