"""Ids that are valid but probably not what was meant, each of which would silently change a graph."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.errors import InputError, notify
from ...core.rules import Locate
from .cells import NO_VALUE, first_true

_INTEGER = r"^-?[0-9]+$"
_WHOLE_FLOAT = r"^-?[0-9]+[.,]0+$|^-?[0-9]\.[0-9]{18}e\+[0-9]+$"
_ROUNDED = r"^[0-9]([.,][0-9]{1,5})?E\+[12][0-9]$"
_MISSING = [*NO_VALUE[1:], "nan", "#ref!", "#value!", "#name?", "#div/0!"]
_UNUSUAL = r"[^ -~]|  |[,;]$| #|^ | $"
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\u00ad\u200b\u200e\u200f\u2060\ufeff]|\s#\s.*|[,;]$")
_SAMPLE = 1000
_RARE = 0.1


def check_integer_columns(ends: Sequence[Any], locate: Locate) -> None:
    """Text in a column of numbers is usually a gap, a total or a number that some program has respelled."""
    for end in ends:
        if 2 * _count(pc.match_substring_regex(end[:_SAMPLE], r"^-?[0-9][0-9.,eE+]*$")) <= min(len(end), _SAMPLE):
            continue
        odd = pc.invert(pc.match_substring_regex(end, _INTEGER))
        rows = np.flatnonzero(odd.to_numpy(zero_copy_only=False))
        if len(rows):
            _judge_non_integers(end.take(rows), rows, ends, locate)


def _count(mask: Any) -> int:
    return pc.sum(mask, min_count=0).as_py()


def _judge_non_integers(values: Any, rows: np.ndarray, ends: Sequence[Any], locate: Locate) -> None:
    def first(mask: Any) -> tuple[str, str]:
        at = first_true(mask)
        return values[at].as_py(), locate(int(rows[at]))

    if _count(missing := pc.is_in(pc.utf8_lower(values), pa.array(_MISSING))):
        value, place = first(missing)
        raise InputError(
            f"A node id is missing: {value} stands among numbers ({place}). Fill it in, or remove the row."
        )
    if _count(rounded := pc.match_substring_regex(values, _ROUNDED)):
        value, place = first(rounded)
        raise InputError(f"A spreadsheet has rounded an id to {value} ({place}). Export it again, with ids as text.")
    if _count(whole := pc.match_substring_regex(values, _WHOLE_FLOAT)):
        value, place = first(whole)
        bare = pc.unique(pc.replace_substring_regex(values.filter(whole), r"[.,]0+$", ""))
        if any(_count(pc.and_(pc.is_in(end, bare), pc.match_substring_regex(end, _INTEGER))) for end in ends):
            raise InputError(
                f"Ids are written both as integers and as decimals, such as {value} ({place}), which would make "
                "two nodes of one. Save both columns as integers."
            )
        if _count(whole) == len(values):
            notify(f"Ids such as {value} are read as text, so ask for them in that spelling ({place}).")
    elif len(rows) <= max(1, _RARE * len(ends[0])) and len(ends[0]) > 2:
        notify(f"{values[0].as_py()!r} is read as a node, among ids that are numbers ({locate(int(rows[0]))}).")


def respellings(ids: np.ndarray, name: str, merge: bool) -> dict[str, str]:
    """The ids to replace, because Unicode defines them as the same text as another. Warns of other look-alikes.

    Nodes that a file declares one by one are distinct by its word, so for those `merge` is false.
    """
    text = pa.array(ids, pa.string())
    if found := text.filter(pc.is_in(text, pa.array(["\\N", "NULL", "null", "#N/A", "N/A", "NaN", "nan"]))).to_pylist():
        notify(f"{found[0]!r} is read as a node of {name}. If it stands for a missing id, remove its rows.")
    unusual = text.filter(pc.match_substring_regex(text, _UNUSUAL)).to_pylist()
    if broken := next((node for node in unusual if "\n" in node), None):
        notify(f"An id in {name} runs over several lines: {broken[:80]!r}. If that is not meant, check its quotes.")
    composed = _twins({node: unicodedata.normalize("NFC", node) for node in unusual}, text)
    if composed and merge:
        example = next(iter(composed.values()))
        notify(f"{name} stores the accents of ids such as {example!r} in two ways, which are read as one node.")
        return composed
    if twins := composed or _twins({node: " ".join(_INVISIBLE.sub("", node).split()) for node in unusual}, text):
        node, twin = next(iter(twins.items()))
        notify(f"{node!a} and {twin!a} are different nodes of {name}. If they are meant as one, spell them alike.")
    return {}


def _twins(tidied: dict[str, str], ids: Any) -> dict[str, str]:
    """The ids whose tidy form is another id."""
    changed = {node: tidy for node, tidy in tidied.items() if tidy != node}
    if not changed:
        return {}
    present = set(ids.filter(pc.is_in(ids, pa.array(list(changed.values()), pa.string()))).to_pylist())
    return {node: tidy for node, tidy in changed.items() if tidy in present}


def respell(column: Any, replacements: dict[str, str]) -> Any:
    at = pc.index_in(column, pa.array(list(replacements), pa.string()))
    return pc.coalesce(pa.array(list(replacements.values()), pa.string()).take(at), column)
