"""What every reader of a graph format returns, and the steps that several of them share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges, Locate
from er_adapters.storage.mapping import WEIGHT_NAMES, Mapping, listing, notify_unused_weight
from . import limits
from .table import narrowed

EVERY_FORMAT = ("file_format", "encoding", "bipartite", "table")


@dataclass
class Parsed:
    """`facts` go to `er info`. `sides` holds the declared nodes of each side of a two-sided graph."""

    edges: Edges
    locate: Locate | None
    facts: dict[str, Any] = field(default_factory=dict)
    two_sided: bool = False
    sides: tuple[np.ndarray, np.ndarray] | None = None


def uses_builtin_weight(mapping: Mapping, format: str, present: bool, *options: str) -> bool:
    """For a format with at most one value on an edge, which is called `weight`."""
    mapping.allow_only(f"a {format} file", "weight", *options, *EVERY_FORMAT)
    mapping.require_weight_for_its_options()
    if mapping.weight is None:
        if present:
            notify_unused_weight("weight")
        return False
    if not present:
        raise InputError(f"This {format} file has no weights. Leave weight out.")
    if str(mapping.weight).strip().casefold() not in ("weight", "3"):
        raise InputError(f"A {format} file has no column {mapping.weight!r}. For its values, set weight='weight'.")
    return True


def check_attribute(mapping: Mapping, names: Sequence[str], name: str) -> None:
    """For a format whose edges have named attributes."""
    mapping.require_weight_for_its_options()
    if mapping.weight is None:
        unused = [found for found in names if found.casefold() in (*WEIGHT_NAMES, "value")]
        if unused:
            notify_unused_weight(unused[0])
    elif not any(same_name(found, mapping.weight) for found in names):
        raise InputError(f"No edge of {name} has the attribute {mapping.weight!r}. Edges have: {listing(names)}.")


def same_name(found: str, wanted: object) -> bool:
    return wanted is not None and found.strip().casefold() == str(wanted).strip().casefold()


def numbered_nodes(count: int, edges: int, where: str) -> np.ndarray:
    limits.check_declared_nodes(count, edges, where)
    return np.arange(1, count + 1)


def check_range(ends: Sequence[np.ndarray], counts: Sequence[int], locate: Locate) -> None:
    for column, count in zip(ends, counts, strict=True):
        if len(column) and not (column.min() >= 1 and column.max() <= count):
            row = int(np.argmax((column < 1) | (column > count)))
            raise InputError(
                f"Node {column[row]} is outside the declared range, 1 to {count:,} ({locate(row)}). "
                "Correct the row or the size. This format counts from 1."
            )


def labelled(ids: Sequence[Any], labels: Sequence[str | None], name: str) -> Any:
    """Each node's label, or its id where it has none. Nodes that share a label must not become one."""
    names = [label or str(node) for node, label in zip(ids, labels, strict=True)]
    counts = Counter(names)
    if len(counts) < len(names):
        shared = next(label for label in names if counts[label] > 1)
        names = [f"{label} ({node})" if counts[label] > 1 else label for node, label in zip(ids, names, strict=True)]
        if len(set(names)) < len(names):
            raise InputError(f"Several nodes of {name} have the label {shared!r}. Go by their ids, with key='id'.")
        example = next(label for label in names if label.startswith(f"{shared} ("))
        notify(f"Several nodes of {name} share a label, so their ids are added to it, as in {example!r}.")
    return narrowed([text_column(names, name)])[0]


def text_column(values: Sequence[str | None], name: str) -> Any:
    try:
        return pa.array(values, pa.string())
    except UnicodeError as error:
        raise InputError(f"{name} has an escape that is half a character, in {error.object!a}. Correct it.") from None  # type: ignore[attr-defined]
