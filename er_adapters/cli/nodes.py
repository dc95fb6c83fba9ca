"""`er nearest`, `er kirchhoff` and `er closeness`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from er_adapters.core.errors import InputError, NotConverged
from er_adapters.core.runtime.options import Options, check_count
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, WriteFlags, given
from .printing import NOT_CONVERGED, check_output, check_write_back, show_estimates, show_table
from .query import ListHeader
from .terminal import say

TotalsMethod = Annotated[str, typer.Option(help="auto, exact or projection.")]


def nearest(
    graph: GraphArgument,
    s: Annotated[str, typer.Argument(metavar="S", help="The node to start from.", show_default=False)],
    store: GraphFlags,
    accuracy: AccuracyFlags,
    output: OutputFlags,
    write_back: WriteFlags,
    k: Annotated[int, typer.Option("--k", "-k", help="How many nodes.")] = 10,
    exclude_neighbors: Annotated[
        bool, typer.Option("--exclude-neighbors", help="Leave out the neighbours of S, to predict links.")
    ] = False,
    ranking: Annotated[
        str | None,
        typer.Option(help="resistance, or corrected for degree (the default with --exclude-neighbors)."),
    ] = None,
    hops: Annotated[int | None, typer.Option(help="Consider only nodes within this many hops.")] = None,
    among: Annotated[Path | None, typer.Option(help="Consider only the nodes in this file, or - for stdin.")] = None,
    list_header: ListHeader = None,
    method: Annotated[str, typer.Option(help="auto, local, iterative, exact or index.")] = "auto",
) -> None:
    """The nodes closest to one node."""
    from er_adapters.storage.pairs import node_column

    options: dict[str, Any] = {"method": method, **given(accuracy)}
    asked = Options(**options)
    if graph == "-" == str(among):
        raise InputError("The graph and the nodes cannot both come from standard input. Put one in a file.")
    check_output(output, graph, among)
    with store.connect(graph) as opened:
        check_write_back(opened, write_back)
        listed = None if among is None else node_column(among, list_header, opened._has_node, store.encoding)
        found = opened.nearest(
            s, k, ranking=ranking, exclude_neighbors=exclude_neighbors, hops=hops, among=listed, **options
        )
        if ranking == "corrected" or (ranking is None and exclude_neighbors):
            say("note: Ranked by resistance less 1/degree of each end. For plain resistance, use --ranking resistance.")
        show_estimates(opened, found, output, write_back, asked, "resistance")


def kirchhoff(
    graph: GraphArgument, store: GraphFlags, accuracy: AccuracyFlags, output: OutputFlags, method: TotalsMethod = "auto"
) -> None:
    """The Kirchhoff index: the sum of the resistances of all pairs."""
    from er_adapters.core.model.estimates import single

    options: dict[str, Any] = {"method": method, **given(accuracy)}
    asked = Options(**options)
    check_output(output, graph)
    with store.connect(graph) as opened:
        try:
            index = opened.kirchhoff_index(**options)
        except NotConverged as error:
            if error.estimate is None:
                raise
            index = error.estimate
        show_estimates(opened, single(index), output, WriteFlags(), asked, "Kirchhoff index")


def closeness(
    graph: GraphArgument,
    store: GraphFlags,
    accuracy: AccuracyFlags,
    output: OutputFlags,
    write_back: WriteFlags,
    top: Annotated[int | None, typer.Option(metavar="K", help="Keep the K most central nodes.")] = None,
    method: TotalsMethod = "auto",
) -> None:
    """Each node's current-flow closeness, most central first."""
    from er_adapters.core.model.estimates import remedy

    options: dict[str, Any] = {"method": method, **given(accuracy)}
    asked = Options(**options)
    check_count("--top", top, 1)
    check_output(output, graph)
    with store.connect(graph) as opened:
        check_write_back(opened, write_back)
        scores = opened.closeness(**options)[:top]
        show_table(scores.to_arrow(), output)
        write_if_asked(opened, scores, write_back)
    missed = len(scores) - int(scores.converged.sum())
    if missed:
        say(f"warning: {missed:,} of {len(scores):,} intervals are wider than asked. {remedy(asked)}")
        raise typer.Exit(NOT_CONVERGED)


def write_if_asked(graph: Any, results: Any, write_back: WriteFlags) -> None:
    if write_back.write is not None:
        graph.write(results, write_back.write, replace=write_back.replace)
        say(f"Stored {len(results):,} results as {write_back.write!r}.")
