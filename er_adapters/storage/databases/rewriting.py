"""Writing results again, where the user has added columns or properties of their own to the earlier ones."""

from collections import defaultdict, deque
from collections.abc import Container, Hashable, Iterable, Sequence
from typing import Any

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model.estimates import COLUMNS
from er_adapters.storage.mapping import listing

Note = dict[str, Any]

# What any result of format 1 may hold. A mark lists only the other columns, which `keep` carried through.
USUAL_COLUMNS = {*COLUMNS, "node", "component_size", "current", "conductance", "source_potential", "target_potential"}


def unusual(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if column not in USUAL_COLUMNS]


def carried_over(
    name: str, old: Iterable[tuple[Hashable, Note]], keys: Iterable[Hashable], defaulted: Container[str], replace: bool
) -> list[Note | None]:
    """For each new row, what the user added to an old row with its key.

    A value that finds no new row stops the write, unless its column is among the `defaulted`, which fill themselves.
    """
    waiting: dict[Hashable, deque[Note]] = defaultdict(deque)
    for key, note in old:
        if any(value is not None for value in note.values()):
            waiting[key].append(note)
    carried = [waiting[key].popleft() if waiting.get(key) else None for key in keys]
    left = (note for notes in waiting.values() for note in notes)
    lost = [] if replace else sorted({column for note in left for column, value in note.items() if value is not None})
    if entered := [column for column in lost if column not in defaulted]:
        raise InputError(
            f"{name!r} has your own values in {listing(entered)}, for pairs or nodes that the new results lack. "
            "Choose another name, or set replace=True to drop them."
        )
    if lost:
        notify(f"The rows of {name!r} that the new results lack are dropped, with their {listing(lost)}.")
    return carried


def would_lose_columns(name: str, columns: Sequence[str]) -> InputError:
    return InputError(
        f"The new results need {name!r} to be made anew, which would drop what you added: {listing(columns)}. "
        "Choose another name, or set replace=True to drop it."
    )
