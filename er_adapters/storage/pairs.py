"""The pairs and the nodes that a query asks about, in any form that users have them."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model.ids import as_ids
from .mapping import listing, usual_ends
from .memory.objects import columns_of

HasNode = Callable[[Any], bool]


def pair_columns(
    pairs: Any, header: bool | None = None, has_node: HasNode | None = None, encoding: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(pairs, str | os.PathLike):
        from .files import read_pairs

        return read_pairs(pairs, header, has_node, encoding)
    names, columns = columns_of(pairs, "pairs")
    usual = usual_ends(names or [])
    if len(usual) != 1 and len(columns) != 2:
        found = f"the columns {listing(names)}" if names else f"{len(columns)} values in a row"
        raise InputError(f"Pairs need two columns, or columns called source and target. These have {found}.")
    source, target = usual[0] if len(usual) == 1 else (0, 1)
    return as_ids(columns[source]), as_ids(columns[target])


def node_column(
    nodes: Any, header: bool | None = None, has_node: HasNode | None = None, encoding: str | None = None
) -> np.ndarray:
    if isinstance(nodes, os.PathLike):
        from .files import read_nodes

        return read_nodes(nodes, header, has_node, encoding)
    if isinstance(nodes, str | bytes) or not hasattr(nodes, "__iter__") or getattr(nodes, "ndim", 1) != 1:
        raise InputError("Give the nodes as a list of ids, such as ['a', 'b'].")
    return as_ids(nodes if hasattr(nodes, "type") or isinstance(nodes, np.ndarray) else list(nodes))
