"""Two columns of short circuits that no header explains: pairs to wire, or groups and their nodes."""

from collections import Counter
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import as_ids, convert, encode
from er_adapters.core.model.merging import merged_codes
from .columns import Roles
from .partitions import are_few, repeats
from .reader import GroupReader

PAIRS = "source,target"


def wiring_roles(reader: GroupReader, columns: dict[int, list[Any]], where: str, has_header: bool) -> Roles:
    """`columns` are the two, by position. Only one that repeats can name groups, since groups of one wire nothing."""
    (first, left), (second, right) = columns.items()
    as_pairs = Roles(None, (first, second))
    reader.hint = f" Each row is read as a pair to wire. If it is not, head the columns {reader.header}."
    if len(left) != len(right) or not (repeats(left) or repeats(right)):
        return as_pairs
    if repeats(left):
        names, nodes, as_named, side = left, right, Roles(first, (second,)), "first"
        named = f"{reader.header} if it is a group and a node"
    else:
        names, nodes, as_named, side = right, left, Roles(second, (first,)), "second"
        named = "node,group if it is a node and its group"
    fix = f"Head the columns {PAIRS} if each row is a pair to wire, or {named}."
    sizes = Counter(names)
    known = reader.known(list(sizes))
    if not any(known) or _wire_the_same(names, nodes):
        reader.hint = ""
        return as_named
    if not all(known) and min(sizes.values()) > 1:  # A mistyped node would hardly come twice.
        reader.hint = ""
        notify(f"The {side} column of {where} is read as names of groups, though some are nodes too. {fix}")
        return as_named
    if side == "second" and not has_header and not are_few(names):
        notify(f"Each row of {where} is read as a pair to wire, though its second column repeats. {fix}")
        return as_pairs
    raise InputError(f"The {side} column of {where} could hold nodes, or names of groups. {fix}")


def _wire_the_same(left: list[Any], right: list[Any]) -> bool:
    """As where each group is called after one of its members."""
    ids, (names, nodes) = encode([as_ids([convert(node, str) or node for node in ids]) for ids in (left, right)])
    member = np.empty(len(ids), np.int32)
    member[names] = nodes
    return np.array_equal(merged_codes(len(ids), (names, nodes)), merged_codes(len(ids), (member[names], nodes)))
