"""Whether the keys can be trusted to tell nodes apart, and finding out where they do not."""

from collections.abc import Collection, Sequence
from itertools import compress
from typing import Any, NamedTuple

from er_adapters.core.errors import Changed, Error, InputError, StoreError
from er_adapters.storage.databases.remote import SAMPLE_ROWS, common_type
from .pattern import KEY_TYPES, NodeKind, Pattern, Read


class KeyFacts(NamedTuple):
    unindexed: list[NodeKind]
    unique: bool
    types: Sequence[Collection[type]] = ()  # With several labels, those that each one's keys have.


def indexes(read: Read, labels: Sequence[str | None]) -> list[tuple[str, str, str | None]]:
    """Each label and property with an index of its own, and the constraint that makes it unique, if any."""
    query = (
        "SHOW RANGE INDEXES YIELD entityType, labelsOrTypes, properties, state, owningConstraint "
        "WHERE entityType = 'NODE' AND labelsOrTypes[0] IN $labels AND size(properties) = 1 AND state = 'ONLINE' "
        "RETURN labelsOrTypes[0], properties[0], owningConstraint"
    )
    try:
        return [] if None in labels else [tuple(record) for record in read(query, labels=list(labels))]
    except StoreError as error:
        if "not allowed" not in str(error):  # A role may read the graph and not its schema.
            raise
        return []


def key_facts(read: Read, pattern: Pattern) -> KeyFacts:
    found = indexes(read, [kind.label for kind in pattern.kinds])
    constraints = [[constraint for label, key, constraint in found if (label, key) == kind] for kind in pattern.kinds]
    return KeyFacts(
        [kind for kind, own in zip(pattern.kinds, constraints, strict=True) if not own], all(map(any, constraints))
    )


def usual_type(read: Read, pattern: Pattern) -> type:
    """That of the ids, by a sample."""
    for kind in pattern.kinds:
        ((keys,),) = read(f"MATCH (n{kind.on_label}) WITH n LIMIT {SAMPLE_ROWS} RETURN collect(n{kind.dot_key})")
        found = common_type(keys)
        if found is list:
            raise InputError(f"The property {kind.key!r} holds lists, which cannot identify a node. Name another key.")
        for key in keys if pattern.labels else ():
            kind.spelt(key)
    return str if pattern.labels else found if found in (int, str, float) else object


def checked_keys(read: Read, pattern: Pattern) -> KeyFacts:
    """With several labels, 7 and '7' would both be `Label:7`, and no constraint keeps them from being so."""
    facts = key_facts(read, pattern)
    if not pattern.labels:
        return facts
    tests = (
        ", ".join(f"EXISTS {{ MATCH (n{k.on_label}) WHERE n{k.dot_key} >= {least} }}" for least in KEY_TYPES.values())
        for k in pattern.kinds
    )
    ((found,),) = read(f"RETURN [[{'], ['.join(tests)}]]")
    types = [set(compress(KEY_TYPES, held)) for held in found]
    if max(map(len, types)) > 1:
        require_unique(read, pattern)
    return facts._replace(types=types)


def require_unique(read: Read, pattern: Pattern, ids: list[Any] | None = None) -> None:
    """Raise if several nodes share one of these ids, or any id."""
    query = (
        f"{pattern.every_node('er_n') if ids is None else pattern.seek('er_n')} "
        f"WITH {pattern.id_of('er_n')} AS id, count(*) AS holders "
        "WHERE id IS NOT NULL AND holders > 1 RETURN id LIMIT 1"
    )
    for (id,) in read(query, er_keys=pattern.keys_of(ids or []), **pattern.values):
        raise shared_key(pattern, id)


def shared_key(pattern: Pattern, id: Any) -> InputError:
    kind = pattern.kinds[pattern.kind_of(id) or 0]
    key = id.removeprefix(f"{kind.label}:") if pattern.labels else id
    how = ", as text or as a number" * (bool(pattern.labels) and key.lstrip("-").isdecimal())
    return InputError(
        f"Several {kind.nodes} have {kind.key!r} equal to {key!r}{how}. "
        "Name a property that identifies a node with key."
    )


def explain_null_key(read: Read, pattern: Pattern) -> Error:
    """A node that is deleted while it is read has no key either, but is gone when asked for again."""
    keyless = (
        f"{pattern.id_of('er_n')} IS NULL AND EXISTS {{ MATCH (er_n)-[er_r{pattern.on_types}]-(er_m{pattern.on_label}) "
        f"WHERE {pattern.is_edge('er_r', 'er_m')} }}"
    )
    query = f"{pattern.every_node('er_n')} AND {keyless} WITH er_n LIMIT 1000 RETURN collect(elementId(er_n))"
    ((suspects,),) = read(query, **pattern.values)
    again = f"MATCH (er_n) WHERE elementId(er_n) IN $suspects AND {keyless} RETURN labels(er_n) LIMIT 1"
    for (labels,) in read(again, suspects=suspects, **pattern.values):
        for kind in (kind for kind in pattern.kinds if kind.label is None or kind.label in labels):
            return InputError(f"Some {kind.nodes} have edges but no {kind.key!r}. Fill it in, or name another key.")
    return Changed()
