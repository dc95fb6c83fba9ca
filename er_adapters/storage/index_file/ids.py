"""Node ids in an .erx file: int64, or else a JSON array. A few can be found without reading them all."""

import json
from bisect import bisect_left
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import convert
from .container import Container

# Ids that JSON has no type for are written as {tag: text}.
_TAGGED: dict[str, tuple[type, Any, Any]] = {
    "uuid": (UUID, str, UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (Decimal, str, Decimal),
    "datetime": (datetime, datetime.isoformat, datetime.fromisoformat),
    "date": (date, date.isoformat, date.fromisoformat),
}


def _tag(node: Any) -> Any:
    if isinstance(node, np.generic):
        return node.item()
    for tag, (kind, write, _) in _TAGGED.items():
        if isinstance(node, kind):
            return {tag: write(node)}
    raise InputError(f"An index cannot store the node id {node!r}. Relabel the nodes with text or numbers.")


def _untag(node: Any) -> Any:
    if isinstance(node, dict):
        ((tag, text),) = node.items()
        return _TAGGED[tag][2](text)
    return tuple(map(_untag, node)) if isinstance(node, list) else node


def pack_ids(ids: np.ndarray) -> np.ndarray:
    if ids.dtype != object:
        return ids
    return np.frombuffer(json.dumps(ids.tolist(), default=_tag, separators=(",", ":")).encode(), np.uint8)


def unpack_ids(packed: np.ndarray) -> np.ndarray:
    if packed.dtype != np.uint8:
        return packed.astype(np.int64, casting="no", copy=False)
    nodes = json.loads(packed.tobytes())
    return np.fromiter(nodes if set(map(type, nodes)) == {str} else map(_untag, nodes), object, len(nodes))


def text_places(ids: np.ndarray) -> dict[str, np.ndarray]:
    """Where each id starts in the JSON array, if all are text."""
    if ids.dtype != object or set(map(type, ids)) != {str}:
        return {}
    return {"id_places": np.cumsum([1, *(len(json.dumps(node)) + 1 for node in ids)], dtype=np.int64)}


class IdSearch:
    """The sorted ids as a sequence that verifies what it reads."""

    def __init__(self, file: Container, count: int) -> None:
        self._file, self._count = file, count
        self._kind = str if "id_places" in file.header["arrays"] else int
        self.is_possible = self._kind is str or file.unchecked("ids").dtype == np.int64

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, code: int) -> Any:
        if self._kind is int:
            return int(self._file.part("ids", code, code + 1)[0])
        start, end = self._file.part("id_places", code, code + 2).tolist()
        return json.loads(self._file.part("ids", start, end - 1).tobytes())

    def code_of(self, node: Any) -> int:
        """-1 unless the id is stored in just this spelling."""
        wanted = convert(node, self._kind)
        code = self._count if wanted is None else bisect_left(self, wanted)
        return code if code < self._count and self[code] == wanted else -1

    def ids_of(self, codes: np.ndarray) -> np.ndarray:
        return np.array([self[code] for code in codes.tolist()], np.int64 if self._kind is int else object)
