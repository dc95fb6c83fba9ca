"""The groups of flags that commands share.

A command takes a group as one dataclass parameter, and `expand_groups` shows typer its fields.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from er_adapters.core.methods.contract import Serves
from er_adapters.core.planning.table import methods_for

GraphArgument = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH",
        show_default=False,
        help="An edge file, a DuckDB, Parquet or SQLite file, an .erx index, or a bolt:// or SQLAlchemy URL.",
    ),
]

ListHeader = Annotated[
    bool | None,
    typer.Option(
        "--list-header/--no-list-header", help="Whether the file of pairs or nodes has a header.", show_default=False
    ),
]


def method_flag(call: Serves, purpose: str = "") -> Any:
    return typer.Option(help=purpose + ", ".join(methods_for(call)) + ".")


def _in(panel: str) -> Callable[..., Any]:
    return lambda text, *names, **more: typer.Option(
        *names, help=text, rich_help_panel=panel, show_default=False, **more
    )


_graph, _file, _accuracy = _in("Which graph"), _in("Reading files"), _in("Accuracy and budget")
_walks, _output = _in("Sampling methods"), _in("Output")


def given(*groups: Any, **more: Any) -> dict[str, Any]:
    """The flags of some groups that the user set."""
    return {name: value for group in groups for name, value in vars(group).items() if value is not None} | more


@dataclass
class GraphFlags:
    table: Annotated[str | None, _graph("The table, view or worksheet of edges.")] = None
    source: Annotated[str | None, _graph("The column of one end: a name, or a position from 1.")] = None
    target: Annotated[str | None, _graph("The column of the other end.")] = None
    weight: Annotated[str | None, _graph("The column or property of weights. Without it, edges count 1.")] = None
    weight_is: Annotated[str | None, _graph("conductance (a strength; default) or resistance (a length).")] = None
    parallel: Annotated[str | None, _graph("How repeated pairs merge: sum, max, min or mean.")] = None
    default_weight: Annotated[float | None, _graph("The weight of edges that have none.")] = None
    bipartite: Annotated[bool | None, _graph("Keep the two sides apart, as source:ID and target:ID.")] = None
    label: Annotated[str | None, _graph("Neo4j: the node label.")] = None
    rel_type: Annotated[list[str] | None, _graph("Neo4j: a relationship type. May be repeated.")] = None
    key: Annotated[str | None, _graph("Neo4j: the property that identifies a node.")] = None
    database: Annotated[str | None, _graph("The Neo4j database, attached DuckDB database or SQL schema.")] = None
    cache_mb: Annotated[float | None, _graph("The most memory for what is read from a database (1024).")] = None
    header: Annotated[bool | None, _file("Whether the first row names the columns.", "--header/--no-header")] = None
    delimiter: Annotated[str | None, _file("What separates the columns.")] = None
    decimal: Annotated[str | None, _file("The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, _file("The text encoding, such as cp1252.")] = None
    file_format: Annotated[str | None, _file("The format, where the content does not settle it.")] = None


@dataclass
class AccuracyFlags:
    eps: Annotated[float | None, _accuracy("The absolute error allowed.")] = None
    rtol: Annotated[float | None, _accuracy("The relative error allowed (0.01 unless --eps is given).")] = None
    timeout: Annotated[float | None, _accuracy("Stop after this many seconds.")] = None
    max_entries: Annotated[int | None, _accuracy("The most adjacency entries that one query may read.")] = None
    threads: Annotated[int | None, _accuracy("How many cores to use (all).")] = None
    seed: Annotated[int | None, _walks("Makes random methods repeatable.")] = None
    delta: Annotated[float | None, _walks("The probability that an interval may miss (0.01).")] = None
    samples: Annotated[int | None, _walks("Draw this many samples, and report the interval they earn.")] = None


@dataclass
class SeriesFlags:
    spectral_radius: Annotated[float | None, _walks("The walk's radius, from `er info --spectrum`.")] = None
    max_length: Annotated[int | None, _walks("Cut the series off after this many steps.")] = None


@dataclass
class OutputFlags:
    format: Annotated[str | None, _output("table (default), json (one object a line) or csv.")] = None
    out: Annotated[Path | None, _output("Write a file: .csv, .tsv, .jsonl, .parquet or .xlsx.")] = None

    @property
    def is_streamed(self) -> bool:
        return self.format in ("json", "csv")


@dataclass
class WriteFlags:
    write: Annotated[str | None, _output("Store the results in the graph's database.", metavar="NAME")] = None
    replace: Annotated[bool, _output("Let --write overwrite what er did not create.", "--replace")] = False


def expand_groups(function: Callable[..., Any]) -> Callable[..., Any]:
    own = inspect.signature(function).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    keyword = inspect.Parameter.KEYWORD_ONLY
    flat = [p.replace(kind=keyword) for p in own if p.name not in groups]
    for group in groups.values():
        flat += [inspect.Parameter(f.name, keyword, default=f.default, annotation=f.type) for f in fields(group)]
    debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]
    flat.append(inspect.Parameter("debug", keyword, default=False, annotation=debug))

    @functools.wraps(function)
    def command(**values: Any) -> Any:
        del values["debug"]  # `main` reads it, since it also applies before the command name.
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in fields(group)})
        return function(**values)

    command.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in flat}
    return command
