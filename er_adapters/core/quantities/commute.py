"""Commute times: the volume of a pair's component, times its resistance."""

from dataclasses import replace

import numpy as np

from er_adapters.core.errors import InputError, TooLarge
from er_adapters.core.job import Job
from er_adapters.core.model import EstimateColumns, Intervals, Lists
from er_adapters.core.planning.pairs import resistances
from er_adapters.core.solvers.rounding import MACHINE_EPS
from .balls import ball

_BYTES_PER_NODE = 200
_NODES_PER_FETCH = 20_000


def commute_times(job: Job, sources: np.ndarray, targets: np.ndarray) -> EstimateColumns:
    # The volume is shared by the pairs, so `max_entries`, which is for one pair, does not forbid a scan.
    unlimited = job.asking(replace(job.options, max_entries=None))
    if job.subgraph.complete or (job.options.method != "local" and unlimited.whole_if_it_fits()):
        whole = job.whole()
        volume, terms = whole.volume[whole.component[job.locate(sources)]], len(whole.neighbors)
    else:
        volume, terms = _explore(job, job.locate(sources))
    asked = job.options
    if asked.eps is not None:
        job = job.asking(replace(asked, eps=asked.eps / max(volume.max(initial=0), 1e-300)))
    times = resistances(job, sources, targets)
    volume = np.where(volume > 0, volume, 1.0)  # A node with no edges has only 0 and infinity to scale.
    finite = np.where(np.isfinite(times.upper), times.upper, np.where(np.isfinite(times.lower), times.lower, 0.0))
    if (finite / 1e308 * volume > 1).any():
        raise InputError("This commute time is too large for floating point. Narrow the range of the weights.")
    blur = MACHINE_EPS * (terms + 2)
    times.value *= volume
    times.lower *= volume * (1 - blur)
    times.upper *= volume * (1 + blur)
    # A row may have missed the finer tolerance, and met the one asked for.
    is_met = (times.guarantee != "none") & asked.met(times.lower, times.upper) & ~times.converged
    times.value[is_met] = Intervals(times.value, times.lower, times.upper).take(is_met).steered(asked).value
    times.converged |= is_met
    return times


def _explore(job: Job, starts: np.ndarray) -> tuple[np.ndarray, int]:
    """The volume around each start, and the entries read, by breadth-first search through the cache."""
    volume, entries = np.full(len(starts), np.nan), 0
    most, total = job.options.max_entries or np.inf, 0.0

    def add_up(lists: Lists, nodes: np.ndarray, _: int) -> None:
        nonlocal total, entries
        total, entries = total + lists.degree[nodes].sum(), entries + int(lists.sizes(nodes).sum())
        if entries > most or len(lists.span) * _BYTES_PER_NODE > job.working_bytes:
            raise TooLarge(
                "A commute time needs the volume of the whole component, which does not fit. "
                "Raise cache_mb or max_entries, or ask for the resistance."
            )

    while np.isnan(volume).any():
        component = ball(job, starts[np.isnan(volume)][:1], np.inf, _NODES_PER_FETCH, add_up)
        volume[np.isin(starts, component)], total = total, 0.0
    return volume, entries
