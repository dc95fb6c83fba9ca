"""What the names of columns say about a table of groups."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from er_adapters.storage.mapping import folded, usual_ends
from .reader import SHORT

_NODE = re.compile(r"(nodes?|vertex|vertices|members?|bus|buses)(ids?|names?)?([0-9]*|[a-c])")
_GROUP = re.compile(r"(site|group|short|region|zone|cluster|community|patch|area|set)s?(id|name)?")
_PARTITION = re.compile(r"(membership|partition|communities|module|modularityclass|block|class|component)s?(id)?")
_EITHER = ("id", "ids", "name", "label")


class Roles(NamedTuple):
    """Positions of columns. Without a `name`, each row is a group."""

    name: int | None
    nodes: tuple[int, ...]


def is_usual_name(cell: str) -> bool:
    return bool(_NODE.fullmatch(bare := folded(cell)) or _GROUP.fullmatch(bare)) or bare in _EITHER


def names_nodes(name: str) -> bool:
    return bool(_NODE.fullmatch(folded(name)))


def names_groups(name: str) -> bool:
    return bool(_GROUP.fullmatch(bare := folded(name)) or _PARTITION.fullmatch(bare))


def is_unnamed(name: str) -> bool:
    """As a data frame's index is, also once pandas or R has read it back as a column."""
    return name in ("", "...1") or name.startswith("Unnamed: ")


def named_roles(names: Sequence[str], what: str) -> Roles | None:
    """None unless the names settle it. A column without a name, such as a data frame's index, does not count."""
    bare = {at: folded(name) for at, name in enumerate(names) if not is_unnamed(name)}
    nodes = [at for at, name in bare.items() if _NODE.fullmatch(name)]
    either = [at for at, name in bare.items() if name in _EITHER]
    groups = [at for at, name in bare.items() if _GROUP.fullmatch(name)]
    own = [at for at in groups if bare[at].startswith((what, "group") if what == SHORT else what)]
    if what == SHORT and len(ends := usual_ends(names)) == 1 and len(nodes) < 3:
        return Roles(own[0] if own else None, ends[0])
    if len(bare) == 1:
        return Roles(None, tuple(bare)) if nodes or either or own else None
    if len(nodes) > 1 and len({re.sub(r"([0-9]+|[a-c])$", "#", bare[at])[-1] for at in nodes} - {"#"}):
        return None  # As with node_id and node_name.
    if len(nodes) > 1 and what == SHORT and not own:
        return Roles(None, tuple(nodes))
    others = [at for at in bare if at not in nodes]
    naming = own or groups or ((either or others) if nodes else [])
    holding = nodes or either or [at for at in others if at not in naming]
    if len(naming) != 1 or not holding or (len(holding) > 1 and not nodes):
        return None
    return Roles(naming[0], tuple(holding))
