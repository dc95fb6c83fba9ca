"""Groups of nodes as Python objects: mappings, lists and data frames."""

from collections import abc
from collections.abc import Iterable
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import as_ids, convert, encode, is_arrow, plain, whole_numbers
from er_adapters.storage.files.arrays import row_labels
from er_adapters.storage.mapping import are_counted
from er_adapters.storage.memory.tables import column_of, computed, frame_of, is_arrow_stream, is_sequence, library_of
from .columns import is_unnamed, named_roles, names_nodes
from .partitions import is_partition, repeats, tell_of_bare_labels
from .reader import GroupReader, Groups, Place, gathered
from .rows import GroupRows, row_groups


def object_groups(reader: GroupReader, given: Any, name: str = "") -> Groups:
    """`name` is that of the file that held the object."""
    given = computed(given)
    if isinstance(given, abc.Mapping) and not isinstance(given, abc.Set):
        if _is_table(reader, given):
            columns = {key: list(c.values()) if isinstance(c, abc.Mapping) else c for key, c in given.items()}
            return frame_groups(reader, columns, name)
        if name and len(given) == 1 and isinstance(column := next(iter(given.values())), dict):  # A frame, in JSON.
            rows = [[label, _as_cell(value)] for label, value in zip(_keys(column), column.values(), strict=True)]
            return row_groups(reader, GroupRows(name, ["", *given], rows, lambda row: f"{name}, row {row + 1}"))
        return _named(reader, list(given.items()), name)
    if reader.is_index and getattr(given, "ndim", 0) == 2 and isinstance(given, np.ndarray) and _is_map(given):
        raise reader.not_on_a_raster(f"{name or 'This array'} looks like a raster")
    if _is_frame(given) or (isinstance(given, np.ndarray) and given.ndim == 2 and not reader.is_short):
        return frame_groups(reader, given, name)
    if "pandas" in library_of(given) and hasattr(given, "items"):
        if given.index.name is not None and given.name not in (None, given.index.name):  # As groupby makes it.
            return frame_groups(reader, given.to_frame(), name)
        is_flat = given.index.nlevels == 1 and not any(
            isinstance(v, abc.Collection) and not isinstance(v, str) for v in given
        )
        if is_flat and (given.index.name is None or names_nodes(str(given.index.name))):
            return frame_groups(reader, given.to_frame(), name or "the Series")
        if given.index.name is not None or given.index.dtype.kind not in "iu":  # Else its index only counts rows.
            return _named(reader, list(given.items()))
    if reader.is_one_node(given):
        raise InputError(f"Cannot read {given!r} as groups of nodes. {_form(reader)}")
    items = _items(given)
    if items and all(isinstance(item, abc.Mapping) and not isinstance(item, abc.Set) for item in items):
        return frame_groups(reader, items, name)
    return _listed(reader, items, name, isinstance(given, abc.Set))


def frame_groups(reader: GroupReader, table: Any, name: str = "") -> Groups:
    frame = frame_of(table, "groups of nodes")
    names = None if frame.names is None or are_counted(frame.names) else frame.names
    columns = frame.columns
    label, index = row_labels(table, frame) if names is not None or len(columns) == 1 else ("", None)
    could_tell = len(columns) < 3 and not any(map(is_unnamed, names or ()))  # Else an older index is a column now.
    if index is not None and (label not in (names or ()) if label else could_tell):
        names, columns = [label, *(names or ["0"])], [index, *columns]
    cells = zip(*(whole_numbers(as_ids(column).tolist()) for column in columns), strict=True)
    rows = [[None if cell == "" or cell != cell else cell for cell in map(_as_cell, row)] for row in cells]
    name = name or "the table"
    return row_groups(reader, GroupRows(name, names, rows, lambda row: f"{name}, row {row + 1}"))


def _as_cell(value: Any) -> Any:
    """A list in a cell holds several nodes."""
    return list(map(_as_id, _items(value))) if isinstance(value, list | set | np.ndarray) else value


def _is_map(array: np.ndarray) -> bool:
    """Rows of names and nodes would not be mostly background."""
    return array.dtype.kind in "biuf" and array.shape[1] > 3 and 2 * int(np.count_nonzero(array > 0)) < array.size


def _keys(keyed: Iterable[str]) -> list[Any]:
    """JSON has only text for keys."""
    numbers = [convert(key, int) for key in keyed]
    return list(keyed) if None in numbers else numbers


def _is_frame(given: Any) -> bool:
    is_stream = is_arrow_stream(given) and not hasattr(given, "__len__")  # A lone column has a length.
    return is_stream or hasattr(given, "columns") or bool(getattr(getattr(given, "dtype", None), "names", None))


def _is_table(reader: GroupReader, given: abc.Mapping[Any, Any]) -> bool:
    """Whether the keys name columns, and not groups."""
    names, columns = list(map(str, given)), given.values()
    if not all(is_sequence(c) or isinstance(c, dict) for c in columns) or len(set(map(len, columns))) != 1:
        return False
    if reader.is_short and sorted(names) == ["source", "target"]:
        raise InputError(
            "source and target could be two groups, or the ends of pairs to wire. Give short as a list of groups, "
            "such as [sources, targets] or list(zip(sources, targets))."
        )
    roles = named_roles(names, reader.what)
    return roles is not None and roles.name is not None and len(roles.nodes) == 1


def _named(reader: GroupReader, entries: list[tuple[Any, Any]], file: str = "") -> Groups:
    keys, values = [key for key, _ in entries], [plain(value) for _, value in entries]
    if all(isinstance(value, int | float | str) and value == value for value in values) and repeats(values):
        fixes = ("give a list of nodes for each site", "put each node in a list")
        could_be_pairs = reader.is_short and all(reader.known(values))
        if not could_be_pairs and is_partition(reader, keys, values, file or "this mapping", fixes):
            return gathered((group, [node]) for node, group in zip(_keys(keys) if file else keys, values, strict=True))
    groups = gathered((name, _members(reader, nodes, name)) for name, nodes in entries)
    if reader.is_short and len(groups) == len(entries) > 0 and all(reader.is_one_node(v) for _, v in entries):
        raise InputError(f"Each key of short names a group, and here each group is a single node. {_form(reader)}")
    return groups


def _listed(reader: GroupReader, items: list[Any], name: str, is_set: bool) -> Groups:
    lone = [item for item in items if reader.is_one_node(item)]
    if not reader.is_short:
        if len(lone) < len(items):
            raise InputError(f"Each {reader.what} needs a name. {_form(reader)}")
        nodes = _members(reader, set(items) if is_set else items, None)
        tell_of_bare_labels(nodes, name or "this list")
        return {node: as_ids([node]) for node in nodes}
    if lone:
        shown = ", ".join(repr(plain(node)) for node in lone[:3]) + ", ..." * (len(lone) > 3)
        raise InputError(
            f"short takes a list of groups, but {plain(lone[0])!r} is one id. To wire nodes together, put them in "
            f"a list of their own, as in [[{shown}]]."
        )
    groups = [_members(reader, item, at) for at, item in enumerate(items)]
    places = (Place(f"{name}, item {at + 1}" if name else f"short[{at}]") for at in range(len(groups)))
    return gathered(zip(places, sorted(groups, key=repr) if is_set else groups, strict=True))


def _members(reader: GroupReader, nodes: Any, name: Any) -> list[Any]:
    nodes = computed(nodes)
    if reader.is_one_node(nodes):
        ids = [plain(nodes)]
    elif hasattr(nodes, "columns") or (isinstance(nodes, abc.Mapping) and not isinstance(nodes, abc.Set)):
        raise InputError(f"The nodes of {name!r} are a {type(nodes).__name__}. Give a list of ids, or one column.")
    else:
        ids = list(map(_as_id, _items(nodes)))
    if any(node is None or node != node for node in ids):
        raise InputError(f"A node id of {name!r} is missing (None or NaN). Remove it.")
    if len(ids) > 1 and all(isinstance(node, bool) for node in ids):
        raise InputError(f"The nodes of {name!r} are True and False. For a mask, give np.flatnonzero(mask).")
    return encode([as_ids(ids)])[0].tolist() if isinstance(nodes, abc.Set) else ids


def _items(values: Iterable[Any]) -> list[Any]:
    column = column_of(values)
    return column.to_pylist() if is_arrow(column) else column.tolist() if isinstance(column, np.ndarray) else column


def _as_id(value: Any) -> Any:
    """JSON and arrays have no tuples."""
    if isinstance(value := plain(value), list | np.ndarray):
        return tuple(map(_as_id, value))
    if not isinstance(value, abc.Hashable):
        raise InputError(f"A node id must be a single value such as text or a number, not {value!r}.")
    return value


def _form(reader: GroupReader) -> str:
    if reader.is_short:
        return "Give a list of groups, such as [['a', 'b'], ['c', 'd', 'e']], a data frame or a path."
    return "Give a dict, such as {'north': ['a', 'b'], 'south': ['c']}, a data frame or a path."
