"""The nodes and relationships that are the graph, as pieces of Cypher.

Our variables start with `er_`, so that none is captured by a pattern in the user's filters.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from functools import cached_property
from typing import Any, NamedTuple

from er_adapters.core.errors import InputError
from er_adapters.core.model import INT64, convert, is_utf8
from er_adapters.storage.mapping import listing

Read = Callable[..., list[Any]]

ANY_LABEL = "*"
RESULT_MARK = "er_results"
IMPORT_MARK = "ErUnfinishedImport"
# With several labels. Comparing a key with such a value finds those of its type.
KEY_TYPES = {str: "''", int: "-1e308", date: "date('0001-01-01')"}
_SHORT_INTEGERS = re.compile(r"[1-9][0-9]{0,17}+(?: [1-9][0-9]{0,17}+)*+")


def quoted(name: object) -> str:
    """A name as Cypher text. Backslashes are refused, because Cypher decodes \\u0060 into a backtick."""
    if not isinstance(name, str) or not name or "\\" in name or "\0" in name or not is_utf8(name):
        raise InputError(f"{name!r} cannot be used as a name in Neo4j. Use text with no backslash in it.")
    return "`" + name.replace("`", "``") + "`"


def label_pattern(*labels: str | None) -> str:
    return "" if None in labels else ":" + "|".join(map(quoted, labels))


def counting(matches: Sequence[str], variable: str) -> str:
    """A statement with a column for the count of each pattern. Written so, each is read from Neo4j's own counts."""
    calls = (f"CALL {{ MATCH {match} RETURN count({variable}) AS count{at} }}" for at, match in enumerate(matches))
    return f"{' '.join(calls)} RETURN {', '.join(f'count{at}' for at in range(len(matches)))}"


def unfinished_import(label: str | None) -> InputError:
    return InputError(f"The import of {label!r} has not finished. Wait for it, or run `er import` again.")


class NodeKind(NamedTuple):
    """`label` is None where every node counts."""

    label: str | None
    key: str

    @property
    def on_label(self) -> str:
        return label_pattern(self.label)

    @property
    def dot_key(self) -> str:
        return "." + quoted(self.key)

    @property
    def nodes(self) -> str:
        return "nodes" if self.label is None else f"{self.label!r} nodes"

    def spelt(self, key: Any) -> str:
        """A key as it follows its label in an id."""
        text = str(key) if type(key).__name__ == "Date" else convert(key, str)
        if text is None or isinstance(key, bool):
            raise InputError(
                f"With several labels, a key must be text, a whole number or a date, and {self.key!r} of the "
                f"{self.nodes} holds {key!r}. Name another key."
            )
        return text


@dataclass(frozen=True)
class Pattern:
    """With several kinds, a node is of the first whose label it has, and its id is the text `Label:key`."""

    kinds: tuple[NodeKind, ...]
    types: tuple[str, ...]
    weight: str | None
    where: str | None = None
    node_where: str | None = None
    filter_values: dict[str, Any] = field(default_factory=dict)

    def options(self) -> dict[str, Any]:
        """Those of `connect` that name it."""
        label, key = (list(self.labels), dict(self.kinds)) if self.labels else self.kinds[0]
        return {"label": label, "rel_type": list(self.types), "key": key, "weight": self.weight}

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Those with which the ids start. None do if there is one kind."""
        return tuple(str(kind.label) for kind in self.kinds) if len(self.kinds) > 1 else ()

    @property
    def values(self) -> dict[str, Any]:
        """The parameters that these pieces use."""
        return self.filter_values | {f"er_prefix_{at}": f"{label}:" for at, label in enumerate(self.labels)}

    @property
    def on_label(self) -> str:
        return label_pattern(*(kind.label for kind in self.kinds))

    @property
    def on_types(self) -> str:
        return label_pattern(*self.types)

    @property
    def nodes(self) -> str:
        return f"{listing(self.labels)} nodes" if self.labels else self.kinds[0].nodes

    def by_kind(self, node: str, values: Sequence[str]) -> str:
        """One of some expressions, by the kind of a node that has one of the labels."""
        if len(set(values)) == 1:
            return values[0]
        cases = "".join(
            f"WHEN {node}{k.on_label} THEN {value} " for k, value in zip(self.kinds, values[:-1], strict=False)
        )
        return f"CASE {cases}ELSE {values[-1]} END"

    def id_of(self, node: str) -> str:
        keys = [node + kind.dot_key for kind in self.kinds]
        if not self.labels:
            return keys[0]
        whole = [f"CASE WHEN {key} = toIntegerOrNull({key}) THEN toInteger({key}) ELSE {key} END" for key in keys]
        return self.by_kind(node, [f"$er_prefix_{at} + toStringOrNull({key})" for at, key in enumerate(whole)])

    def is_of_kind(self, node: str, at: int) -> str:
        """For a node that has this kind's label."""
        return f"NOT {node}{label_pattern(*self.labels[:at])}" if at else "true"

    def is_node(self, node: str) -> str:
        """For a node that has one of the labels."""
        return "true" if self.node_where is None else f"all(n IN [{node}] WHERE ({self.node_where}))"

    def is_edge(self, relationship: str, far: str | None) -> str:
        """For a relationship of one of the types, whose far end has one of the labels."""
        passes = "true" if self.where is None else f"({self.where})"
        if self.where is not None and relationship != "r":
            passes = f"all(r IN [{relationship}] WHERE {passes})"
        return f"{relationship}.{RESULT_MARK} IS NULL AND {passes} AND {self.is_node(far) if far else 'true'}"

    def every_node(self, node: str) -> str:
        return f"MATCH ({node}{self.on_label}) WHERE {self.is_node(node)}"

    def seek(self, node: str, keys: str = "$er_keys", imported: str = "") -> str:
        """A clause for the nodes whose keys are in a list of lists, one for each kind, each through its index."""
        matches = [
            f"MATCH ({node}{kind.on_label}) WHERE {node}{kind.dot_key} IN {keys}[{at}] "
            f"AND {self.is_of_kind(node, at)} AND {self.is_node(node)}"
            for at, kind in enumerate(self.kinds)
        ]
        opening = f"WITH {imported} " if imported else ""
        return f"CALL {{ {' UNION ALL '.join(f'{opening}{match} RETURN {node}' for match in matches)} }}"

    def kind_of(self, id: Any) -> int | None:
        for at, label in enumerate(self.labels):
            if isinstance(id, str) and id.startswith(f"{label}:"):
                return at
        return None

    def keys_of(self, ids: list[Any], types: Sequence[Collection[type]] = ()) -> list[list[Any]]:
        """For each kind, the values that its key may hold in the nodes with these ids. `types` may narrow them."""
        if not self.labels:
            return [ids if set(map(type, ids)) <= {str} else list(filter(_is_key, ids))]
        keys, given = [], [id for id in ids if isinstance(id, str)]
        for at, prefix in enumerate(f"{label}:" for label in self.labels):
            texts = [id.removeprefix(prefix) for id in given if id.startswith(prefix)]
            held = types[at] if types else KEY_TYPES
            numbers = _integers(texts) if int in held else []
            days = [convert(text, date) for text in texts if len(text) == 10] if date in held else []
            keys.append([*(texts if str in held else ()), *numbers, *filter(None, days)])
        return keys


def _integers(texts: list[str]) -> list[int]:
    """Those of some texts that spell a whole number as Neo4j would. As a rule all do, which one test can tell."""
    if _SHORT_INTEGERS.fullmatch(joined := " ".join(texts)) and joined.count(" ") < len(texts):
        return list(map(int, texts))
    return [number for text in texts if (number := convert(text, int)) is not None and number in INT64]


def _is_key(node: Any) -> bool:
    """Whether a property could hold this value."""
    if isinstance(node, int):
        return int(node) in INT64
    return isinstance(node, str | float | bytes | date | time) or type(node).__module__.startswith(
        ("neo4j", "datetime")
    )
