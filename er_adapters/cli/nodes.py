"""`er matrix`, `er nearest`, `er kirchhoff` and `er closeness`."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

import typer

from er_adapters.core.errors import InputError, NotConverged
from er_adapters.core.methods.contract import Serves
from er_adapters.core.runtime.options import check_count
from .flags import AccuracyFlags, GraphArgument, GraphFlags, ListHeader, OutputFlags, WriteFlags, given, method_flag
from .running import running
from .terminal import say

TotalsMethod = Annotated[str, method_flag(Serves.TOTALS)]


def matrix(
    graph: GraphArgument,
    store: GraphFlags,
    accuracy: AccuracyFlags,
    output: OutputFlags,
    node: Annotated[
        list[str] | None, typer.Argument(metavar="[NODE]...", help="The nodes.", show_default=False)
    ] = None,
    nodes: Annotated[Path | None, typer.Option(help="A file of nodes, one a line.")] = None,
    list_header: ListHeader = None,
    method: Annotated[str, method_flag(Serves.PAIRS)] = "auto",
) -> None:
    """The resistances among chosen nodes, as a square table."""
    import pyarrow as pa

    from er_adapters.core.model.ids import arrow_ids, as_ids

    if bool(node) == (nodes is not None):
        raise InputError("Give either nodes, as in `er matrix GRAPH A B C`, or --nodes FILE.")
    options = given(accuracy, method=method)
    with running(graph, store, output, options=options, reads=nodes) as run:
        chosen = run.opened.as_stored(run.opened.nodes(nodes or node, list_header))
        chosen = as_ids(list(dict.fromkeys(chosen.tolist())))
        names, corner = [str(name) for name in chosen], "node"
        while corner in names:
            corner += "_"
        run.deliver(pa.table([arrow_ids(chosen), *run.graph.matrix(chosen, **options)], [corner, *names]))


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
    method: Annotated[str, method_flag(Serves.NEAREST)] = "auto",
) -> None:
    """The nodes closest to one node."""
    options = given(accuracy, method=method)
    with running(graph, store, output, write_back, options, among) as run:
        listed = None if among is None else run.opened.nodes(among, list_header)
        found = run.graph.nearest(
            s, k, ranking=ranking, exclude_neighbors=exclude_neighbors, hops=hops, among=listed, **options
        )
        if ranking == "corrected" or (ranking is None and exclude_neighbors):
            say("note: Ranked by resistance less 1/degree of each end. For plain resistance, use --ranking resistance.")
        run.deliver(found)


def kirchhoff(
    graph: GraphArgument, store: GraphFlags, accuracy: AccuracyFlags, output: OutputFlags, method: TotalsMethod = "auto"
) -> None:
    """The Kirchhoff index: the sum of the resistances of all pairs."""
    from er_adapters.results import published

    options = given(accuracy, method=method)
    with running(graph, store, output, options=options) as run:
        try:
            index = run.graph.kirchhoff_index(**options)
        except NotConverged as error:
            if error.estimate is None:
                raise
            index = error.estimate
        run.deliver(published(index), "Kirchhoff index")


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
    from er_adapters.results import NodeScores

    options = given(accuracy, method=method)
    check_count("--top", top, 1)
    with running(graph, store, output, write_back, options, columns=[f.name for f in fields(NodeScores)]) as run:
        run.deliver(run.graph.closeness(**options)[:top])
