"""Which column of a table of points says what group each is in."""

import re

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.storage.mapping import listing
from .cell_lists import bare_name
from .cells import is_number

_SURE = ("site", "siteid", "sitename", "group", "groupid", "groupname", "short")
_USUAL = (*_SURE, "id", "name", "label", "node")
_GROUP = re.compile(r"(region|zone|cluster|patch|reserve|core|community)s?(id|name)?")
_COUNTER = re.compile(r"objectid|oid|fid|ogcfid|index|unnamed0")
_MEASURE = re.compile(
    r"(point)?[zm]|(elev(ation)?|alt(itude)?|ele|height|depth|area)(m|ft|ha|km2)?|value|rastervalu|cost|weight"
    r"|resistance|date|time|timestamp|year|geometry|wkt"
)


def point_ids(columns: dict[str, np.ndarray], count: int, what: str, where: str) -> np.ndarray:
    """`columns` are all but the coordinates. An unnamed index is called "". If none fits, points count from 1."""
    name = _naming_column(columns, count, what, where)
    if name is None:
        if what != "site":
            raise InputError(
                f"Nothing in {where} says which points are wired together. Add a column called group, or give a list "
                "of cells for each group, as in [[(0, 4), (3, 1)]]."
            )
        for other, values in columns.items():  # As where a raster of sites was exported as points.
            if bare_name(other) in ("z", "value") and values.dtype.kind == "i" and 1 < _distinct(values) < count:
                notify(f"Each point of {where} is a site of its own. If {other!r} numbers the sites, call it site.")
        return np.arange(1, count + 1)
    distinct, bare = _distinct(columns[name]), bare_name(name)
    is_guess = bare not in _USUAL and not _GROUP.fullmatch(bare)
    if distinct < count and (is_guess or (distinct == 1 and what == "site" and bare not in _SURE)):
        notify(
            f"The {count:,} points of {where} make {distinct:,} {what}{'s' * (distinct > 1)}, by "
            f"{f'the column {name!r}' if name else 'the index'}. To say which column names them, call it "
            f"{'site. For a site at each point, give only x and y' if what == 'site' else 'group'}."
        )
    return columns[name]


def _distinct(values: np.ndarray) -> int:
    return len(set(values.tolist()))


def _naming_column(columns: dict[str, np.ndarray], count: int, what: str, where: str) -> str | None:
    bare = {name: bare_name(name) for name in columns}
    usual = [name for wanted in _USUAL for name in columns if bare[name] == wanted]
    if usual and bare[usual[0]] in _SURE:
        return usual[0]
    counters = [name for name in columns if _COUNTER.fullmatch(bare[name])]
    rest = [name for name in columns if name not in usual + counters and _may_name(name, columns[name])]
    groups = [name for name in rest if _GROUP.fullmatch(bare[name])]
    index = [name for name in rest if not name]
    words = [name for name in index if columns[name].dtype == object]
    # A GIS adds columns that nobody fills in, such as an Id that is all 0. Any that varies is a better guess.
    varied = {name for name in columns if count == 1 or _distinct(columns[name]) > 1}
    is_settled = bool(usual) and columns[usual[0]][0] not in (0, None)
    if is_settled and (what != "site" or not varied & {*usual}):
        return usual[0]
    own = [name for name in rest if name]
    for tier in (usual, groups, words, own, counters, index):
        found = [name for name in tier if name in varied]
        if len(found) > 1 and tier in (groups, own):
            raise InputError(
                f"In {where}, any of {listing(found)} could name the {what}s. Rename that one, so as to call the "
                "columns id, x and y, or id, row and column."
            )
        if found and (what == "site" or tier not in (counters, index)):
            return found[0]
    return next(iter(usual + groups + own), None)


def _may_name(name: str, values: np.ndarray) -> bool:
    if not name:
        return not np.array_equal(values, np.arange(len(values)))
    texts = [str(value) for value in values.tolist() if value is not None]
    has_fractions = all(map(is_number, texts)) and not all(text.lstrip("-").isdecimal() for text in texts)
    return bool(texts) and not has_fractions and not _MEASURE.fullmatch(bare_name(name))
