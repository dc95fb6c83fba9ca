"""Rows of cells as groups. Where no header says what the columns are, the graph's own ids do."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import as_ids, convert
from er_adapters.core.model.ids import spelt_number
from er_adapters.storage.files.cell_lists import named_cells
from er_adapters.storage.mapping import listing
from .columns import Roles, is_unnamed, is_usual_name, named_roles, names_groups
from .partitions import are_few, beside_index, is_partition, repeats, tell_of_bare_labels
from .reader import GroupReader, Groups, Place, gathered
from .switches import are_flags, tell_of_status
from .wiring import PAIRS, wiring_roles


class GroupRows(NamedTuple):
    """An empty cell is None, and a list is several nodes. `is_text` says that the format has no other types."""

    name: str
    names: list[str] | None
    cells: list[list[Any]]
    place: Callable[[int], str]
    is_text: bool = False


def row_groups(reader: GroupReader, rows: GroupRows) -> Groups:
    if not rows.cells:
        return {}
    width = max(map(_width, rows.cells))
    roles = _by_header(reader, rows, width) if rows.names is not None else _by_position(reader, rows, width)
    if roles.name is None and len(roles.nodes) == 1 and reader.is_short and not _has_lists(rows):
        raise InputError(
            f"{rows.name} has one node a row, which wires nothing. Put the nodes of each group on one line, "
            f"or give the columns {reader.header}."
        )
    needed = 1 if rows.names is None or len(roles.nodes) != 2 or roles.name is not None else 2
    members = [_flattened(row[at] for at in roles.nodes if at < len(row)) for row in rows.cells]
    for at, nodes in enumerate(members):
        if len(nodes) < needed and not any(isinstance(cell, list) for cell in rows.cells[at]):
            raise InputError(f"A node id is missing ({rows.place(at)}). Fill it in, or remove the row.")
    unused = {name: at for at, name in enumerate(rows.names or ()) if at not in (roles.name, *roles.nodes) and name}
    tell_of_status({name: _cells(rows, at) for name, at in unused.items()}, reader.is_short, rows.name)
    if rows.is_text:
        ids = iter(_typed(reader, [node for nodes in members for node in nodes]))
        members = [[next(ids) for _ in nodes] for nodes in members]
    if roles.name is not None:
        return gathered(zip(_names(reader, rows, roles.name), members, strict=True))
    if reader.is_short:
        return gathered((Place(rows.place(at)), nodes) for at, nodes in enumerate(members))
    nodes = _flattened(members)
    tell_of_bare_labels(nodes, rows.name)
    labels = _numbered(nodes) if rows.is_text else nodes
    return {label: as_ids([node]) for label, node in zip(labels, nodes, strict=True)}


def _width(row: list[Any]) -> int:
    return next((at + 1 for at in reversed(range(len(row))) if row[at] is not None), 0)


def _has_lists(rows: GroupRows) -> bool:
    return any(isinstance(cell, list) for cell in rows.cells[0])


def _flattened(cells: Iterable[Any]) -> list[Any]:
    return [node for cell in cells for node in (cell if isinstance(cell, list) else [cell]) if node is not None]


def _cells(rows: GroupRows, at: int) -> list[Any]:
    return _flattened(row[at] for row in rows.cells if at < len(row))


def _column(reader: GroupReader, rows: GroupRows, at: int) -> list[Any]:
    return _typed(reader, _cells(rows, at)) if rows.is_text else _cells(rows, at)


def _typed(reader: GroupReader, texts: list[str]) -> list[Any]:
    """Integers if all are. pandas and NumPy write the id 7 as 7.0, and the graph can say which of the two it has."""
    if None not in (numbers := [convert(text, int) for text in texts]):
        return numbers
    whole = [spelt_number(text) if number is None else number for text, number in zip(texts, numbers, strict=True)]
    return list(texts) if None in whole or reader.has(texts[numbers.index(None)]) else whole


def _names(reader: GroupReader, rows: GroupRows, column: int) -> list[Any]:
    names = [row[column] if column < len(row) else None for row in rows.cells]
    for at, name in enumerate(names):
        if name is None or isinstance(name, list):
            kind = reader.header.partition(",")[0]
            raise InputError(f"A row does not name its {kind} ({rows.place(at)}). Fill it in, or remove the row.")
    _tell_of_like_names(names, rows.name)
    return _numbered(names) if rows.is_text else names


def _numbered(names: list[Any]) -> list[Any]:
    """Integers if all are, however they are spelt, unless that would make one name of two."""
    numbers = [spelt_number(name) if (number := convert(name, int)) is None else number for name in names]
    return names if None in numbers or len(set(numbers)) < len(set(names)) else numbers


def _tell_of_like_names(names: list[Any], where: str) -> None:
    seen: dict[str, str] = {}
    for name in dict.fromkeys(name for name in names if isinstance(name, str) and len(name) > 1):
        if (first := seen.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(" .\0"), name)) != name:
            return notify(f"In {where}, {first!a} and {name!a} name two groups. If they are one, spell them alike.")


def _by_header(reader: GroupReader, rows: GroupRows, width: int) -> Roles:
    names = rows.names or []
    named = [at for at, name in enumerate(names) if not is_unnamed(name)]
    roles = named_roles(names, reader.what)
    if named and is_unnamed(names[0]):
        roles = _with_index(reader, rows, named, roles)
    if roles is None and len(named) > 2 and reader.is_index and named_cells(names, 1):
        raise reader.not_on_a_raster(f"{rows.name} holds points")
    if roles is None and len(named) == 2:
        roles = _by_content(reader, rows, *named)
    elif roles is None and len(named) == 1:
        roles = Roles(None, tuple(named))
    elif roles is None:
        pairs = f", or {PAIRS} for pairs to wire" * reader.is_short
        raise InputError(
            f"Cannot tell which columns of {rows.name} to read. Name one each {reader.header}{pairs}. "
            f"It has: {listing(names)}."
        )
    known_width = max(named) + 1
    if width <= known_width:
        return roles
    if roles.name is not None and roles.nodes == (known_width - 1,) and len(named) == 2 and names[-1].endswith("s"):
        return roles._replace(nodes=tuple(range(known_width - 1, width)))  # As under site,nodes.
    at = next(at for at, row in enumerate(rows.cells) if _width(row) > known_width)
    raise InputError(
        f"A row has more values than the header has names ({rows.place(at)}). Give each node a row of its own, "
        "and put an id that has the delimiter in it in quotes."
    )


def _by_content(reader: GroupReader, rows: GroupRows, first: int, second: int) -> Roles:
    """Two columns with names of the user's own."""
    if isinstance(rows.cells[0][-1], list):
        return Roles(first, (second,))
    fits = [all(reader.known(_column(reader, rows, at))) for at in (first, second)]
    if fits == [True, False] and not (reader.is_short and any(reader.known(_column(reader, rows, second)))):
        return Roles(second, (first,))
    if reader.is_short:
        return _two_columns(reader, rows, first, second)
    if all(fits) and repeats(_cells(rows, second)) and not repeats(_cells(rows, first)):
        return Roles(second, (first,)) if _is_partition(reader, rows, first, second) else Roles(first, (second,))
    if all(fits):
        name, node = (repr((rows.names or [])[at]) for at in (first, second))
        notify(
            f"In {rows.name}, {name} is read as the {reader.what} and {node} as its node, though both hold nodes. "
            f"To say which is which, call them {reader.what} and node."
        )
    return Roles(first, (second,))


def _by_position(reader: GroupReader, rows: GroupRows, width: int) -> Roles:
    if width == 1:
        return Roles(None, (0,))
    if not reader.is_short:
        if width == 2 and not _has_lists(rows) and _is_partition(reader, rows, 0, 1):
            return Roles(1, (0,))
        reader.hint = f" A row is read as a name and then its nodes. If it is not, add a header, as node,{reader.what}."
        return Roles(0, tuple(range(1, width)))
    if width == 2 and all(None not in row[:2] and len(row) > 1 for row in rows.cells):
        return _two_columns(reader, rows, 0, 1)
    if width == 3 and len(last := _cells(rows, 2)) == len(rows.cells) and are_flags(last):
        raise InputError(
            f"The third column of {rows.name} could hold nodes, or say which switches are closed. Keep only the pairs "
            "to wire, or head the columns node1,node2,node3."
        )
    reader.hint = f" A row is read as the nodes of one group. To name groups, use two columns headed {reader.header}."
    return Roles(None, tuple(range(width)))


def _two_columns(reader: GroupReader, rows: GroupRows, first: int, second: int) -> Roles:
    columns = {at: _column(reader, rows, at) for at in (first, second)}
    return wiring_roles(reader, columns, rows.name, rows.names is not None)


def _is_partition(reader: GroupReader, rows: GroupRows, first: int, second: int) -> bool:
    fixes = (f"head the columns node,{reader.what}", f"head the columns {reader.header}")
    return is_partition(reader, _column(reader, rows, first), _column(reader, rows, second), rows.name, fixes)


def _with_index(reader: GroupReader, rows: GroupRows, named: list[int], roles: Roles | None) -> Roles | None:
    """The first column is a data frame's index. `roles` are those that the names of the others give."""
    names = rows.names or []
    if _has_lists(rows) or len(named) > 2:
        return roles
    if named == [1]:
        return beside_index(reader, _column(reader, rows, 0), _column(reader, rows, 1), names[1], rows.name)
    if roles is None or roles.name is None or not names_groups(names[roles.name]):
        return roles
    other, index = names[roles.nodes[0]], _column(reader, rows, 0)
    if is_usual_name(other) or repeats(index) or not all(reader.known(index)):
        return roles
    if not are_few(values := _column(reader, rows, roles.nodes[0])) and any(reader.known(values)):
        return roles
    notify(
        f"The index of {rows.name} is read as the nodes. To say so, call it node. If {other!r} has them, rename that."
    )
    return Roles(roles.name, (0,))
