"""Telling sets of nodes from single nodes, in an argument that takes either."""

from collections import abc
from collections.abc import Callable
from typing import Any

import numpy as np

from er_adapters.core.errors import notify
from er_adapters.core.model import Pairs, as_ids
from er_adapters.storage.mapping import listing, usual_ends


def _is_collection(value: Any) -> bool:
    return isinstance(value, abc.Iterable) and not isinstance(value, str | bytes) and getattr(value, "ndim", 1) > 0


def names_sites(given: Any, has_node: Callable[[Any], bool]) -> bool:
    """Whether this maps names to sets. A mapping from nodes to something else, such as `G.nodes`, lists its keys."""
    if not isinstance(given, abc.Mapping) or any(isinstance(value, abc.Mapping) for value in given.values()):
        return False
    if any(map(_is_collection, given.values())) or not all(map(has_node, given)):
        return True
    if any(name != node for name, node in given.items()) and all(map(has_node, given.values())):
        notify("The keys of this mapping are taken for the nodes. If they name sites, put each value in a list.")
    return False


def holds_sites(given: Any) -> bool:
    """Whether what is given for pairs is a mapping of sites, and not of the columns of a table."""
    if not isinstance(given, abc.Mapping):
        return False
    names = list(map(str, given))
    ends = usual_ends(names)
    if any(len(names[at]) > 1 for at, _ in ends):
        return False
    lengths = {len(value) if isinstance(value, abc.Sized) and _is_collection(value) else 0 for value in given.values()}
    if (ends or len(names) == 2) and len(lengths) == 1 and min(lengths) > (len(names) == 2):
        notify(
            f"{listing(names)} are read as sites. If they are, give them as sites=. For the columns of a table of "
            "pairs, call them source and target."
        )
    return True


def ends_by_name(pairs: Any) -> dict[str, Any] | None:
    """The ends of a list of pairs in turn, if some are lists or sets of nodes."""
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        return None
    if not any(isinstance(end, list | set | range | np.ndarray) for pair in pairs for end in pair):
        return None
    sides = ("sources", "targets")
    return {
        f"{side} of pair {at}": end for at, pair in enumerate(pairs, 1) for side, end in zip(sides, pair, strict=True)
    }


def as_sites(pairs: Pairs) -> tuple[list[np.ndarray], np.ndarray]:
    """A site for each distinct node, and the pairs by their positions."""
    place: dict[Any, int] = {}
    positions = [[place.setdefault((type(node), node), len(place)) for node in column.tolist()] for column in pairs]
    return list(as_ids([node for _, node in place])[:, None]), np.array(positions, np.int64).T
