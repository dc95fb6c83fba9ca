"""Batches of pairs in which some nodes may be unknown."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from er_adapters.core.engine import PairQuantity
from er_adapters.core.errors import NodeNotFound
from er_adapters.core.job import Job
from er_adapters.core.model import EstimateColumns, WholeGraph, as_ids, plain
from er_adapters.core.model.estimates import MISSING

CHOICES = ("error", "null")
_PAIRS_PER_LOOK_UP = 2048


def with_missing(
    answer: PairQuantity, missing: str, job: Job, sources: np.ndarray, targets: np.ndarray
) -> EstimateColumns:
    """`answer`, where an unknown node empties its row if `missing` is "null", and is else an error with that row.

    Where nodes are wired together, `answer` names each group, and the rows get back the members that were asked for.
    """
    if missing == "error" and getattr(job.subgraph, "unmerged", None) is None:
        with suppress(NodeNotFound):
            return answer(job, sources, targets)
    ends = np.column_stack([sources, targets])
    stored, known = _look_up(job, ends, stop_early=missing == "error")
    rows = known.all(axis=1)
    if missing == "error" and not rows.all():
        row = int(np.argmin(rows))
        error = not_found(job, plain(ends[row, np.argmin(known[row])]))
        error.row = row + 1 if len(ends) > 1 else None
        raise error
    found = answer(job, as_ids(stored[rows, 0]), as_ids(stored[rows, 1]))
    estimates = EstimateColumns(*map(as_ids, stored.T), lower=math.nan, upper=math.nan, method=MISSING)
    estimates._put(rows, found)
    return estimates


def known_nodes(job: Job, nodes: np.ndarray) -> np.ndarray:
    """Which of some ids, as a user gives them, the graph has."""
    return _look_up(job, nodes[:, None], stop_early=False)[1][:, 0]


def not_found(job: Job, node: Any) -> NodeNotFound:
    graph = job.subgraph
    return graph.table.not_found(node) if isinstance(graph, WholeGraph) else job.access._not_found(node)


def _look_up(job: Job, ends: np.ndarray, stop_early: bool) -> tuple[np.ndarray, np.ndarray]:
    """The ids, as stored where they are known, and which are."""
    if len(ends) > _PAIRS_PER_LOOK_UP and job.options.method != "local":
        job.whole_if_it_fits()
    step = max(len(ends), 1) if job.subgraph.complete else _PAIRS_PER_LOOK_UP
    stored, known = [ends[:0].ravel()], [np.empty(0, np.bool_)]
    for start in range(0, len(ends), step):
        job.budget.check()
        ids, found = _find(job, ends[start : start + step].ravel())
        stored.append(ids)
        known.append(found)
        if stop_early and not found.all():
            break
    return np.concatenate(stored).reshape(-1, ends.shape[1]), np.concatenate(known).reshape(-1, ends.shape[1])


def _find(job: Job, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    graph = job.subgraph
    if isinstance(graph, WholeGraph):
        graph = graph.unmerged or graph
        codes = graph.table.find(nodes)
        known = codes >= 0
        return (np.where(known, graph.ids_of(np.maximum(codes, 0)), nodes) if known.any() else nodes), known
    found = np.fromiter(job.access._find(nodes), object, len(nodes))
    known = np.array([node is not None for node in found], np.bool_)
    return as_ids(np.where(known, found, nodes)), known
