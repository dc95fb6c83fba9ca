"""Sites and short circuits in whatever form they are given."""

import os
from typing import Any

from er_adapters.core.engine import Engine
from er_adapters.core.errors import notify
from er_adapters.storage.raster.cells import cell_table
from er_adapters.storage.wrappers import underlying
from .objects import object_groups
from .reader import SHORT, GroupReader, Groups


class ReadGroups(dict[Any, Any]):
    """Groups that have been read already, as they go to a worker."""


def read_groups(
    engine: Engine, given: Any, what: str, header: bool | None, encoding: str | None, check: bool = True
) -> Groups:
    """Each group's name with a copy of its ids. `what` is "site" or "short".

    A query that looks the ids up anyway, within its own budgets, needs no `check` that they are nodes.
    """
    if isinstance(given, ReadGroups):
        return given
    resident = underlying(engine.access)._resident()
    if resident is not None and (cells := cell_table(resident.table)) is not None:
        from er_adapters.storage.files.raster_groups import raster_groups

        groups = raster_groups(given, cells, "short circuit" if what == SHORT else what, header, encoding)
    else:
        groups = _of_nodes(GroupReader(engine, what), given, header, encoding, check)
    if what == SHORT and max(map(len, groups.values()), default=0) == 1:
        notify("No group of short has two nodes, so nothing is wired. Put the nodes to be joined in one group.")
    return groups


def _of_nodes(reader: GroupReader, given: Any, header: bool | None, encoding: str | None, check: bool) -> Groups:
    if isinstance(given, str | os.PathLike):
        from .files import file_groups

        groups = file_groups(reader, given, header, encoding)
    else:
        groups = object_groups(reader, given)
    reader.refuse_joined_ids(groups)
    if check:
        reader.require_nodes(groups)
    return groups
