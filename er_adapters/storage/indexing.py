"""Building an index file from an open graph, and checking one against it."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from er_adapters.core.errors import InputError
from er_adapters.core.job import Job
from er_adapters.core.runtime.options import Options, check_choice, check_positive
from .groups.shorted import Shorted
from .index_file.container import Contents, write_container
from .index_file.contents import graph_contents, verified_header
from .index_file.labels import label_contents
from .index_file.sketch import sketch_contents
from .opened import OpenGraph
from .output.atomic import check_writable
from .registry import backend_of

KINDS = ("labels", "sketch")
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def parse_size(size: int | float | str | None) -> int | None:
    if isinstance(size, str):
        parts = re.fullmatch(r"\s*(\d+\.?\d*(?:e\d\d?)?)\s*([kmgt]i?)?b?\s*", size.lower())
        if not parts:
            raise InputError(f"max_size cannot be {size!r}. Give bytes, or a size such as 200MB.")
        size = float(parts[1]) * _UNITS[parts[2] or ""]
    check_positive("max_size", size)
    return None if size is None else int(size)


def build_index(
    graph: OpenGraph, path: str | os.PathLike[str], kind: str, cuts: str, max_size: int | str | None, options: Options
) -> dict[str, Any]:
    """The file is saved once the engine knows that the data held still."""
    from er_adapters.core.methods.index.building import CUTS

    check_choice("kind", kind, KINDS)
    check_choice("cuts", cuts, CUTS)
    if kind == "sketch" and (cuts != CUTS[0] or options.rtol is not None):
        raise InputError("cuts and rtol are for labels. Leave them out: a sketch takes its tolerance from each query.")
    limit, backend = parse_size(max_size), backend_of(graph.origin).name
    short, groups = (graph.access.file, graph.access.groups) if isinstance(graph.access, Shorted) else (None, {})
    check_writable(path, graph.origin, short)
    if Path(path).is_file() and backend_of(path).name != "index":
        raise InputError(f"{path} exists and is not an index, so it would be lost. Choose a name that ends in .erx.")

    def build(job: Job) -> Contents:
        whole = job.whole()
        if not whole.node_count:
            raise InputError("The graph has no nodes, so there is nothing to index.")
        start = graph_contents(whole, backend, replace(graph.mapping, short=short), groups.values())
        if kind == "sketch":
            return sketch_contents(job, start, limit)
        return label_contents(whole, start, cuts, options.rtol, limit, job.budget)

    contents = graph.run(build, options)
    write_container(path, *contents)
    facts = {"index": os.fspath(path), "bytes": Path(path).stat().st_size, "nodes": len(contents.arrays["offsets"]) - 1}
    return facts | contents.header["facts"]


def check_index(graph: OpenGraph, path: str | os.PathLike[str]) -> bool:
    built_from = verified_header(path)["fingerprint"]
    graph.refresh()
    return bool(graph.run(lambda job: job.whole().fingerprint()) == built_from)
