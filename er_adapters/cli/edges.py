"""`er edges` and `er sparsify`."""

from pathlib import Path
from typing import Annotated

import typer

from er_adapters.core.errors import InputError
from er_adapters.core.methods.contract import Serves
from .flags import AccuracyFlags, GraphArgument, GraphFlags, ListHeader, OutputFlags, WriteFlags, given, method_flag
from .running import running
from .terminal import say


def edges(
    graph: GraphArgument,
    store: GraphFlags,
    accuracy: AccuracyFlags,
    output: OutputFlags,
    write_back: WriteFlags,
    method: Annotated[str, method_flag(Serves.EDGES)] = "auto",
    top: Annotated[int | None, typer.Option(metavar="K", help="Keep the K highest edges, highest first.")] = None,
    by: Annotated[str, typer.Option(help="What --top ranks: resistance, conductance or leverage.")] = "resistance",
    pairs: Annotated[Path | None, typer.Option(help="mcmc: a file of pairs to score in place of the edges.")] = None,
    list_header: ListHeader = None,
    checkpoint: Annotated[Path | None, typer.Option(help="mcmc: resume from this file, and save to it.")] = None,
) -> None:
    """The effective resistance of every edge."""
    options = given(accuracy, method=method)
    if checkpoint is not None and output.out is not None and checkpoint.resolve() == output.out.resolve():
        raise InputError("--checkpoint and --out name the same file. Give each its own.")
    with running(graph, store, output, write_back, options, pairs) as run:
        chosen = None if pairs is None else run.read_pairs(pairs, list_header)
        run.deliver(run.graph.edge_resistances(top=top, by=by, pairs=chosen, checkpoint=checkpoint, **options))


def sparsify(
    graph: GraphArgument,
    store: GraphFlags,
    output: OutputFlags,
    eps: Annotated[float | None, typer.Option(help="The spectral distortion allowed, below 1.")] = None,
    edges: Annotated[int | None, typer.Option(help="The number of edges to keep, in place of --eps.")] = None,
    method: Annotated[str, method_flag(Serves.SPARSIFY, "How edges are scored: ")] = "auto",
    samples: Annotated[int | None, typer.Option(help="Trees or projections behind sampled scores (200).")] = None,
    seed: Annotated[int | None, typer.Option(help="Makes the sample repeatable.")] = None,
    threads: Annotated[int | None, typer.Option(help="How many cores to use (all).")] = None,
    timeout: Annotated[float | None, typer.Option(help="Give up after this many seconds.")] = None,
) -> None:
    """A smaller weighted graph with nearly the same resistances and cuts."""
    if (eps is None) == (edges is None):
        raise InputError("Give one of --eps, the distortion allowed, and --edges, the number to keep.")
    with running(graph, store, output) as run:
        sparse = run.graph.sparsify(
            eps, edges=edges, method=method, samples=samples, seed=seed, threads=threads, timeout=timeout
        )
        run.deliver(sparse.edge_table())
    facts = sparse.info()
    say(
        f"Kept {facts['edges']:,} of {facts['original_edges']:,} edges. Measured distortion {facts['distortion']:.3g}: "
        f"the eigenvalues lie from {facts['smallest_eigenvalue']:.4g} to {facts['largest_eigenvalue']:.4g}. "
        "The weights are conductances; read them with --weight weight."
    )
    isolated = int((sparse.access.degrees(sparse.access.node_ids()) == 0).sum())
    if isolated:
        say(f"note: A list of edges leaves out the nodes that have none: {isolated:,} here.")
