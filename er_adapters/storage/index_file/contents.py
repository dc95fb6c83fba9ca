"""What an .erx file holds: labels or a sketch, ids, edges, the mapping and a fingerprint. Never a URL or a login.

With the edges at hand, the file serves every command, and a pair that the index cannot answer as accurately as asked
is finished by another method.
"""

import json
import os
from collections.abc import Collection, Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any, cast

import numpy as np

from er_adapters.core.errors import InputError
from er_adapters.core.model import WholeGraph
from er_adapters.storage.mapping import CODE, Mapping
from er_adapters.storage.memory.store import MemoryStore
from .container import Container, Contents
from .graph import StoredGraph, graph_arrays
from .ids import pack_ids, unpack_ids
from .labels import attach_labels
from .sketch import attach_sketch


def _recorded(mapping: Mapping) -> dict[str, Any]:
    def spelt(value: Any) -> Any:
        return list(value) if isinstance(value, Collection) and not isinstance(value, bytes) else str(value)

    return json.loads(json.dumps(mapping.given(), default=spelt))


def repeatable_options(header: dict[str, Any], given: dict[str, Any], name: str) -> dict[str, Any]:
    """Those that the index `name` was built with, for opening its store again. Code in a file is never run.

    Short circuits come from their file while that exists, so that a change to it shows.
    """
    built = header["mapping"]
    for option in CODE:
        if option in built and option not in given:
            values = f", with the params {json.dumps(built['params'])}" if "params" in built else ""
            raise InputError(
                f"{name} was built with --{option.replace('_', '-')} {built[option]!r}{values}. "
                "Code is never run from a file, so give it again if you trust it."
            )
    names = {field.name for field in fields(Mapping)} - {*CODE, "params", "short"}
    options = {option: value for option, value in built.items() if option in names}
    if isinstance(built.get("short"), str) and Path(built["short"]).is_file():
        options["short"] = Path(built["short"])
    elif "short" in header["arrays"]:
        file = Container(name)
        with file.expecting_sense():
            options["short"] = {at: list(nodes) for at, nodes in enumerate(unpack_ids(file.checked("short")), 1)}
    return options


def graph_contents(graph: WholeGraph, backend: str, mapping: Mapping, groups: Iterable[np.ndarray]) -> Contents:
    """What every kind of index starts from. `mapping.short` is the path of the `groups`, if they have one."""
    header: dict[str, Any] = {"fingerprint": graph.fingerprint(), "kind": backend, "mapping": _recorded(mapping)}
    header |= {"node_labels": list(graph.table.labels)} if graph.table.labels else {}
    header |= {"weight_spread": graph.tally.spread} if graph.tally.spread else {}
    short = np.fromiter((tuple(nodes.tolist()) for nodes in groups if len(nodes)), object)
    arrays = graph_arrays(graph) | ({"short": pack_ids(short)} if len(short) else {})
    return Contents(header, arrays, version=1 if graph.unmerged is None else 3)


def open_store(path: str | os.PathLike[str], mapping: Mapping, capacity: float) -> MemoryStore:
    def read() -> tuple[WholeGraph, dict[str, Any]]:
        file = Container(path)
        with file.expecting_sense():
            _refuse_other_mapping(file, mapping)
            graph = StoredGraph(file)
            (attach_sketch if "sketch" in file.header else attach_labels)(file, graph)
            facts = {"format_version": file.version, "bytes": file.size, **file.header["facts"]}
            facts |= file.header["mapping"] | {"fingerprint": file.header["fingerprint"]}
        return graph, {"store": "index", "path": file.path} | facts

    return MemoryStore(read)


def _refuse_other_mapping(file: Container, mapping: Mapping) -> None:
    built = {"weight_is": "conductance"} | file.header["mapping"]
    for name, value in _recorded(mapping).items():
        if name not in built or str(np.ravel(built[name])) != str(np.ravel(value)):
            raise InputError(f"{name} was settled when {file.path} was built. Leave it out, or build the index again.")


def verified_header(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The header of an index, after checking every byte of the file."""
    cast(StoredGraph, open_store(path, Mapping(), 0).graph).verify()
    file = Container(path)
    for name in file.header["arrays"]:
        file.check(name)
    return file.header
