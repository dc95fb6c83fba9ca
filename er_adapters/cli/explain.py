"""`er explain`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from er_adapters.core.errors import InputError
from er_adapters.core.runtime.options import Options
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, WriteFlags, given
from .nodes import write_if_asked
from .printing import NOT_CONVERGED, check_output, check_write_back, show_table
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
    method: Annotated[str, typer.Option(help="auto, local or exact.")] = "auto",
) -> None:
    """The edges that carry most of the current between two nodes, as a table or a picture."""
    from er_adapters.core.model.estimates import remedy
    from er_adapters.render.picture import coverage, resistance
    from er_adapters.storage.output.atomic import refuse_overwrite
    from er_adapters.storage.output.pictures import check_folder, is_picture

    options: dict[str, Any] = {"method": method, **given(accuracy)}
    asked = Options(**options)
    picture = out if out is not None and is_picture(out) else None
    output = OutputFlags(format, None if picture else out)
    try:
        check_output(output, graph)
    except InputError as error:
        if "which format" in str(error):
            raise InputError(f"{error} For the picture, end it in .html or .svg.") from None
        raise
    if picture:
        refuse_overwrite(picture, graph)
        check_folder(picture)
    with store.connect(graph) as opened:
        check_write_back(opened, write_back)
        explanation = opened.explain(s, t, top=top, **options)
        if picture:
            explanation.write(picture)
            say(f"Wrote the picture to {picture}.")
        if not picture or format:
            show_table(explanation.to_arrow(), output)
        write_if_asked(opened, explanation, write_back)
    say(f"{resistance(explanation._current)}. {coverage(explanation._current)}")
    if not explanation.estimate.converged:
        say(f"warning: The interval is wider than asked. {remedy(asked)}")
        raise typer.Exit(NOT_CONVERGED)
