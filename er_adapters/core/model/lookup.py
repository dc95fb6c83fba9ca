"""Finding the node that a user means: the other spellings of an id, near matches, and the table of a graph's ids."""

import difflib
import re
import unicodedata
from bisect import bisect_left
from collections.abc import Sequence
from datetime import date, datetime, time
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from er_adapters.core.errors import AmbiguousId, NodeNotFound, notify
from .ids import CANONICAL_INTEGER, INT64, as_ids, convert, plain, spelt_number


def moments(node: Any) -> list[Any]:
    """The dates and times that an id may stand for."""
    if isinstance(node, str) and not node[:2].isdecimal():
        return []
    return [found for kind in (date, datetime, time) if (found := convert(node, kind)) is not None]


def moment_texts(node: Any) -> list[str]:
    """How a store that holds dates and times as text may spell this one."""
    return [text for moment in moments(node) for text in (str(moment), moment.isoformat())]


def qualified(node: Any, labels: Sequence[str]) -> list[str]:
    """The nodes that a bare id may stand for, in a graph whose ids start with these labels."""
    text = convert(node, str)
    return [] if text is None else [f"{label}:{text}" for label in labels]


def notify_of_twins(node: Any) -> None:
    number = convert(node, int)
    notify(f"Both {number} and {str(number)!r} are nodes. The {'text' if isinstance(node, str) else 'number'} is used.")


def _other_spellings(node: Any) -> list[Any]:
    """How a store may hold what a user types: accents apart (macOS), a date, or a cell's row and column."""
    text = convert(node, str) or ""
    if cell := re.fullmatch(r"([0-9]+), ?([0-9]+)", text):
        return [f"({cell[1]}, {cell[2]})"]
    return moment_texts(node) if text.isascii() else [unicodedata.normalize(form, text) for form in ("NFC", "NFD")]


def _whole_number(node: Any) -> int | None:
    return spelt_number(node) if isinstance(node, str) and not CANONICAL_INTEGER.fullmatch(node) else convert(node, int)


def near_matches(node: Any, candidates: Sequence[Any]) -> list[Any]:
    """Up to three of the candidates that a user may have meant."""
    wanted = str(node).strip().casefold()
    bare = wanted.lstrip("0") or wanted
    by_text = {str(candidate): plain(candidate) for candidate in candidates}
    sided = f":{wanted}", f":{wanted.partition(':')[2] or wanted}"  # after a side, or another label
    same = [text for text in by_text if text.strip().casefold().lstrip("0") == bare or text.casefold().endswith(sided)]
    if not same and (number := _whole_number(node)) is not None:
        same = [text for text in by_text if spelt_number(text) == number]
    if not same and not wanted.isdigit():
        same = difflib.get_close_matches(str(node)[:200], list(by_text)[:50_000], n=3, cutoff=0.75)
    return [by_text[text] for text in same[:3]]


class NodeTable:
    """The ids of a whole graph in canonical order, with look-up of their codes.

    With `labels`, each id is `Label:key`, and a key that only one label has finds its node too.
    """

    def __init__(self, ids: np.ndarray, labels: Sequence[str] = ()) -> None:
        self.ids = ids
        self.labels = tuple(labels)

    def find(self, nodes: np.ndarray) -> np.ndarray:
        """The int32 code of each id as a user may give it, or -1."""
        if len(self.ids) == 0:
            return np.full(len(nodes), -1, np.int32)
        if self.ids.dtype == object:
            finder = self._finder(len(nodes))
            if finder == self._bisect and set(map(type, nodes)) == {str}:
                codes = np.minimum(np.searchsorted(self.ids, nodes), len(self.ids) - 1).astype(np.int32)
                codes[self.ids[codes] != nodes] = -1
            else:
                codes = np.fromiter(map(finder, nodes.tolist()), np.int32, len(nodes))
            for at in np.flatnonzero(codes < 0):
                codes[at] = self._find_otherwise(plain(nodes[at]), finder)
            return codes
        if nodes.dtype != object:
            return self._find_integers(nodes)
        converted = [convert(node, int) for node in nodes]
        valid = np.array([node is not None and node in INT64 for node in converted], np.bool_)
        codes = np.full(len(nodes), -1, np.int32)
        codes[valid] = self._find_integers(np.array(converted, object)[valid].astype(np.int64))
        return codes

    def locate(self, nodes: np.ndarray) -> np.ndarray:
        """`find`, where an unknown node is an error."""
        codes = self.find(nodes)
        if len(codes) and codes.min() < 0:
            raise self.not_found(plain(nodes[np.argmin(codes)]))
        if (twin := self.twin_of(codes)) is not None:
            notify_of_twins(twin)
        return codes

    def not_found(self, node: Any) -> NodeNotFound:
        return NodeNotFound(node, self.similar(node))

    def ids_of(self, codes: np.ndarray) -> np.ndarray:
        return self.ids[codes]

    def places(self) -> np.ndarray | None:
        """Where the nodes lie, if they lie on a grid: int32, nodes x directions x 2.

        In each direction a node covers the lines from one number to another. An edge never skips a line.
        """
        return None

    def _find_otherwise(self, node: Any, finder: Any) -> int:
        fitting = [name for name in qualified(node, self.labels) if finder(name) >= 0]
        if len(fitting) > 1:
            raise AmbiguousId(node, fitting)
        codes = chain(
            map(finder, fitting or _other_spellings(node)), (self._code_of_moment.get(m, -1) for m in moments(node))
        )
        code, number = next((code for code in codes if code >= 0), -1), _whole_number(node)
        return code if code >= 0 or number is None else self._code_of_float.get(number, -1)

    def twin_of(self, codes: np.ndarray) -> Any:
        """One of these nodes whose id the graph has both as a number and as text, or None."""
        if self.ids.dtype != object or not len(self.ids) or type(self.ids[0]) is type(self.ids[-1]):
            return None
        asked = (node for node in self.ids[codes].tolist() if convert(node, int) in self._code_of)
        return next((node for node in asked if convert(node, str) in self._code_of), None)

    def similar(self, node: Any) -> list[Any]:
        if self.ids.dtype == object:
            return near_matches(node, self.ids[:1_000_000].tolist())
        try:
            number = as_ids([int(float(node)) if "." in str(node) else int(node)])
        except (TypeError, ValueError, OverflowError):
            return []
        return number.tolist() if self.find(number)[0] >= 0 else []

    def _find_integers(self, nodes: np.ndarray) -> np.ndarray:
        low, high = int(self.ids[0]), int(self.ids[-1])
        inside = np.minimum(np.maximum(nodes, low), high)
        if high - low + 1 == len(self.ids):
            return np.where(inside == nodes, inside - low, -1).astype(np.int32)
        if high - low < 8 * min(len(self.ids), 16 * len(nodes)):
            return np.where(inside == nodes, self._code_by_offset[inside - low], np.int32(-1))
        codes = np.searchsorted(self.ids, inside)
        return np.where(self.ids[codes] == nodes, codes, -1).astype(np.int32)

    @cached_property
    def _code_by_offset(self) -> np.ndarray:
        table = np.full(int(self.ids[-1] - self.ids[0]) + 1, -1, np.int32)
        table[self.ids - self.ids[0]] = np.arange(len(self.ids), dtype=np.int32)
        return table

    @cached_property
    def _code_of(self) -> dict[Any, int]:
        return {node: code for code, node in enumerate(self.ids.tolist())}

    @cached_property
    def _code_of_text(self) -> dict[str, int]:
        return {str(node): code for code, node in enumerate(self.ids.tolist())}

    @cached_property
    def _code_of_float(self) -> dict[int, int]:
        """Whole numbers that the ids spell as floats, in one way each."""
        codes: dict[int, int] = {}
        for code, node in enumerate(self.ids.tolist()):
            if type(node) is str and (number := spelt_number(node)) is not None:
                codes[number] = -1 if number in codes else code
        return codes

    @cached_property
    def _code_of_moment(self) -> dict[Any, int]:
        """Each library has its own classes for dates and times, and all of them print ISO 8601."""
        others = ((code, node) for code, node in enumerate(self.ids.tolist()) if not isinstance(node, str | int))
        return {moment: code for code, node in others for moment in moments(str(node))}

    def _finder(self, count: int) -> Any:
        # Text sorts in one run, so if both ends are text, all is, and a few look-ups need no dictionary.
        all_text = type(self.ids[0]) is str and type(self.ids[-1]) is str
        return self._bisect if all_text and 4 * count < len(self.ids) else self._look_up

    def _bisect(self, node: Any) -> int:
        text = convert(node, str)
        code = len(self.ids) if text is None else bisect_left(self.ids, text)
        return code if code < len(self.ids) and self.ids[code] == text else -1

    def _look_up(self, node: Any) -> int:
        try:
            return self._code_of[node]
        except (KeyError, TypeError):
            return self._code_of_text.get(convert(node, str), -1)
