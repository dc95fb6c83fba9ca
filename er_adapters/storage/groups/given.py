"""Groups of nodes as Python objects."""

from collections import abc
from collections.abc import Callable
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import as_ids, encode
from er_adapters.storage.memory.tables import column_of, computed

Groups = dict[Any, np.ndarray]


def read_groups(given: Any, what: str, has_node: Callable[[Any], bool]) -> Groups:
    if not isinstance(given, abc.Mapping):
        raise InputError(f"Give each {what} by name, as in {{'north': [1, 2], 'south': [3]}}.")
    return {name: _members(nodes, has_node) for name, nodes in given.items()}


def _members(nodes: Any, has_node: Callable[[Any], bool]) -> np.ndarray:
    nodes = computed(nodes)
    is_lone = isinstance(nodes, str | bytes) or not hasattr(nodes, "__iter__") or getattr(nodes, "ndim", 1) == 0
    if is_lone or (isinstance(nodes, tuple) and has_node(nodes)):
        return as_ids([nodes])
    ids = as_ids(column_of(nodes))
    return encode([ids])[0] if isinstance(nodes, abc.Set) else ids.copy()
