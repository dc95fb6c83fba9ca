"""`er sql`, `er import` and `er prepare`."""

import sys
from typing import Annotated

import typer

from er_adapters.core.methods.contract import Serves
from er_adapters.core.planning.table import methods_for
from er_adapters.core.runtime.options import check_choice
from .flags import AccuracyFlags, GraphArgument, GraphFlags, OutputFlags, SeriesFlags, given, method_flag
from .running import running
from .terminal import printable, say, without_passwords


def sql(
    graph: GraphArgument,
    statement: Annotated[str, typer.Argument(metavar="SQL", help="DuckDB SQL, or - for standard input.")],
    store: GraphFlags,
    accuracy: AccuracyFlags,
    series: SeriesFlags,
    output: OutputFlags,
    method: Annotated[str, method_flag(Serves.PAIRS)] = "auto",
) -> None:
    """Run DuckDB SQL in which resistance(a, b) and resistance_bounds(a, b) refer to the graph."""
    from er_adapters.storage.databases.duckdb.statements import run_sql

    check_choice("method", method, methods_for(Serves.PAIRS))
    options = given(accuracy, series, method=method)
    text = sys.stdin.read() if statement == "-" else statement
    with running(graph, store, output, options=options) as run:
        rows, converged = run_sql(run.graph.access, run.graph.resistances, options, text)
        if rows is not None:
            run.deliver(rows)
        elif output.out is not None:
            say(f"note: The last statement gives no rows, so {output.out} was not written.")
        if not converged:
            run.end_unconverged("Some intervals are")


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
    with running(graph, store) as run:
        for line in run.graph.prepare() or ["Nothing to do: the graph is already prepared."]:
            print(printable(line))
