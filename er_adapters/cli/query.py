"""`er query` and `er info`."""

from pathlib import Path
from typing import Annotated

import typer

from er_adapters.core.errors import InputError
from er_adapters.core.methods.contract import Serves
from .cluster import query_on_cluster
from .flags import (
    AccuracyFlags,
    GraphArgument,
    GraphFlags,
    ListHeader,
    OutputFlags,
    SeriesFlags,
    WriteFlags,
    given,
    method_flag,
)
from .printing import print_facts
from .running import running


def query(
    graph: GraphArgument,
    store: GraphFlags,
    accuracy: AccuracyFlags,
    series: SeriesFlags,
    output: OutputFlags,
    write_back: WriteFlags,
    s: Annotated[str | None, typer.Argument(metavar="[S]", help="One node.", show_default=False)] = None,
    t: Annotated[str | None, typer.Argument(metavar="[T]", help="The other node.", show_default=False)] = None,
    pairs: Annotated[Path | None, typer.Option(help="A file of pairs, or - for standard input.")] = None,
    list_header: ListHeader = None,
    commute: Annotated[bool, typer.Option("--commute", help="Give the commute time instead.")] = False,
    method: Annotated[str, method_flag(Serves.PAIRS)] = "auto",
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread --pairs over a Dask cluster.")
    ] = None,
) -> None:
    """The effective resistance between two nodes, or for each pair in a file."""
    if (pairs is None and t is None) or (pairs is not None and s is not None):
        raise InputError("Give either two nodes, as in `er query GRAPH S T`, or --pairs FILE.")
    options = given(accuracy, series, method=method)
    if scheduler is not None and (pairs is None or commute):
        raise InputError("--scheduler spreads resistances for --pairs FILE, without --commute.")
    with running(graph, store, output, write_back, options, pairs) as run:
        if scheduler is not None and pairs is not None:
            return query_on_cluster(run, pairs, list_header, scheduler)
        batch = [(s, t)] if pairs is None else run.read_pairs(pairs, list_header)
        estimates = (run.graph.commute_times if commute else run.graph.resistances)(batch, **options)
        run.deliver(estimates, "commute time" if commute else "resistance")


def info(
    graph: GraphArgument,
    store: GraphFlags,
    check: Annotated[bool, typer.Option("--check", help="Read and validate every row.")] = False,
    spectrum: Annotated[bool, typer.Option("--spectrum", help="Compute the walk's spectral radius.")] = False,
    format: Annotated[str, typer.Option(help="table or json.")] = "table",
) -> None:
    """How a graph is understood: its store, columns, size and components, with advice."""
    with running(graph, store) as run:
        print_facts(run.graph.info(check=check, spectrum=spectrum), format)
