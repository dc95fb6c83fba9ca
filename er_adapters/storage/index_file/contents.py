"""What an .erx file holds: the labels, the ids, the edges, the mapping and a fingerprint. Never a URL or a login.

With the edges at hand, the file serves every command, and a pair that compressed labels cannot certify is
finished by another method.
"""

import json
import os
from collections.abc import Collection
from dataclasses import fields
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.job import Job
from er_adapters.core.methods.index.labels import Labels, Tree
from er_adapters.core.methods.index.lookup import STORED_INDEX
from er_adapters.core.model import RowTally, WholeGraph, gather
from er_adapters.storage.mapping import CODE, Mapping
from er_adapters.storage.memory.store import MemoryStore
from .container import CHUNK_BYTES, VERSION, Container, size_bound

_TREE_TYPES = {"parent": "<i4", "offset": "<i4", "end": "<i4", "sign": "|i1", "noise": "<f8"}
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


def _pack_ids(ids: np.ndarray) -> np.ndarray:
    if ids.dtype != object:
        return ids
    return np.frombuffer(json.dumps(ids.tolist(), default=_tag, separators=(",", ":")).encode(), np.uint8)


def _unpack_ids(packed: np.ndarray) -> np.ndarray:
    if packed.dtype != np.uint8:
        return packed.astype(np.int64, casting="no", copy=False)
    nodes = json.loads(packed.tobytes())
    return np.fromiter(nodes if set(map(type, nodes)) == {str} else map(_untag, nodes), object, len(nodes))


def _recorded(mapping: Mapping) -> dict[str, Any]:
    def spelt(value: Any) -> Any:
        return list(value) if isinstance(value, Collection) and not isinstance(value, bytes) else str(value)

    return json.loads(json.dumps(mapping.given(), default=spelt))


def repeatable_options(header: dict[str, Any], given: dict[str, Any], name: str) -> dict[str, Any]:
    """Those that an index was built with, for opening its store again. Code in a file is never run."""
    built = header["mapping"]
    for option in CODE:
        if option in built and option not in given:
            values = f", with the params {json.dumps(built['params'])}" if "params" in built else ""
            raise InputError(
                f"{name} was built with --{option.replace('_', '-')} {built[option]!r}{values}. "
                "Code is never run from a file, so give it again if you trust it."
            )
    names = {field.name for field in fields(Mapping)} - {*CODE, "params"}
    return {option: value for option, value in built.items() if option in names}


def index_contents(
    job: Job, kind: str, mapping: Mapping, cuts: str, rtol: float | None, limit: int | None
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays of an index. `kind` names the backend that it is built from."""
    from er_adapters.core.methods.index.building import build_labels

    graph = job.whole()
    arrays = {"ids": _pack_ids(graph.ids), "offsets": graph.offsets, "neighbors": graph.neighbors}
    arrays |= {} if graph.weights is None else {"weights": graph.weights}
    header: dict[str, Any] = {"fingerprint": graph.fingerprint(), "kind": kind, "mapping": _recorded(mapping)}
    header |= {"node_labels": list(graph.table.labels)} if graph.table.labels else {}
    header |= {"weight_spread": graph.tally.spread} if graph.tally.spread else {}

    def structure(labels: Labels) -> dict[str, np.ndarray]:
        return arrays | labels.tree._asdict() | {"block": labels.block}

    def overhead(labels: Labels) -> int:
        sizes = [array.nbytes for array in structure(labels).values()]
        return size_bound(header, [*sizes, labels.values.nbytes]) - labels.values.nbytes

    labels, facts = build_labels(graph, cuts, rtol, limit, overhead, job.budget)
    header |= {"facts": facts, "relative_error": labels.relative_error}
    return header, structure(labels) | {"labels": labels.values}


def open_store(path: str | os.PathLike[str], mapping: Mapping, capacity: float) -> MemoryStore:
    def read() -> tuple[WholeGraph, dict[str, Any]]:
        file = Container(path)
        try:
            _refuse_other_mapping(file, mapping)
            graph, labels = _read_graph(file), _read_labels(file)
            if len(labels.block) != graph.node_count:
                raise ValueError("labels")
            facts = {"format_version": VERSION, "bytes": file.size, **file.header["facts"], **file.header["mapping"]}
            facts["fingerprint"] = file.header["fingerprint"]
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, IndexError, ArithmeticError, RecursionError) as error:
            raise file.damaged("its parts do not fit together") from error
        graph.derive(STORED_INDEX, lambda: labels)
        return graph, {"store": "index", "path": file.path} | facts

    return MemoryStore(read)


def _refuse_other_mapping(file: Container, mapping: Mapping) -> None:
    built = {"weight_is": "conductance"} | file.header["mapping"]
    for name, value in _recorded(mapping).items():
        if name not in built or str(np.ravel(built[name])) != str(np.ravel(value)):
            raise InputError(f"{name} was settled when {file.path} was built. Leave it out, or build the index again.")


def _typed(file: Container, name: str, dtype: str) -> np.ndarray:
    return file.checked(name).astype(dtype, casting="no", copy=False)


def _within(array: np.ndarray, low: int, high: int) -> bool:
    return not len(array) or bool(array.min() >= low and array.max() < high)


def _read_graph(file: Container) -> WholeGraph:
    """Kernels do not check their indices, so whatever they index with is checked here."""
    ids = _unpack_ids(file.checked("ids"))
    offsets, neighbors = _typed(file, "offsets", "<i4"), _typed(file, "neighbors", "<i4")
    weights = _typed(file, "weights", "<f8") if "weights" in file.header["arrays"] else None
    tally = RowTally(len(neighbors) // 2, spread=abs(float(file.header.get("weight_spread", 0))))
    graph = WholeGraph(ids, offsets, neighbors, weights, tally, list(map(str, file.header.get("node_labels", ()))))
    ends_fit = len(offsets) == len(ids) + 1 and offsets[0] == 0 and offsets[-1] == len(neighbors)
    weights_fit = weights is None or len(weights) == len(neighbors)
    if not (ends_fit and weights_fit and _within(graph.counts, 0, len(ids)) and _within(neighbors, 0, len(ids))):
        raise ValueError("edges")
    return graph


def _read_labels(file: Container) -> Labels:
    tree = Tree(**{name: _typed(file, name, dtype) for name, dtype in _TREE_TYPES.items()})
    block, values, facts = _typed(file, "block", "<i4"), file.unchecked("labels"), file.header["facts"]
    labels = Labels(tree, block, values, float(file.header["relative_error"]), bool(facts["compressed"]))
    count = len(tree.parent)
    if not (
        {len(column) for column in tree} == {count}
        and values.dtype.kind == "f"
        and _within(block, 0, count)
        and _within(tree.parent, -1, count)
        and (tree.parent < np.arange(count)).all()
        and np.array_equal(tree.offset, np.where(tree.parent >= 0, tree.end[tree.parent], 0))
        and (tree.end > tree.offset.astype(np.int64) + labels.compressed).all()
        and labels.start[-1] == len(values)
    ):
        raise ValueError("tree")

    def guard(nodes: np.ndarray) -> None:
        if not file.fully_checked("labels"):
            first = labels.start[nodes] * values.itemsize // CHUNK_BYTES
            last = (labels.start[nodes + 1] * values.itemsize - 1) // CHUNK_BYTES
            file.check("labels", gather(first, last - first + 1))

    labels.guard = guard
    return labels


def verified_header(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The header of an index, after checking every byte of the file."""
    open_store(path, Mapping(), 0)
    file = Container(path)
    for name in file.header["arrays"]:
        file.check(name)
    return file.header
