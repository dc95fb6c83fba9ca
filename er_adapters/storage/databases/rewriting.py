"""Writing results again, where the user has added columns or properties of their own to the earlier ones."""

from collections import Counter
from collections.abc import Callable, Collection, Container, Hashable, Iterable, Sequence

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model.estimates import COLUMNS
from er_adapters.storage.mapping import listing

# The columns of each kind of result in format 1. A mark lists only the others, which `keep` carried through.
_LAYOUTS = (
    set(COLUMNS),
    {"node", "value", "lower", "upper", "guarantee", "converged", "method", "component_size"},
    {"source", "target", "current", "conductance", "source_potential", "target_potential"},
)


def unusual(columns: Iterable[str]) -> list[str]:
    """Those that are no part of the kind of result that these columns hold."""
    columns = list(columns)
    usual = next((layout for layout in _LAYOUTS if layout <= set(columns)), set().union(*_LAYOUTS))
    return [column for column in columns if column not in usual]


def added_columns(old: Collection[str], is_listed: Callable[[str], bool], new: Container[str]) -> list[str]:
    """The user's own among the columns of earlier results. Of a table of no known kind, `new` may name ours."""
    is_known = any(layout <= set(old) for layout in _LAYOUTS)
    return [column for column in unusual(old) if not is_listed(column) and (is_known or column not in new)]


def staying_rows(
    name: str,
    old: Sequence[tuple[tuple[Hashable, ...], Collection[str]]],
    keys: Sequence[tuple[Hashable, ...]],
    defaulted: Container[str],
    replace: bool,
) -> np.ndarray:
    """Which new rows can update an old one in place. `old` has each row's key, and the user's columns that it fills."""
    counts, waiting = Counter(key for key, _ in old), set(keys)
    staying = {key for key, count in counts.items() if count == 1 and key in waiting and None not in key}
    require_no_loss(
        name, {column for key, filled in old if key not in staying for column in filled}, defaulted, replace
    )
    first = {key: row for row, key in reversed(list(enumerate(keys))) if key in staying}
    stays = np.zeros(len(keys), np.bool_)
    stays[list(first.values())] = True
    return stays


def require_no_loss(name: str, lost: Collection[str], defaulted: Container[str], replace: bool) -> None:
    """Values in the `lost` columns are about to go. Those of `defaulted` ones may have filled themselves."""
    if replace or not lost:
        return
    if entered := sorted(column for column in lost if column not in defaulted):
        raise InputError(
            f"{name!r} has your own values in {listing(entered)}, on rows that no one new result takes the place of. "
            "Choose another name, or set replace=True to drop them."
        )
    notify(f"The rows of {name!r} that the new results lack are dropped, with their {listing(sorted(lost))}.")


def would_lose_columns(name: str, columns: Sequence[str]) -> InputError:
    return InputError(
        f"The new results have other columns than {name!r}, and would drop what you added: {listing(columns)}. "
        "Choose another name, or set replace=True to drop it."
    )
