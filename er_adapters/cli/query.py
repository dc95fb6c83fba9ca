"""`er query` and `er info`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from er_adapters.core.errors import InputError
from er_adapters.core.runtime.options import PAIR_METHODS, Options
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, SeriesFlags, WriteFlags, given
from .printing import check_output, check_write_back, show_estimates, show_facts

ListHeader = Annotated[
    bool | None,
    typer.Option(
        "--list-header/--no-list-header",
        help="Whether the file of pairs or nodes has a header.",
        show_default=False,
    ),
]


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
    method: Annotated[str, typer.Option(help=", ".join(PAIR_METHODS) + ".")] = "auto",
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread --pairs over a Dask cluster.")
    ] = None,
) -> None:
    """The effective resistance between two nodes, or for each pair in a file."""
    if (pairs is None and t is None) or (pairs is not None and s is not None):
        raise InputError("Give either two nodes, as in `er query GRAPH S T`, or --pairs FILE.")
    if graph == "-" == str(pairs):
        raise InputError("The graph and the pairs cannot both come from standard input. Put one in a file.")
    options: dict[str, Any] = {"method": method, **given(accuracy), **given(series)}
    asked = Options(**options)
    check_output(output, graph, pairs)
    with store.connect(graph) as opened:
        check_write_back(opened, write_back)
        if scheduler is not None:
            from .cluster import query_on_cluster

            if pairs is None or commute:
                raise InputError("--scheduler spreads resistances for --pairs FILE, without --commute.")
            query_on_cluster(opened, pairs, list_header, scheduler, options, output, write_back)
            return
        batch = [(s, t)] if pairs is None else opened._read_pairs(pairs, list_header)
        estimates = (opened.commute_times if commute else opened.resistances)(batch, **options)
        show_estimates(opened, estimates, output, write_back, asked, "commute time" if commute else "resistance")


def info(
    graph: GraphArgument,
    store: GraphFlags,
    check: Annotated[bool, typer.Option("--check", help="Read and validate every row.")] = False,
    spectrum: Annotated[bool, typer.Option("--spectrum", help="Compute the walk's spectral radius.")] = False,
    format: Annotated[str, typer.Option(help="table or json.")] = "table",
) -> None:
    """How a graph is understood: its store, columns, size and components, with advice."""
    with store.connect(graph) as opened:
        show_facts(opened.info(check=check, spectrum=spectrum), format)
