"""`er explain`."""

from pathlib import Path
from typing import Annotated

import typer

from er_adapters.core.methods.contract import Serves
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, WriteFlags, given, method_flag
from .running import running
from .terminal import say


def explain(
    graph: GraphArgument,
    s: Annotated[str, typer.Argument(metavar="S", help="Where the current enters.", show_default=False)],
    t: Annotated[str, typer.Argument(metavar="T", help="Where it leaves.", show_default=False)],
    store: GraphFlags,
    accuracy: AccuracyFlags,
    write_back: WriteFlags,
    out: Annotated[
        Path | None, typer.Option(help="Write the picture (.html, .svg) or the table (.csv, .parquet, ...).")
    ] = None,
    format: Annotated[str | None, typer.Option(help="table (default), json (one object a line) or csv.")] = None,
    top: Annotated[int, typer.Option(metavar="K", help="How many edges.")] = 40,
    method: Annotated[str, method_flag(Serves.EXPLAIN)] = "auto",
) -> None:
    """The edges that carry most of the current between two nodes, as a table or a picture."""
    from er_adapters.render.picture import coverage, resistance
    from er_adapters.results import is_picture
    from er_adapters.storage.output.atomic import check_writable
    from er_adapters.storage.output.tables import check_destination

    options = given(accuracy, method=method)
    picture = out if out is not None and is_picture(out) else None
    if picture:
        check_writable(picture, graph)
    elif out is not None:
        check_destination(out, graph, hint=" For the picture, end it in .html or .svg.")
    with running(graph, store, OutputFlags(format, None if picture else out), write_back, options) as run:
        found = run.graph.explain(s, t, top=top, **options)
        if picture:
            found.write(picture)
            say(f"Wrote the picture to {picture}.")
        run.deliver(found, printed=not picture or bool(format))
        say(f"{resistance(found.estimate)}. {coverage(found.estimate, len(found), found.share, found.partial)}")
        if not found.estimate.converged:
            run.end_unconverged("The interval is")
