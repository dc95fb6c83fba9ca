"""Commute times: the volume of a pair's component, times its resistance."""

from dataclasses import replace

import numpy as np

from er_adapters.core.engine import Job
from er_adapters.core.errors import InputError, TooLarge
from er_adapters.core.model.estimates import Estimates
from er_adapters.core.model.lists import gather
from er_adapters.core.planning.planner import resistances

_ROUNDOFF = 2.0**-52
_BYTES_PER_NODE = 200
_NODES_PER_FETCH = 20_000


def commute_times(job: Job, sources: np.ndarray, targets: np.ndarray) -> Estimates:
    graph = job.subgraph if job.subgraph.complete or job.options.method == "local" else job.whole_if_it_fits()
    if graph is not None and graph.complete:
        whole = job.whole()
        volume, terms = whole.volume[whole.component[job.locate(sources)]], len(whole.neighbors)
    else:
        volume, terms = _explore(job, job.locate(sources))
    asked = job.options
    if asked.eps is not None:
        job.options = replace(asked, eps=asked.eps / max(volume.max(initial=0), 1e-300))
    times = resistances(job, sources, targets)
    volume = np.where(volume > 0, volume, 1.0)  # A node with no edges has only 0 and infinity to scale.
    finite = np.where(np.isfinite(times.upper), times.upper, np.where(np.isfinite(times.lower), times.lower, 0.0))
    if (finite / 1e308 * volume > 1).any():
        raise InputError("This commute time is too large for floating point. Narrow the range of the weights.")
    blur = _ROUNDOFF * (terms + 2)
    times.value *= volume
    times.lower *= volume * (1 - blur)
    times.upper *= volume * (1 + blur)
    times.converged |= (times.guarantee != "none") & asked.met(times.lower, times.upper)
    return times


def _explore(job: Job, starts: np.ndarray) -> tuple[np.ndarray, int]:
    """The volume around each start, and the entries read, by breadth-first search through the cache."""
    volume, entries = np.full(len(starts), np.nan), 0
    most = job.options.max_entries or np.inf
    while np.isnan(volume).any():
        reached = layer = starts[np.isnan(volume)][:1]
        total = 0.0
        while len(layer):
            beyond = []
            for nodes in np.array_split(layer, 1 + len(layer) // _NODES_PER_FETCH):
                lists = job.load(nodes)
                counts = lists.span[nodes, 1] - lists.span[nodes, 0]
                beyond.append(np.unique(lists.neighbors[gather(lists.span[nodes, 0], counts)]))
                total, entries = total + lists.degree[nodes].sum(), entries + int(counts.sum())
                if entries > most or len(lists.span) * _BYTES_PER_NODE > job.working_bytes:
                    raise TooLarge(
                        "A commute time needs the volume of the whole component, which does not fit. "
                        "Raise cache_mb or max_entries, or ask for the resistance."
                    )
            layer = np.setdiff1d(np.concatenate(beyond), reached)
            reached = np.concatenate([reached, layer])
        volume[np.isin(starts, reached)] = total
    return volume, entries
