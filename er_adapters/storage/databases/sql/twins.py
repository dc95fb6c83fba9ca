"""Ids that we read as two nodes, and that the database's collation takes for one."""

import unicodedata
from collections.abc import Callable, Iterable
from typing import Any

_MOST_TO_ASK = 200


def find_twins(ids: Iterable[Any], equal_to: Callable[[list[str]], Iterable[Any]]) -> list[str] | None:
    """Two such ids, or none. None if no two even look alike, so that the database was not asked.

    `equal_to` gives the stored ids that the database finds equal to any of some.
    """
    first: dict[str, str] = {}
    texts = (node for node in ids if type(node) is str)
    alike = {first[key] for node in texts if first.setdefault(key := _folded(node), node) != node}
    if not alike:
        return None
    asked = {_folded(node): node for node in sorted(alike)[:_MOST_TO_ASK]}
    found = (node for node in equal_to(list(asked.values())) if type(node) is str)
    return next((sorted([node, twin]) for node in found if (twin := asked.get(_folded(node), node)) != node), [])


def _folded(text: str) -> str:
    """Alike for whatever a collation may take for equal: cases, accents and trailing spaces."""
    if not text.isascii():
        text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return text.casefold().rstrip(" ")
