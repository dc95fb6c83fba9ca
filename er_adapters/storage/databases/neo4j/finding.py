"""Which nodes and relationships are the graph: the user's choices, checked, or else the only ones that fit."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

from er_adapters.core.errors import InputError, notify
from er_adapters.storage.databases.contract import blaming
from er_adapters.storage.databases.remote import SAMPLE_ROWS
from er_adapters.storage.mapping import Mapping, Params, listing
from er_adapters.storage.selection.code import CYPHER, Slot, parse
from er_adapters.storage.selection.frames import notify_none_pass
from er_adapters.storage.selection.hints import could_weigh, notify_unused_weight
from .keys import indexes
from .pattern import (
    ANY_LABEL,
    IMPORT_MARK,
    RESULT_MARK,
    NodeKind,
    Pattern,
    Read,
    counting,
    label_pattern,
    quoted,
    unfinished_import,
)

Labels = Sequence[str | None]

_USUAL_KEYS = ("id", "key", "name", "uid", "uuid")
_PROPERTY = r"(?<![\w.$`]){}\s*\.\s*(?:(\w+)|`([^`]+)`)"


def find_pattern(read: Read, mapping: Mapping) -> Pattern:
    mapping.require_weight_for_its_options()
    labels = _choose_labels(read, mapping)
    for (label,) in read(f"MATCH (i:{IMPORT_MARK}) WHERE i.er_label IN $labels RETURN i.er_label", labels=labels):
        raise unfinished_import(label)
    types = _choose_types(read, labels, mapping.rel_type)
    keys = mapping.key if isinstance(mapping.key, dict) else dict.fromkeys(labels, mapping.key)
    for stray in keys.keys() - set(labels):
        raise InputError(f"key names {stray!r}, which is not among the labels at the ends of rel_type. Correct it.")
    kinds = tuple(NodeKind(label, _choose_key(read, label, keys.get(label), len(labels) > 1)) for label in labels)
    pattern = Pattern(kinds, types, None if mapping.weight is None else str(mapping.weight))
    _check_weight(read, pattern, mapping)
    return _with_filters(read, pattern, mapping)


def cypher_code(params: Params | None, **texts: str | None) -> tuple[list[str | None], dict[str, Any]]:
    """The user's Cypher, and its values under names that cannot clash with ours."""
    values: dict[str, Any] = {}

    def named(slot: Slot) -> str:
        values[name := f"er_value_{len(values)}"] = slot.value
        return f"${name}"

    return [None if code is None else code.spelt(named) for code in parse(CYPHER, params, **texts)], values


def _column(records: list[Any]) -> list[Any]:
    return sorted(record[0] for record in records)


def _choose_labels(read: Read, mapping: Mapping) -> Labels:
    known = [name for name in _column(read("CALL db.labels()")) if name != IMPORT_MARK]
    if mapping.label is None:
        chosen = _labels_at_ends(read, known, mapping) if len(known) > 1 else known
    else:
        chosen = [] if mapping.label == ANY_LABEL and ANY_LABEL not in known else _as_names(mapping.label)
    for label in chosen:
        quoted(label)
        if label not in known:
            raise InputError(f"No node has the label {label!r}. The labels are: {listing(known)}.")
    for label, other in permutations(chosen, 2):
        if other.startswith(f"{label}:"):
            raise InputError(f"Ids could not tell the labels {label!r} and {other!r} apart. Rename one.")
    return list(chosen) or [None]


def _labels_at_ends(read: Read, known: list[str], mapping: Mapping) -> list[str]:
    """The fewest labels that take in every end of the named relationships, where that leaves no choice."""
    unsure = InputError(
        f"Name the nodes with label, from: {listing(known)}. Give one or several"
        f"{'' if mapping.rel_type else ', or give only rel_type'}. For all nodes under one key, set label='*'."
    )
    types = _known_types(read, mapping.rel_type or ())
    usable = [label for label in known if "\\" not in label]
    ends = [(name, is_start) for name in types for is_start in (True, False)]
    totals = {name: _count(read, None, name, None) for name in types}
    counts = {
        (name, is_start): {
            label: _count(read, *((label, name, None) if is_start else (None, name, label))) for label in usable
        }
        for name, is_start in ends
    }
    covering = {end: [label for label in usable if counts[end][label] == totals[end[0]]] for end in ends}
    everywhere = [label for label in usable if all(label in labels for labels in covering.values())]
    keyed = {label for label, _, constraint in indexes(read, usable) if constraint}
    chosen: set[str] = set()
    for end in sorted(ends, key=lambda end: len(covering[end]) or len(usable) + 1):
        fitting = everywhere or covering[end]
        if chosen.intersection(fitting) or _are_covered(read, sorted(chosen), *end):
            continue
        touching = fitting or [label for label in usable if counts[end][label]]
        preferred = [label for label in touching if label in keyed] or touching
        if not fitting and not _are_covered(read, preferred, *end):
            preferred = touching
        if (fitting and len(preferred) > 1) or not (fitting or _are_covered(read, preferred, *end)):
            raise unsure
        chosen.update(preferred)
    if not chosen:
        raise unsure
    return sorted(chosen)


def leaves_edges_out(read: Read, pattern: Pattern) -> bool:
    """Whether the counts that Neo4j keeps show a relationship with an end outside the labels."""
    types, counts = pattern.on_types, len(pattern.kinds)
    starts = [f"({kind.on_label})-[r{types}]->()" for kind in pattern.kinds]
    matches = [f"()-[r{types}]->()", *starts, *(f"()-[r{types}]->({kind.on_label})" for kind in pattern.kinds)]
    every, *covered = read(counting(matches, "r"))[0]
    return min(sum(covered[:counts]), sum(covered[counts:])) < every


def _are_covered(read: Read, labels: Sequence[str], name: str, is_start: bool) -> bool:
    """Whether every node at one end of a type has one of these labels."""
    pattern = f"(n)-[:{quoted(name)}]->()" if is_start else f"()-[:{quoted(name)}]->(n)"
    return bool(labels) and not read(f"MATCH {pattern} WHERE NOT n{label_pattern(*labels)} RETURN 1 LIMIT 1")


def _as_names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def _count(read: Read, start: str | None, name: str, end: str | None) -> int:
    """With a label at one end at most, Neo4j keeps this count ready."""
    return read(f"MATCH ({label_pattern(start)})-[r:{quoted(name)}]->({label_pattern(end)}) RETURN count(r)")[0][0]


def _known_types(read: Read, given: str | Sequence[str]) -> list[str]:
    known = _column(read("CALL db.relationshipTypes()"))
    for name in _as_names(given):
        quoted(name)
        if name not in known:
            raise InputError(f"No relationship has the type {name!r}. The types are: {listing(known)}.")
    return _as_names(given)


def _choose_types(read: Read, labels: Labels, given: str | Sequence[str] | None) -> tuple[str, ...]:
    nodes = "any nodes" if labels == [None] else f"two {' or '.join(map(repr, labels))} nodes"
    if not given:
        known = _column(read("CALL db.relationshipTypes()"))
        joining = [name for name in known if "\\" not in name and _role(read, labels, name) == "edges"]
        if not joining:
            raise InputError(f"No relationship joins {nodes} in this database. Check label and database.")
        if len(joining) > 1:
            raise InputError(f"Several types join {nodes}. Name one or more with rel_type, from: {listing(joining)}.")
        return tuple(joining)
    for name in _known_types(read, given):
        role = _role(read, labels, name)
        if role == "results":
            raise InputError(f"The {name!r} relationships are stored results, not edges. Name another rel_type.")
        if role is None:
            raise InputError(
                f"No {name!r} relationship joins {nodes}. Name the labels at both its ends, or leave label out to "
                "have them found. For nodes of any label under one key, set label='*'."
            )
    return tuple(_as_names(given))


def _role(read: Read, labels: Labels, name: str) -> str | None:
    """Whether relationships of this type between the labels' nodes are "edges" or "results", if there are any."""
    if not any(_count(read, label, name, None) for label in labels):
        return None
    if not any(_count(read, None, name, label) for label in labels):
        return None
    pattern = f"({label_pattern(*labels)})-[r:{quoted(name)}]->({label_pattern(*labels)})"
    ((seen, marked),) = read(f"MATCH {pattern} WITH r LIMIT {SAMPLE_ROWS} RETURN count(r), count(r.{RESULT_MARK})")
    return None if not seen else "results" if marked == seen else "edges"


def _choose_key(read: Read, label: str | None, given: str | None, is_one_of_several: bool) -> str:
    nodes, which = f"MATCH (n{label_pattern(label)})", f"{label!r} node" if is_one_of_several else "node"
    names = _column(read(f"{nodes} WITH n LIMIT {SAMPLE_ROWS} UNWIND keys(n) AS name RETURN DISTINCT name"))
    if given is not None:
        quoted(given)
        if given in names or _is_anywhere(read, nodes, "n", given):
            return given
        raise InputError(f"No {which} has the property {given!r} for key. Their properties are: {listing(names)}.")
    unique = [name for _, name, constraint in indexes(read, [label]) if constraint]
    usual = [name for name in names if name.casefold() in _USUAL_KEYS]
    titles = [] if usual else [name for name in names if name.casefold() == "title"]
    for fitting in (unique, names, usual, titles):
        if len(fitting) == 1:
            return fitting[0]
    each = " Give one key for each label, in the same order." * is_one_of_several
    raise InputError(
        f"Cannot tell which property identifies a {which}. Name it with key, from: {listing(names)}.{each}"
    )


def _is_anywhere(read: Read, match: str, variable: str, name: str) -> bool:
    """A misspelt property is not among the database's keys, which spares the search."""
    if name not in _column(read("CALL db.propertyKeys()")):
        return False
    return bool(read(f"{match} WHERE {variable}.{quoted(name)} IS NOT NULL RETURN 1 LIMIT 1"))


def _check_weight(read: Read, pattern: Pattern, mapping: Mapping) -> None:
    edges = f"MATCH ({pattern.on_label})-[r{pattern.on_types}]->({pattern.on_label})"
    properties = f"{edges} WITH r LIMIT {SAMPLE_ROWS} UNWIND keys(r) AS name"
    if pattern.weight is None:
        numbers = "collect(CASE WHEN r[name] < 0 OR r[name] >= 0 THEN r[name] END)"  # Other types compare as null.
        values = {row[0]: row[1] for row in read(f"{properties} RETURN name, {numbers} ORDER BY name")}
        notify_unused_weight(values, [name for name in values if could_weigh(name, values[name])])
        return
    names = _column(read(f"{properties} RETURN DISTINCT name"))
    quoted(pattern.weight)
    all_default = mapping.default_weight is not None and not names
    if not (pattern.weight in names or all_default or _is_anywhere(read, edges, "r", pattern.weight)):
        raise InputError(
            f"No relationship has the property {pattern.weight!r} for weight. Their properties are: {listing(names)}."
        )


def _with_filters(read: Read, pattern: Pattern, mapping: Mapping) -> Pattern:
    """Cypher takes a misspelt property for null, and a filter then drops edges without complaint."""
    if not mapping.code:
        return pattern
    (where, node_where), values = cypher_code(mapping.params, where=mapping.where, node_where=mapping.node_where)
    pattern = replace(pattern, where=where, node_where=node_where, filter_values=values)
    edges = f"MATCH (er_n{pattern.on_label})-[er_r{pattern.on_types}]->(er_m{pattern.on_label})"
    with blaming(mapping.code, "Neo4j"):
        passing = read(
            f"{edges} WHERE {pattern.is_edge('er_r', 'er_m')} AND {pattern.is_node('er_n')} RETURN 1 LIMIT 1", **values
        )
    known = _column(read("CALL db.propertyKeys()"))
    for option, variable, code in (("where", "r", where), ("node_where", "n", node_where)):
        bare = re.sub(r"""(["'])(?:\\.|(?!\1).)*\1""", "", code or "")
        for name in {plain or ticked for plain, ticked in re.findall(_PROPERTY.format(variable), bare)} - set(known):
            notify(f"{option} uses the property {name!r}, which nothing in the database has. Check its spelling.")
    if not passing:
        notify_none_pass(mapping.code)
    return pattern
