"""What every reader of a graph format returns, and the steps that several of them share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Edges, Locate, as_weights, is_arrow
from er_adapters.storage.mapping import Mapping, listing
from er_adapters.storage.selection.frames import passing_rows, taken
from er_adapters.storage.selection.hints import SAMPLE, could_weigh, notify_unused_weight
from . import limits
from .cells import as_numbers, rough_numbers, typed_cells
from .table import narrowed

EVERY_FORMAT = ("file_format", "encoding", "bipartite", "table", "where")

Attributes = dict[str, str | None]


@dataclass
class Parsed:
    """`facts` go to `er info`. `sides` holds the declared nodes of each side of a two-sided graph.

    A reader that applies `where` itself, since it has more columns than `edges`, sets `rows_read`.
    """

    edges: Edges
    locate: Locate | None
    facts: dict[str, Any] = field(default_factory=dict)
    two_sided: bool = False
    sides: tuple[np.ndarray, np.ndarray] | None = None
    rows_read: int | None = None


@dataclass
class Held:
    """A file's content as an object, which is then read as if it had been passed to `connect`."""

    content: Any
    facts: dict[str, Any]


def filtered(parsed: Parsed, mapping: Mapping, attributes: Sequence[Attributes] = ()) -> Parsed:
    """The edges that pass `where`, which sees `source`, `target` and their `attributes`, or else their `weight`."""
    edges, locate = parsed.edges, parsed.locate
    if mapping.where is None or parsed.rows_read is not None:
        return parsed
    columns = {"source": edges.source, "target": edges.target}
    for name in dict.fromkeys(name for record in attributes for name in record):
        columns.setdefault(name, typed_cells(text_column([record.get(name) for record in attributes], "An attribute")))
    if edges.weight is not None and not attributes:
        columns["weight"] = edges.weight if is_arrow(edges.weight) else as_weights(edges.weight)
    rows = passing_rows(list(columns.items()), mapping)
    source, target, weight = (taken(column, rows) for column in (edges.source, edges.target, edges.weight))
    located = locate and (lambda row: locate(int(rows[row])))
    return replace(parsed, edges=Edges(source, target, weight, edges.nodes), locate=located, rows_read=len(edges))


def with_attributes(
    parsed: Parsed, attributes: Sequence[Attributes], mapping: Mapping, decimal: str | None = None
) -> Parsed:
    """Finish a format whose edges have named attributes. Its weights are text until `where` has been applied."""
    parsed = filtered(parsed, mapping, attributes)
    if parsed.edges.weight is None:
        return parsed
    assert parsed.locate is not None
    return replace(parsed, edges=replace(parsed.edges, weight=as_numbers(parsed.edges.weight, parsed.locate, decimal)))


def uses_builtin_weight(mapping: Mapping, format: str, present: bool, *options: str) -> bool:
    """For a format with at most one value on an edge, which is called `weight`."""
    mapping.allow_only(f"a {format} file", "weight", *options, *EVERY_FORMAT)
    mapping.require_weight_for_its_options()
    if mapping.weight is None:
        if present:
            notify_unused_weight(["weight"])
        return False
    if not present:
        raise InputError(f"This {format} file has no weights. Leave weight out.")
    if str(mapping.weight).strip().casefold() not in ("weight", "3"):
        raise InputError(f"A {format} file has no column {mapping.weight!r}. For its values, set weight='weight'.")
    return True


def check_attribute(mapping: Mapping, names: Sequence[str], first: Sequence[Attributes], name: str) -> None:
    """For a format whose edges have named attributes. `first` are those of the first edges."""
    mapping.require_weight_for_its_options()
    if mapping.weight is None:
        samples = {found: rough_numbers(record.get(found) for record in first[:SAMPLE]) for found in names}
        notify_unused_weight(names, [found for found in names if could_weigh(found, samples[found])])
    elif not any(same_name(found, mapping.weight) for found in names):
        raise InputError(f"No edge of {name} has the attribute {mapping.weight!r}. Edges have: {listing(names)}.")


def attribute_weights(records: Sequence[Attributes], mapping: Mapping, name: str) -> Any:
    """As text, or None if none are asked for."""
    check_attribute(mapping, list(dict.fromkeys(found for record in records for found in record)), records, name)
    return None if mapping.weight is None else text_column([attribute(r, mapping.weight) for r in records], name)


def attribute(attributes: Attributes, wanted: object) -> str | None:
    if isinstance(wanted, str) and wanted in attributes:
        return attributes[wanted]
    return next((value for name, value in attributes.items() if same_name(name, wanted)), None)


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
