"""The counts that `info` reports."""

from typing import Any

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model.merging import MergedTable


def summarise(job: Job, check: bool, spectrum: bool) -> dict[str, Any]:
    if not (check or spectrum or job.subgraph.complete):
        return {"rows_before_filter" if job.access._size_is_ceiling else "rows": job.access.size()}
    graph = job.whole()
    sizes = np.bincount(graph.component)
    summary = {
        "rows": graph.tally.rows,
        "nodes": graph.node_count,
        "edges": graph.edge_count,
        "weighted": (graph.unmerged or graph).weights is not None,
        "mirror_rows": graph.tally.mirrors,
        "merged_repeats": graph.tally.repeats,
        "dropped_loops": graph.tally.loops,
        "zero_conductance_pairs": graph.tally.absent,
        "components": len(sizes),
        "largest_component": int(sizes.max(initial=0)),
        "largest_degree": int(graph.counts.max(initial=0)),
    }
    if graph.unmerged is not None and isinstance(graph.table, MergedTable):
        members = np.bincount(graph.table.code_of_member)
        summary |= {"shorted_groups": int((members > 1).sum()), "shorted_nodes": int(members[members > 1].sum())}
    if spectrum:
        from er_adapters.core.methods.walks.spectrum import describe_spectrum

        summary |= describe_spectrum(job)
    return summary
