"""`er compare`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from er_adapters.core.errors import InputError, require
from er_adapters.core.runtime.options import ESTIMATORS, Options
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, SeriesFlags, given
from .printing import check_output, show_table
from .query import ListHeader
from .terminal import say

_PLOT_FORMATS = (".png", ".svg", ".pdf")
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
            help=f"Any of auto, local, iterative, exact, {', '.join(ESTIMATORS)}; joined by commas.",
            show_default=_DEFAULT_METHODS,
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw error against time: .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Each method's error against the certified value, its time and the entries that it reads."""
    from er_adapters.core.quantities.comparison import method_names

    if graph == "-" == str(pairs):
        raise InputError("The graph and the pairs cannot both come from standard input. Put one in a file.")
    # `--methods geer bisper` leaves the second name as an argument.
    names = method_names([*(methods or []), *(more_methods or [])] or [_DEFAULT_METHODS])
    options: dict[str, Any] = {**given(accuracy), **given(series)}
    Options(**options)
    check_output(output, graph, pairs)
    if plot is not None:
        _check_plot(plot, graph, pairs)
    with store.connect(graph) as opened:
        table = opened.compare(opened._read_pairs(pairs, list_header), names, **options)
    for_reading = output.out is None and output.format in (None, "table")
    show_table(table.drop_columns("note") if for_reading else table, output)
    for row in table.to_pylist():
        if row["note"]:
            say(f"note: {row['method']}: {row['note']}")
    if plot is not None:
        _draw(table.to_pylist(), plot)
        say(f"Drew {plot}.")


def _check_plot(path: Path, *inputs: object) -> None:
    from er_adapters.storage.output.atomic import refuse_overwrite

    if path.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(_PLOT_FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it first.")
    refuse_overwrite(path, *inputs)
    require("matplotlib", "plot", "--plot")


def _draw(rows: list[dict[str, Any]], path: Path) -> None:
    """A point at each method's mean error, with a line up to its largest."""
    from matplotlib.figure import Figure

    from er_adapters.storage.output.atomic import replacing

    drawn = [row for row in rows if row["answered"] and math.isfinite(row["max_error"])]
    # A logarithmic axis has no place for an error of 0.
    floor = min((row["mean_error"] for row in drawn if row["mean_error"]), default=1e-15) / 10
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for row in drawn:
        mean, largest = max(row["mean_error"], floor), max(row["max_error"], floor)
        axes.errorbar(row["seconds"], mean, [[0], [max(largest - mean, 0)]], fmt="o", capsize=3)
        label = row["method"] + ("" if row["mean_error"] else " (no error)")
        axes.annotate(label, (row["seconds"], mean), xytext=(6, -3), textcoords="offset points")
    if drawn:
        axes.set(xscale="log", yscale="log")
    axes.set(xlabel="seconds per pair", ylabel="absolute error: mean, and up to the largest")
    axes.margins(0.15)
    axes.grid(alpha=0.3)
    if left_out := [row["method"] for row in rows if row not in drawn]:
        axes.set_title(f"No answer from: {', '.join(left_out)}", loc="left", fontsize="medium")
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)
