"""Ids that are valid but probably not what was meant, each of which would silently change a graph."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from er_adapters.core.errors import InputError, notify
from er_adapters.core.model import Locate
from .cells import NO_VALUE, SHEET_ERRORS, count_true, first_true, whole_numbers

_INTEGER = r"^-?[0-9]+$"
_NUMBER_LIKE = r"^-?[0-9][0-9.,eE+]*$"
_ROUNDED = r"^[0-9]([.,][0-9]{1,5})?E\+(1[1-9]|2[0-9])$"
_GAPS_AMONG_NUMBERS = [*NO_VALUE[1:], "nan", *map(str.lower, SHEET_ERRORS)]
# Not NA or None, which are also a country and a word.
_GAPS_AMONG_WORDS = ["\\N", "NULL", "null", "N/A", "NaN", "nan", *SHEET_ERRORS]
_UNUSUAL = r"[^ -~]|  | #|^[ (\[']|[ .,;:)\]']$"
_CLUTTER = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\u00ad\u200b\u200e\u200f\u2060\ufeff]|\s#\s.*")
_PUNCTUATION = " .,;:()[]'“”‘’"
_SAMPLE = 1000
_RARE = 0.1


def check_integer_columns(ends: Sequence[Any], locate: Locate) -> None:
    """Text in a column of numbers is usually a gap, a total or a number that some program has respelled."""
    doubts = []
    for end in ends:
        if 2 * count_true(pc.match_substring_regex(end[:_SAMPLE], _NUMBER_LIKE)) > min(len(end), _SAMPLE):
            rows = np.flatnonzero(~pc.match_substring_regex(end, _INTEGER).to_numpy(zero_copy_only=False))
            if len(rows):
                doubts.append(_judge_non_integers(end.take(rows), rows, ends, locate))
    if doubt := next(filter(None, doubts), None):
        notify(doubt)


def _judge_non_integers(values: Any, rows: np.ndarray, ends: Sequence[Any], locate: Locate) -> str | None:
    """Raise for what is surely wrong, and return a notice for what may be."""

    def first(mask: Any) -> tuple[str, str]:
        at = first_true(mask)
        return values[at].as_py(), locate(int(rows[at]))

    if count_true(missing := pc.is_in(pc.utf8_lower(values), pa.array(_GAPS_AMONG_NUMBERS))):
        raise InputError(
            "A node id is missing: {} stands among numbers ({}). Fill it in, or remove the row.".format(*first(missing))
        )
    if count_true(rounded := pc.match_substring_regex(values, _ROUNDED)):
        raise InputError(
            "A spreadsheet has rounded an id to {} ({}). Export it again, with ids as text.".format(*first(rounded))
        )
    whole = whole_numbers(values)
    ungrouped = pc.replace_substring_regex(values, r"[, \x{a0}\x{202f}]([0-9]{3})", r"\1")
    meant = pc.coalesce(whole.cast(pa.string()), pc.if_else(pc.equal(ungrouped, values), None, ungrouped))
    for end in ends if meant.null_count < len(meant) else ():
        if count_true(twice := pc.is_in(meant, pc.unique(end))):
            raise InputError(
                "One number is written in two ways, here as {} ({}), which would make two nodes of one. "
                "Save both columns as plain integers.".format(*first(twice))
            )
    value, place = values[0].as_py(), locate(int(rows[0]))
    if not whole.null_count:
        return f"Ids such as {value} are read as text, and results spell them so. Integers find them too ({place})."
    if len(rows) <= max(1, _RARE * len(ends[0])) and len(ends[0]) > 2:
        return f"{value!r} is read as a node, among ids that are numbers ({place})."
    return None


def respellings(ids: np.ndarray, name: str, merge: bool) -> dict[str, str]:
    """The ids to replace, because Unicode defines them as the same text as another. Warns of other look-alikes.

    Nodes that a file declares one by one are distinct by its word, so for those `merge` is false.
    """
    text = pa.array(ids, pa.string())
    if found := text.filter(pc.is_in(text, pa.array(_GAPS_AMONG_WORDS))).to_pylist():
        notify(f"{found[0]!r} is read as a node of {name}. If it stands for a missing id, remove its rows.")
    is_unusual = pc.match_substring_regex(text, _UNUSUAL)
    unusual = text.filter(is_unusual).to_pylist()
    if broken := next((node for node in unusual if "\n" in node), None):
        notify(f"An id in {name} runs over several lines: {broken[:80]!r}. If that is not meant, check its quotes.")
    if merge and (composed := _equivalents(unusual)):
        example = next(iter(composed.values()))
        notify(f"{name} stores the accents of ids such as {example!r} in two ways, which are read as one node.")
        return composed
    keys = pc.replace_with_mask(text, is_unusual, pa.array(map(_tidied, unusual), pa.string()))
    # One letter in both cases is how small examples name two sides.
    keys = pc.if_else(pc.greater(pc.utf8_length(keys), 1), pc.utf8_lower(keys), keys)
    if twins := _first_twins(text, keys):
        shown = " and ".join(map(repr if all(twin.isprintable() for twin in twins) else ascii, twins))
        notify(f"{shown} are different nodes of {name}. If they are meant as one, spell them alike.")
    return {}


def _tidied(node: str) -> str:
    return " ".join(_CLUTTER.sub("", unicodedata.normalize("NFKC", node)).split()).strip(_PUNCTUATION) or node


def _equivalents(ids: list[str]) -> dict[str, str]:
    present = set(ids)
    composed = {node: unicodedata.normalize("NFC", node) for node in ids}
    return {node: twin for node, twin in composed.items() if twin != node and twin in present}


def _first_twins(ids: Any, keys: Any) -> list[str]:
    """Two different ids with one key."""
    if keys.equals(ids):
        return []
    codes = pc.dictionary_encode(keys).indices.to_numpy()
    shared = np.flatnonzero(np.bincount(codes)[codes] > 1)
    seen: dict[int, str] = {}
    for code, node in zip(codes[shared].tolist(), ids.take(shared).to_pylist(), strict=True):
        if seen.setdefault(code, node) != node:
            return [seen[code], node]
    return []


def respell(column: Any, replacements: dict[str, str]) -> Any:
    at = pc.index_in(column, pa.array(list(replacements), pa.string()))
    return pc.coalesce(pa.array(list(replacements.values()), pa.string()).take(at), column)
