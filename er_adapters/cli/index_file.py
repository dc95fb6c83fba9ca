"""`er index build` and `er index check`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from .flags import GraphArgument, GraphFlags, given
from .printing import print_facts
from .running import running

STALE = 4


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
    with running(graph, store) as run:
        facts = run.graph.build_index(out, cuts=cuts, rtol=rtol, max_size=max_size, threads=threads, timeout=timeout)
    print_facts(facts, format)


def check(
    index: Annotated[Path, typer.Argument(metavar="INDEX", help="The .erx file.", show_default=False)],
    store: GraphFlags,
    graph: Annotated[str | None, typer.Argument(metavar="[GRAPH]", help="The store that it was built from.")] = None,
) -> None:
    """Verify an index file, and say whether GRAPH has changed since it was built (status 4 if so)."""
    from er_adapters.storage.index_file.contents import verified_header
    from er_adapters.storage.registry import backend_of

    header = verified_header(index)
    if graph is None:
        print(f"{index} is intact.")
        return
    if header["kind"] == backend_of(graph).name:
        store = replace(store, **(header["mapping"] | given(store)))
    with running(graph, store) as run:
        if run.graph.check_index(index):
            print(f"{index} is up to date: the graph is unchanged.")
            return
    print(f"{index} is out of date: the graph has changed. Run `er index build` again.")
    raise typer.Exit(STALE)
