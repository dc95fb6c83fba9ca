"""`er sql`, `er import` and `er prepare`."""

import sys
from typing import Annotated, Any

import typer

from er_adapters.core.runtime.options import PAIR_METHODS, Options, check_choice
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, SeriesFlags, given
from .printing import NOT_CONVERGED, check_output, show_table
from .terminal import printable, say, without_passwords


def sql(
    graph: GraphArgument,
    statement: Annotated[str, typer.Argument(metavar="SQL", help="DuckDB SQL, or - for standard input.")],
    store: GraphFlags,
    accuracy: AccuracyFlags,
    series: SeriesFlags,
    output: OutputFlags,
    method: Annotated[str, typer.Option(help=", ".join(PAIR_METHODS) + ".")] = "auto",
) -> None:
    """Run DuckDB SQL in which resistance(a, b) and resistance_bounds(a, b) refer to the graph."""
    from er_adapters.core.model.estimates import remedy
    from er_adapters.storage.databases.duckdb.statements import run_sql

    check_choice("method", method, PAIR_METHODS)
    options: dict[str, Any] = {"method": method, **given(accuracy), **given(series)}
    asked = Options(**options)
    check_output(output, graph)
    text = sys.stdin.read() if statement == "-" else statement
    with store.connect(graph) as opened:
        rows, converged = run_sql(opened.access, opened.resistances, options, text)
    if rows is not None:
        show_table(rows, output)
    elif output.out is not None:
        say(f"note: The last statement gives no rows, so {output.out} was not written.")
    if not converged:
        say(f"warning: Some intervals are wider than asked. {remedy(asked)}")
        raise typer.Exit(NOT_CONVERGED)


def import_edges(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The edges: any file that `er query` reads.")],
    graph: Annotated[
        str, typer.Argument(metavar="GRAPH", help="A .duckdb or .sqlite file, or a bolt:// or SQLAlchemy URL.")
    ],
    store: GraphFlags,
    from_table: Annotated[str | None, typer.Option(help="The table or worksheet of FILE to read.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite edges that are there.")] = False,
) -> None:
    """Load an edge file into DuckDB, SQL or Neo4j, ready for fast queries.

    --table, --database, --label, --rel-type and --key name the destination. The other flags say how to read FILE.
    """
    from er_adapters.storage.importing import import_edges

    message = import_edges(file, graph, replace=replace, from_table=from_table, **given(store))
    print(printable(without_passwords(message)))


def prepare(graph: GraphArgument, store: GraphFlags) -> None:
    """Create, in the graph's database, the indexes that `er info` advises."""
    with store.connect(graph) as opened:
        for line in opened.prepare() or ["Nothing to do: the graph is already prepared."]:
            print(printable(line))
