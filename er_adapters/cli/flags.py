"""The groups of flags that commands share. Each field of a group is a flag."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from er_adapters.core.errors import InputError, notify


def flag(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, **more)


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def _in(panel: str) -> Callable[..., Any]:
    return partial(flag, rich_help_panel=panel, show_default=False)


_graph, _file, _accuracy = _in("Which graph"), _in("Reading files"), _in("Accuracy and budget")
_walks, _output = _in("Sampling methods"), _in("Output")

_PARAM = "A value for :NAME in SQL, or $NAME in Cypher. May be repeated."
_HAS_HEADER = "Whether the file of pairs, nodes or sites has a header."
ListHeader = Annotated[bool | None, flag(_HAS_HEADER, "--list-header/--no-list-header", show_default=False)]
Format = Annotated[str | None, _output("table (default), json (one object a line) or csv.")]
_SITES = "A file of sites: rows of site,node, or for a raster another raster or rows of id x y."
Sites = Annotated[Path | None, flag(_SITES)]


def given(*groups: Any) -> dict[str, Any]:
    """The flags of some groups that the user set."""
    return {name: value for group in groups for name, value in vars(group).items() if value is not None}


@dataclass
class GraphFlags:
    table: Annotated[str | None, _graph("The table, view or worksheet of edges.")] = None
    source: Annotated[str | None, _graph("The column of one end: a name, or a position from 1.")] = None
    target: Annotated[str | None, _graph("The column of the other end.")] = None
    weight: Annotated[str | None, _graph("The column or property of weights. Without it, edges count 1.")] = None
    weight_is: Annotated[str | None, _graph("conductance (a strength; default) or resistance (a length).")] = None
    parallel: Annotated[str | None, _graph("How repeated pairs merge: sum, paired, max, min or mean.")] = None
    default_weight: Annotated[float | None, _graph("The weight of edges that have none.")] = None
    bipartite: Annotated[bool | None, _graph("Keep the two sides apart, as source:ID and target:ID.")] = None
    short: Annotated[Path | None, _graph("A file of groups of nodes, each to be wired into one.")] = None
    short_zero: Annotated[bool | None, _graph("Wire the ends of edges of zero ohms together.", "--short-zero")] = None
    neighbors: Annotated[int | None, _graph("Raster: the neighbours of a cell, 4 or 8 (8).")] = None
    average: Annotated[str | None, _graph("Raster: what two cells average, resistance (default) or conductance.")] = (
        None
    )
    where: Annotated[list[str] | None, _graph("Keep the edges that meet this: SQL, or Cypher over r.")] = None
    query: Annotated[str | None, _graph("A SELECT that gives the edges, in place of --table.")] = None
    params: Annotated[list[str] | None, _graph(_PARAM, "--param", "--params", metavar="NAME=VALUE")] = None
    node_where: Annotated[list[str] | None, _graph("Neo4j: keep the nodes that meet this Cypher over n.")] = None
    label: Annotated[list[str] | None, _graph("Neo4j: a node label. May be repeated.")] = None
    rel_type: Annotated[list[str] | None, _graph("Neo4j: a relationship type. May be repeated.")] = None
    key: Annotated[list[str] | None, _graph("Neo4j: the id property. Give one, or one for each label.")] = None
    database: Annotated[str | None, _graph("The Neo4j database, attached DuckDB database or SQL schema.")] = None
    cache_mb: Annotated[float | None, _graph("The most memory for a database's edges (a share of what is free).")] = (
        None
    )
    header: Annotated[bool | None, _file("Whether the first row names the columns.", "--header/--no-header")] = None
    delimiter: Annotated[str | None, _file("What separates the columns.")] = None
    decimal: Annotated[str | None, _file("The decimal mark: a point or a comma.")] = None
    encoding: Annotated[str | None, _file("The text encoding, such as cp1252.")] = None
    file_format: Annotated[str | None, _file("The format, such as matrix, if the content leaves doubt.")] = None

    def options(self) -> dict[str, Any]:
        """The arguments of `connect`. Repeated filters must all hold."""
        options: dict[str, Any] = given(self) | ({"params": _named_values(self.params)} if self.params else {})
        for name in options.keys() & {"where", "node_where"}:
            filters = options[name]
            options[name] = filters[0] if len(filters) == 1 else " AND ".join(f"({text}\n)" for text in filters)
        return options


def _named_values(settings: list[str]) -> dict[str, Any]:
    """A value is JSON if it can be, and else text. A whole setting may also be a JSON object."""
    import json

    def parsed(text: str) -> Any:
        try:
            return json.loads(text, parse_constant=str)
        except ValueError:
            return text

    values: dict[str, Any] = {}
    for setting in settings:
        name, has_value, value = setting.partition("=")
        if isinstance(several := parsed(setting), dict):
            values |= several
        elif has_value and name.strip():
            values[name.strip().lstrip(":$")] = number = parsed(value)
            if isinstance(number, float) and value.endswith("0") and str(number) != value and "e" not in value.lower():
                notify(f"{value} in --param is read as the number {number}. For text, write '\"{value}\"'.")
        else:
            raise InputError(f"--param takes NAME=VALUE, as in --param year=2020, and not {setting!r}.")
    return values


@dataclass
class AccuracyFlags:
    eps: Annotated[float | None, _accuracy("The absolute error allowed.")] = None
    rtol: Annotated[float | None, _accuracy("The relative error allowed (0.01 unless --eps is given).")] = None
    guarantee: Annotated[str | None, _accuracy("The weakest promise to accept: certain or probabilistic.")] = None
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
    format: Format = None
    out: Annotated[Path | None, _output("Write a file: .csv, .tsv, .jsonl, .parquet or .xlsx.")] = None

    @property
    def is_streamed(self) -> bool:
        return self.format in ("json", "csv")


@dataclass
class ScoreFlags(OutputFlags):
    """For a score of every node, which on a raster is a map."""

    out: Annotated[Path | None, _output("Write a table (.csv, .parquet, ...) or a map (.tif, .asc, .png).")] = None
    top: Annotated[int | None, _output("Keep the K highest.", metavar="K")] = None


@dataclass
class WriteFlags:
    write: Annotated[str | None, _output("Store the results in the graph's database.", metavar="NAME")] = None
    replace: Annotated[bool, _output("Let --write overwrite what er did not create.", "--replace")] = False
