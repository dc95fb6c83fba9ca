"""`er matrix`, `er index build` and `er index check`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from er_adapters.core.errors import InputError
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, given
from .printing import check_output, show_facts, show_table
from .query import ListHeader

STALE = 4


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
    method: Annotated[str, typer.Option(help="auto, exact, iterative or local.")] = "auto",
) -> None:
    """The resistances among chosen nodes, as a square table."""
    import pyarrow as pa

    from er_adapters.core.model.ids import arrow_ids, as_ids

    if bool(node) == (nodes is not None):
        raise InputError("Give either nodes, as in `er matrix GRAPH A B C`, or --nodes FILE.")
    check_output(output, graph, nodes)
    with store.connect(graph) as opened:
        chosen = as_ids(node) if nodes is None else opened._read_nodes(nodes, list_header)
        chosen = as_ids(list(dict.fromkeys(opened._as_stored(chosen).tolist())))
        values = opened.matrix(chosen, method=method, **given(accuracy))
    names = [str(name) for name in chosen]
    corner = "node"
    while corner in names:
        corner += "_"
    show_table(pa.table([arrow_ids(chosen), *values], [corner, *names]), output)


def build(
    graph: GraphArgument,
    store: GraphFlags,
    out: Annotated[Path, typer.Option(help="The .erx file to write.", show_default=False)],
    cuts: Annotated[str, typer.Option(help="vertices (separators) or edges.")] = "vertices",
    rtol: Annotated[
        float | None, typer.Option(help="Compress, certifying 99% of pairs to this relative error.")
    ] = None,
    max_size: Annotated[str | None, typer.Option(help="Compress until the file fits, as in 200MB.")] = None,
    threads: Annotated[int | None, typer.Option(help="How many cores to use (all).")] = None,
    timeout: Annotated[float | None, typer.Option(help="Stop after this many seconds.")] = None,
    format: Annotated[str, typer.Option(help="table or json.")] = "table",
) -> None:
    """Pay once, and then answer any pair in microseconds. The file is itself a GRAPH."""
    with store.connect(graph) as opened:
        show_facts(
            opened.build_index(out, cuts=cuts, rtol=rtol, max_size=max_size, threads=threads, timeout=timeout), format
        )


def check(
    index: Annotated[Path, typer.Argument(metavar="INDEX", help="The .erx file.", show_default=False)],
    store: GraphFlags,
    graph: Annotated[str | None, typer.Argument(metavar="[GRAPH]", help="The store that it was built from.")] = None,
) -> None:
    """Verify an index file, and say whether GRAPH has changed since it was built (status 4 if so)."""
    from er_adapters.storage.index_file.contents import verified_header
    from er_adapters.storage.registry import kind_of

    header = verified_header(index)
    if graph is None:
        print(f"{index} is intact.")
        return
    if header["kind"] == kind_of(graph):
        store = replace(store, **(header["mapping"] | given(store)))
    with store.connect(graph) as opened:
        if opened.check_index(index):
            print(f"{index} is up to date: the graph is unchanged.")
            return
    print(f"{index} is out of date: the graph has changed. Run `er index build` again.")
    raise typer.Exit(STALE)
