"""Telling a partition, which gives the group of each node, from sites that are one node each."""

from collections.abc import Sequence
from typing import Any

from er_adapters.core.errors import notify
from er_adapters.core.model import convert
from .columns import Roles, names_groups, names_nodes
from .reader import GroupReader

_NODE_FIRST, _NAME_FIRST, _NO_INDEX = Roles(1, (0,)), Roles(0, (1,)), Roles(None, (1,))


def repeats(values: Sequence[Any]) -> bool:
    return len(set(values)) < len(values)


def are_few(values: Sequence[Any]) -> bool:
    """As the numbers of communities are. Sites may share a node, but seldom do most of them."""
    return 0 < 2 * len(set(values)) <= len(values)


def is_partition(reader: GroupReader, keys: list[Any], values: list[Any], where: str, fixes: tuple[str, str]) -> bool:
    """Whether each key is a node and its value a group, and not a site's name and its node.

    `fixes` say how to ask for the one, and for the other.
    """
    if len(keys) != len(values) or repeats(keys) or not repeats(values) or not all(reader.known(keys)):
        return False
    known = reader.known(values)
    if not all(known):
        return are_few(values) or not any(known)
    if are_few(values):
        notify(
            f"In {where}, each of {len(keys):,} nodes is taken to be followed by its site, which makes "
            f"{len(set(values)):,}. To say so, {fixes[0]}. If each is a site's name and its node, {fixes[1]}."
        )
        return True
    notify(
        f"In {where}, each name is taken to be followed by its node, so some sites share one. To say so, {fixes[1]}. "
        f"If each is a node and its site, {fixes[0]}."
    )
    return False


def beside_index(reader: GroupReader, index: list[Any], values: list[Any], title: str, where: str) -> Roles:
    """One column and an index without a name, which may hold nodes, names of groups, or mere row numbers."""
    are_numbers = all(convert(label, int) is not None for label in index)
    usual = _NO_INDEX if are_numbers else _NAME_FIRST
    if names_nodes(title) or len(index) != len(values):
        return usual
    in_index, in_column, is_group = reader.known(index), reader.known(values), names_groups(title)
    if all(in_column) and not any(in_index) and not (is_group and are_numbers):
        return usual
    # Beside row numbers, values that are no nodes and never repeat are likelier to be wrong ids than names.
    are_names = all(in_index) and not any(in_column) and index != list(range(len(index)))
    are_names = are_names and not (are_numbers and all(convert(value, int) is not None for value in values))
    other = "If the column holds the nodes, call it node."
    if (repeats(values) and (is_group or not repeats(index))) or are_names:
        if all(in_index) and all(in_column) and not (is_group or are_few(values)):
            notify(f"The index of {where} is read as nodes, and its column as the group of each. {other}")
    elif not is_group or (all(in_column) and not all(in_index)):
        return usual
    elif all(in_column) and title.casefold().startswith(reader.what):  # As in Series([4, 7], name="site").
        notify(
            f"The column {title!r} of {where} is read as nodes. To say so, call it node. If it names the group of "
            "each node in the index, call the index node."
        )
        return usual
    reader.hint = f" The index is read as nodes, and the column as the group of each. {other}"
    return _NODE_FIRST


def tell_of_bare_labels(nodes: list[Any], where: str) -> None:
    """Clustering gives a label for each node, in an order that only the caller knows."""
    if len(nodes) > 3 and are_few(nodes):
        notify(
            f"The {len(nodes):,} values in {where} are read as nodes, of which only {len(set(nodes)):,} differ. If "
            "they are the site of each node, give the nodes too, in columns called node and site."
        )
