"""`er edges` and `er sparsify`."""

from pathlib import Path
from typing import Annotated, Any

from er_adapters.core.errors import InputError
from er_adapters.core.methods.contract import Serves
from .app import command
from .call import Call
from .flags import AccuracyFlags, ListHeader, OutputFlags, WriteFlags, flag
from .terminal import say


@command(AccuracyFlags, OutputFlags, WriteFlags, methods=Serves.EDGES)
def edges(
    call: Call,
    top: Annotated[int | None, flag("Keep the K highest edges, highest first.", metavar="K")] = None,
    by: Annotated[str, flag("What --top ranks: resistance, conductance or leverage.")] = "resistance",
    pairs: Annotated[Path | None, flag("mcmc: a file of pairs to score in place of the edges.")] = None,
    list_header: ListHeader = None,
    checkpoint: Annotated[Path | None, flag("mcmc: resume from this file, and save to it.")] = None,
) -> None:
    """The effective resistance of every edge."""
    if checkpoint is not None and call.output.out is not None and checkpoint.resolve() == call.output.out.resolve():
        raise InputError("--checkpoint and --out name the same file. Give each its own.")
    with call.graph(pairs) as graph:
        chosen = None if pairs is None else call.read_pairs(pairs, list_header)
        call.deliver(graph.edge_resistances(top=top, by=by, pairs=chosen, checkpoint=checkpoint, **call.options))


@command(OutputFlags, methods=Serves.SPARSIFY)
def sparsify(
    call: Call,
    eps: Annotated[float | None, flag("The spectral distortion allowed, below 1.")] = None,
    edges: Annotated[int | None, flag("The number of edges to keep, in place of --eps.")] = None,
    samples: Annotated[int | None, flag("Trees or projections behind sampled scores (200).")] = None,
    seed: Annotated[int | None, flag("Makes the sample repeatable.")] = None,
    threads: Annotated[int | None, flag("How many cores to use (all).")] = None,
    timeout: Annotated[float | None, flag("Give up after this many seconds.")] = None,
) -> None:
    """A smaller weighted graph with nearly the same resistances and cuts. --method says how edges are scored."""
    if (eps is None) == (edges is None):
        raise InputError("Give one of --eps, the distortion allowed, and --edges, the number to keep.")
    with call.graph() as graph:
        budget: dict[str, Any] = {"threads": threads, "timeout": timeout}
        sparse = graph.sparsify(eps, edges=edges, samples=samples, seed=seed, **call.options | budget)
        call.deliver(sparse.edge_table())
    facts = sparse.info()
    say(
        f"Kept {facts['edges']:,} of {facts['original_edges']:,} edges. Measured distortion {facts['distortion']:.3g}: "
        f"the eigenvalues lie from {facts['smallest_eigenvalue']:.4g} to {facts['largest_eigenvalue']:.4g}. "
        "The weights are conductances; read them with --weight weight."
    )
    isolated = int((sparse.access.degrees(sparse.access.node_ids()) == 0).sum())
    if isolated:
        say(f"note: A list of edges leaves out the nodes that have none: {isolated:,} here.")
