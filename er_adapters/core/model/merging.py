"""Wiring nodes together. Edges that become parallel add their conductances, and those within a group vanish."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from er_adapters.core.errors import NodeNotFound
from .lookup import NodeTable

Links = tuple[np.ndarray, np.ndarray]  # two columns of codes


def links_within(groups: Sequence[np.ndarray]) -> Links:
    """From each member of a group to its first."""
    none = np.empty(0, np.int32)
    firsts = [np.repeat(group[:1], len(group)) for group in groups]
    return np.concatenate([none, *groups]), np.concatenate([none, *firsts])


def all_links(*several: Links | None) -> Links:
    first, second = zip(*filter(None, several), strict=True)
    return np.concatenate(first), np.concatenate(second)


def in_common(sites: Sequence[np.ndarray], pairs: np.ndarray) -> Any:
    """A sparse row for each pair of positions in `sites`, with an entry for each code that both sites have."""
    from scipy.sparse import csr_array

    codes = np.concatenate([np.empty(0, np.int32), *sites])
    owners = np.repeat(np.arange(len(sites)), np.array(list(map(len, sites)), np.int64))
    has = csr_array((np.ones(len(codes), np.bool_), (owners, codes)), shape=(len(sites), codes.max(initial=0) + 1))
    # Large sites seldom overlap, and then nothing is left to compare for each pair.
    is_twice = np.bincount(has.indices, minlength=1)[has.indices] > 1
    is_own_pair = np.isin(np.arange(len(sites)), pairs[pairs[:, 0] == pairs[:, 1], 0])
    has.data = is_twice | np.repeat(is_own_pair, np.diff(has.indptr))
    has.eliminate_zeros()
    return has[pairs[:, 0]].multiply(has[pairs[:, 1]]).tocsr()


def merged_codes(count: int, links: Links) -> np.ndarray:
    """Each node's code once the linked ones are one. A group takes the place of its first member."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    linked, ends = np.unique(np.concatenate(links), return_inverse=True)
    leader = np.arange(count, dtype=np.int32)
    if len(linked):
        wires = coo_array((np.ones(len(ends) // 2), np.split(ends, 2)), shape=(len(linked),) * 2)
        group = connected_components(wires, directed=False)[1]
        leader[linked] = linked[np.unique(group, return_index=True)[1]][group]
    return (np.cumsum(leader == np.arange(count), dtype=np.int32) - np.int32(1))[leader]


def added_up(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct pair of unequal codes, in order, with the sum of its weights."""
    proper = first != second
    keys = (first[proper].astype(np.int64) << 31) | second[proper]
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], weights[proper][order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    # Wider sums leave `WEIGHT_DOUBT` to the rules, however often a graph is merged.
    sums = np.add.reduceat(weights, starts, dtype=np.longdouble).astype(np.float64)
    return (keys[starts] >> 31).astype(np.int32), (keys[starts] & (2**31 - 1)).astype(np.int32), sums


class MergedTable(NodeTable):
    """A group goes by the id of its first member, and the id of any member finds it.

    `members` is the table from before any merging, and `code_of_member` leads from its codes to ours.
    """

    def __init__(self, table: NodeTable, codes: np.ndarray) -> None:
        self.members: NodeTable = table.members if isinstance(table, MergedTable) else table
        self.code_of_member: np.ndarray = codes[table.code_of_member] if isinstance(table, MergedTable) else codes
        self.labels = table.labels

    @cached_property
    def _leaders(self) -> np.ndarray:
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.code_of_member), prepend=-1))

    @cached_property
    def ids(self) -> np.ndarray:  # type: ignore[override]
        return self.members.ids_of(self._leaders)

    def first_members(self, codes: np.ndarray) -> np.ndarray:
        """As codes of `members`."""
        return self._leaders[codes]

    def links(self) -> Links:
        """Those that make this table of `members`."""
        firsts = self._leaders[self.code_of_member]
        others = np.flatnonzero(firsts != np.arange(len(firsts)))
        return others, firsts[others]

    def ids_of(self, codes: np.ndarray) -> np.ndarray:
        return self.members.ids_of(self._leaders[codes])

    def find(self, nodes: np.ndarray) -> np.ndarray:
        codes = self.members.find(nodes)
        codes[codes >= 0] = self.code_of_member[codes[codes >= 0]]
        return codes

    def locate(self, nodes: np.ndarray) -> np.ndarray:
        return self.code_of_member[self.members.locate(nodes)]

    def similar(self, node: Any) -> list[Any]:
        return self.members.similar(node)

    def not_found(self, node: Any) -> NodeNotFound:
        return self.members.not_found(node)

    def places(self) -> np.ndarray | None:
        if (own := self.members.places()) is None:
            return None
        places, others = own[self._leaders], np.ones(len(own), np.bool_)
        others[self._leaders] = False
        np.minimum.at(places[:, :, 0], self.code_of_member[others], own[others, :, 0])
        np.maximum.at(places[:, :, 1], self.code_of_member[others], own[others, :, 1])
        return places
