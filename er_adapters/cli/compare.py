"""`er compare`."""

from pathlib import Path
from typing import Annotated

import typer

from er_adapters.core.errors import InputError, require
from er_adapters.core.methods.contract import Serves
from er_adapters.core.planning.table import methods_for
from er_adapters.render.plot import FORMATS, error_against_time
from er_adapters.storage.output.atomic import check_writable, replacing
from .flags import AccuracyFlags, GraphArgument, GraphFlags, ListHeader, OutputFlags, SeriesFlags, given
from .running import running
from .terminal import say

_DEFAULT_METHODS = "local,smm,geer,bisper"


def compare(
    graph: GraphArgument,
    store: GraphFlags,
    accuracy: AccuracyFlags,
    series: SeriesFlags,
    output: OutputFlags,
    pairs: Annotated[Path, typer.Option(help="A file of pairs, or - for standard input.", show_default=False)],
    more_methods: Annotated[list[str] | None, typer.Argument(metavar="METHOD", hidden=True)] = None,
    list_header: ListHeader = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help=f"Any of {', '.join(methods_for(Serves.PAIRS))}; joined by commas.",
            show_default=_DEFAULT_METHODS,
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw error against time: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Each method's error against the certified value, its time and the entries that it reads."""
    from er_adapters.core.quantities.comparison import method_names

    # `--methods geer bisper` leaves the second name as an argument.
    names = method_names([*(methods or []), *(more_methods or [])] or [_DEFAULT_METHODS])
    options = given(accuracy, series)
    if plot is not None:
        _check_plot(plot, graph, pairs)
    with running(graph, store, output, options=options, reads=pairs) as run:
        table = run.graph.compare(run.read_pairs(pairs, list_header), names, **options)
        run.deliver(table if output.out or output.is_streamed else table.drop_columns("note"))
    for row in table.to_pylist():
        if row["note"]:
            say(f"note: {row['method']}: {row['note']}")
    if plot is not None:
        with replacing(plot) as scratch:
            error_against_time(table.to_pylist()).savefig(scratch, format=plot.suffix[1:].lower(), dpi=150)
        say(f"Drew {plot}.")


def _check_plot(path: Path, *inputs: object) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(FORMATS)}.")
    check_writable(path, *inputs)
    require("matplotlib", "plot", "--plot")
