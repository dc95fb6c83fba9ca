"""The public interface as a set of facts, one a line.

`python -m tests.support.interface` prints them. At a release, add the new ones to tests/fixtures/interface.txt.
"""

import dataclasses
import inspect
import json
import subprocess
import sys
import tempfile
import typing
from pathlib import Path

import typer

import er_adapters as er
from er_adapters import testing
from er_adapters.cli.main import app

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
MADE_BY_USERS = (er.Cost, er.Edges, er.Estimate, er.NodeScores, er.Price, er.NodeNotFound, er.NotConverged)
PROTOCOLS = {"__enter__", "__exit__", "__len__", "__iter__", "__getitem__", "__float__", "__array__", "_repr_html_"}


def facts():
    with er.connect(PAW) as graph:
        return {*_names(), *_results(graph), *_choices(graph), *_sql_functions(graph), *_commands(), *_json_fields()}


def _arguments(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
    required = [p.name for p in named if p.default is p.empty]
    # An argument that has gained a default can still be given.
    optional = [p.name for p in named[len(required) :] if p.kind is p.POSITIONAL_OR_KEYWORD]
    yield from (f"{name} requires ({', '.join(required + optional[:count])})" for count in range(len(optional) + 1))
    for position, p in enumerate(named):
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield from {f"{name} takes {p.name}{default}", f"{name} takes {p.name}"}
        if p.kind is not p.KEYWORD_ONLY:
            yield f"{name} takes {p.name} at {position}"
    for p in parameters[len(named) :]:
        options = [option for typed in typing.get_args(p.annotation) for option in typing.get_type_hints(typed)]
        yield from (f"{name} takes {option}" for option in options or ["any keyword"])


def _names():
    for module in (er, testing):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__} has {name}"
            yield from _members(name, value) if inspect.isclass(value) else _arguments(name, value)
    yield f"er_adapters has __version__, a {type(er.__version__).__name__}"
    yield f"GraphAccess leaves to subclasses {sorted(er.GraphAccess.__abstractmethods__)}"


def _members(name, cls):
    if issubclass(cls, BaseException):
        yield from (f"{name} is a {base.__name__}" for base in cls.__mro__[1:-2])
    if cls in MADE_BY_USERS:
        yield from _arguments(name, cls.__init__)
    for member in dir(cls):
        if member in PROTOCOLS:
            yield f"{name} has {member}"
        elif not member.startswith("_") and not hasattr(Exception, member):
            yield f"{name} has {member}"
            if inspect.isfunction(getattr(cls, member)):
                yield from _arguments(f"{name}.{member}", getattr(cls, member))


def _results(graph):
    estimates = graph.resistances(PAW)
    results = {
        "resistance": graph.resistance("a", "d"),
        "resistances": estimates,
        "resistances[:1]": estimates[:1],
        "resistances[0]": estimates[0],
        "resistances.cost": estimates.cost,
        "commute_time": graph.commute_time("a", "d"),
        "commute_times": graph.commute_times(PAW),
        "matrix": graph.matrix(["a", "d"]),
        "edge_resistances": graph.edge_resistances(),
        "edge_table": graph.edge_table(),
        "nearest": graph.nearest("a"),
        "kirchhoff_index": graph.kirchhoff_index(),
        "closeness": graph.closeness(),
        "explain": graph.explain("a", "d"),
        "sparsify": graph.sparsify(edges=4),
        "compare": graph.compare(PAW, ["exact"]),
        "info": graph.info(check=True),
        "sparsify.info": graph.sparsify(edges=4).info(),
        "access.adjacency": graph.access.adjacency(["a"]),
    }
    with tempfile.TemporaryDirectory() as folder:
        results["build_index"] = graph.build_index(Path(folder) / "paw.erx")
    for call, result in results.items():
        yield f"{call} returns {type(result).__name__}"
        yield from (f"{call} gives {field}" for field in _fields(result))
        table = result.to_arrow() if hasattr(result, "to_arrow") else result
        for position, column in enumerate(getattr(table, "schema", ())):
            yield f"{call} has column {position}: {column.name} {column.type}"


def _fields(result):
    if dataclasses.is_dataclass(result):
        return [field.name for field in dataclasses.fields(result)]
    names = result if isinstance(result, dict) else getattr(result, "_fields", getattr(result, "__dict__", ()))
    return [name for name in names if not name.startswith("_")]


def _choices(graph):
    """The values that each option accepts, from the error that lists them."""
    calls = {
        "resistances(method)": lambda: graph.resistances(PAW, method="?"),
        "commute_times(method)": lambda: graph.commute_times(PAW, method="?"),
        "matrix(method)": lambda: graph.matrix(["a"], method="?"),
        "compare(methods)": lambda: graph.compare(PAW, ["?"]),
        "edge_resistances(method)": lambda: graph.edge_resistances(method="?"),
        "edge_resistances(by)": lambda: graph.edge_resistances(by="?"),
        "sparsify(method)": lambda: graph.sparsify(0.5, method="?"),
        "nearest(method)": lambda: graph.nearest("a", method="?"),
        "nearest(ranking)": lambda: graph.nearest("a", ranking="?"),
        "kirchhoff_index(method)": lambda: graph.kirchhoff_index(method="?"),
        "closeness(method)": lambda: graph.closeness(method="?"),
        "explain(method)": lambda: graph.explain("a", "d", method="?"),
        "build_index(cuts)": lambda: graph.build_index("unwritten.erx", cuts="?"),
        "connect(weight_is)": lambda: er.connect(PAW, weight_is="?"),
        "connect(parallel)": lambda: er.connect(PAW, parallel="?"),
        "connect(file_format)": lambda: er.connect(__file__, file_format="?"),
    }
    for name, call in calls.items():
        try:
            call()
        except er.InputError as error:
            yield from (f"{name} accepts {choice}" for choice in str(error).partition("from: ")[2][:-1].split(", "))


def _sql_functions(graph):
    with graph.register_sql() as connection:
        macros = "SELECT function_name, parameters FROM duckdb_functions() WHERE function_name LIKE 'resistance%'"
        for name, parameters in connection.execute(macros).fetchall():
            yield from (f"SQL {name} takes {parameter} at {at}" for at, parameter in enumerate(parameters))
        (bounds,) = connection.execute("SELECT resistance_bounds('a', 'd')").fetchone()
        yield from (f"SQL resistance_bounds gives {field}" for field in bounds)


def _commands(command=None, name="er"):
    command = command or typer.main.get_command(app)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    yield f"`{name}` requires ({', '.join(sorted(p.name for p in command.params if p.required))})"
    yield from (f"`{name}` takes {p.name}{'...' * (p.nargs < 0)} at {at}" for at, p in enumerate(arguments))
    for p in command.params:
        if p not in arguments:
            values = [""] if p.is_flag else [" VALUE", " VALUE..."] if p.multiple else [" VALUE"]
            default = "" if p.default in (None, False) else f", by default {p.default}"
            yield from (
                f"`{name}` takes {flag}{value}{default}" for flag in p.opts + p.secondary_opts for value in values
            )
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _json_fields():
    command = [sys.executable, "-m", "er_adapters", "query", "-", "1", "2", "--format", "json"]
    line = json.loads(subprocess.run(command, input="1 2\n", capture_output=True, text=True, check=True).stdout)
    return (f"`er query --format json` gives {field}" for field in (*line, *(f"cost.{name}" for name in line["cost"])))


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
