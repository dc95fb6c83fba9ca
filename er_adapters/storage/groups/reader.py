"""What every way of giving groups shares: whether they are sites or shorts, and asking the graph about ids."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from er_adapters.core.engine import Engine
from er_adapters.core.errors import AmbiguousId, InputError, NodeNotFound
from er_adapters.core.job import Job
from er_adapters.core.model import as_ids, plain
from er_adapters.core.quantities.missing import known_nodes, not_found
from er_adapters.storage.databases.contract import Database
from er_adapters.storage.mapping import listing
from er_adapters.storage.wrappers import underlying

Groups = dict[Any, np.ndarray]

SHORT = "short"
_LISTS_TO_TRY = 3  # Each may cost a database a round trip.


class Place(str):
    """The name of a group that has none: where it was found."""

    __slots__ = ()


def gathered(entries: Iterable[tuple[Any, Iterable[Any]]]) -> Groups:
    """Entries of one name are one group. Names keep the order in which they first come."""
    members: dict[Any, list[Any]] = {}
    for name, nodes in entries:
        members.setdefault(plain(name), []).extend(nodes)
    return {name: as_ids(nodes) for name, nodes in members.items()}


def all_members(groups: Groups) -> np.ndarray:
    return np.concatenate([np.empty(0, np.int64), *groups.values()])


def in_group(error: NodeNotFound, groups: Groups, position: int, what: str) -> NodeNotFound:
    """Adds the group of the node at this position in `all_members`."""
    ends = np.cumsum([len(nodes) for nodes in groups.values()])
    name = list(groups)[int(np.searchsorted(ends, position, "right"))]
    kind = "short circuit" if what == SHORT else what
    error._remedy = f" It is in the {kind} {f'at {name}' if isinstance(name, Place) else repr(name)}."
    return error


@dataclass
class GroupReader:
    """`hint` is how an unnamed table was read, which may be why a node is unknown."""

    engine: Engine
    what: str
    hint: str = ""
    _seen: dict[Any, bool] = field(default_factory=dict)

    @property
    def is_short(self) -> bool:
        return self.what == SHORT

    @property
    def header(self) -> str:
        """The one that leaves no doubt."""
        return f"{'group' if self.is_short else self.what},node"

    @property
    def is_index(self) -> bool:
        store = underlying(self.engine.access)
        return store._resident() is not None and store.describe().get("store") == "index"

    def not_on_a_raster(self, finding: str) -> InputError:
        """For groups that only a raster can place."""
        if self.is_index:
            return InputError(
                f"{finding}, and an index keeps no georeference. Use the raster itself as the graph, or give rows "
                f'of {self.header}, with each cell as "row,column".'
            )
        return InputError(f"{finding}, and the graph is not. Give rows of {self.header}.")

    def known(self, ids: Sequence[Any]) -> list[bool]:
        """Which are nodes. A database is asked once for all that are new."""
        if fresh := [node for node in dict.fromkeys(ids) if node not in self._seen]:
            try:
                found = self.engine.run(lambda job: known_nodes(job, as_ids(fresh))).tolist()
            except AmbiguousId:
                found = [len(fresh) == 1 or self.has(node) for node in fresh]
            self._seen.update(zip(fresh, found, strict=True))
        return [self._seen[node] for node in ids]

    def has(self, node: Any) -> bool:
        return self.known([node])[0]

    def is_one_node(self, value: Any) -> bool:
        """As against a collection of them. Outside databases, a tuple or a frozen set may be an id."""
        if isinstance(value, tuple | frozenset):
            try:
                hash(value)
            except TypeError:
                return False
            return not isinstance(underlying(self.engine.access), Database) and self.has(value)
        return isinstance(value, str | bytes) or not hasattr(value, "__iter__") or getattr(value, "ndim", 1) == 0

    def refuse_joined_ids(self, groups: Groups) -> None:
        """As in `--from 1,2`."""
        texts = (node for nodes in groups.values() if nodes.dtype == object for node in nodes if isinstance(node, str))
        for node in islice((text for text in texts if "," in text), _LISTS_TO_TRY):
            parts = [part.strip() for part in node.split(",")]
            if not self.has(node) and all(self.known(parts)):
                error = NodeNotFound(node)
                error._advice = f"Its parts are nodes, so give each by itself: {listing(parts, 5)}."
                error._remedy = " On the command line, repeat the option for each."
                raise error

    def require_nodes(self, groups: Groups) -> None:
        def check(job: Job) -> None:
            if not (known := known_nodes(job, nodes)).all():
                at = int(np.argmin(known))
                error = in_group(not_found(job, plain(nodes[at])), groups, at, self.what)
                error._remedy += self.hint
                raise error

        nodes = all_members(groups)
        self.engine.run(check)
