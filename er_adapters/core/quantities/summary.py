"""The counts that `info` reports."""

from typing import Any

import numpy as np

from er_adapters.core.job import Job


def summarise(job: Job, check: bool, spectrum: bool) -> dict[str, Any]:
    if not (check or spectrum or job.subgraph.complete):
        return {"rows_before_filter" if job.access._size_is_ceiling else "rows": job.access.size()}
    graph = job.whole()
    sizes = np.bincount(graph.component)
    summary = {
        "rows": graph.tally.rows,
        "nodes": graph.node_count,
        "edges": graph.edge_count,
        "weighted": graph.weights is not None,
        "mirror_rows": graph.tally.mirrors,
        "merged_repeats": graph.tally.repeats,
        "dropped_loops": graph.tally.loops,
        "zero_conductance_pairs": graph.tally.absent,
        "components": len(sizes),
        "largest_component": int(sizes.max(initial=0)),
        "largest_degree": int(graph.counts.max(initial=0)),
    }
    if spectrum:
        from er_adapters.core.methods.walks.spectrum import describe_spectrum

        summary |= describe_spectrum(job)
    return summary
