"""Pairs as a working table: their two ends, and the other columns that travel with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Pairs
from er_adapters.core.model.estimates import COLUMNS
from er_adapters.storage.mapping import listing, usual_ends
from .frames import arrow_column

_RESERVED = {*COLUMNS, "cost", "er_results", "er_run", "er_kept"}


@dataclass(frozen=True)
class PairTable:
    """`kept` is an Arrow table of the other columns, if they are wanted and there are any."""

    sources: np.ndarray
    targets: np.ndarray
    kept: Any = None

    @property
    def ends(self) -> Pairs:
        return self.sources, self.targets

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, rows: slice) -> "PairTable":
        return PairTable(self.sources[rows], self.targets[rows], None if self.kept is None else self.kept[rows])


def choose_ends(
    names: Sequence[str] | None, count: int, keep: bool, own: Sequence[Any] = (), quietly: bool = False
) -> tuple[int, int]:
    """The columns with usual names, or the only two, or the graph's `own` two, or with `keep` the first two."""
    usual = usual_ends(names or [])
    if len(usual) == 1:
        return usual[0]
    if count > 2 and names and len(own) == 2 and all(names.count(name) == 1 for name in own):
        return names.index(own[0]), names.index(own[1])
    if count < 2 or (count > 2 and not keep):
        found = f"the columns {listing(names)}" if names else f"{count} values in a row"
        raise InputError(f"Pairs need two columns, or columns called source and target. These have {found}.")
    if count > 2 and names and not quietly:
        notify(f"Each pair is read from {names[0]!r} and {names[1]!r}. To use others, call them source and target.")
    return 0, 1


def kept_names(names: Sequence[str] | None, count: int, ends: Sequence[int]) -> dict[int, str]:
    """By position. A name that the results use, in any case, gets a prefix."""
    taken, kept, renamed = set(_RESERVED), {}, []
    for at in sorted(set(range(count)) - set(ends)):
        given = name = names[at] if names and at < len(names) and names[at] else f"column_{at + 1}"
        while name.casefold() in taken:
            name = f"pairs_{name}"
        taken.add(name.casefold())
        kept[at] = name
        renamed += [f"{given!r} as {name!r}"] * (name != given)
    if renamed:
        notify(f"The results use some names of the pairs' columns, so these are kept anew: {', '.join(renamed)}.")
    return kept


def kept_table(names: Sequence[str], columns: Sequence[Any]) -> Any:
    import pyarrow as pa

    return pa.table(list(map(arrow_column, columns)), list(names)) if names else None
