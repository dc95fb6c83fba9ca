"""The `er` command: its list of commands, and the translation of errors into messages and exit statuses."""

import os
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated, Any

import typer

from .. import __version__
from ..core import progress
from ..core.errors import Error, NotConverged, Notice, StoreError
from .flags import expand_groups
from .terminal import TerminalReporter, say

app = typer.Typer(
    name="er",
    help="Effective resistance with error bounds, computed where the graph is stored.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
index_app = typer.Typer(help="Build and check .erx index files.", no_args_is_help=True)
app.add_typer(index_app, name="index")

for parent, name, module, function in (
    (app, "query", "query", "query"),
    (app, "info", "query", "info"),
    (app, "matrix", "index", "matrix"),
    (app, "nearest", "nodes", "nearest"),
    (app, "edges", "edges", "edges"),
    (app, "sparsify", "edges", "sparsify"),
    (app, "kirchhoff", "nodes", "kirchhoff"),
    (app, "closeness", "nodes", "closeness"),
    (app, "explain", "explain", "explain"),
    (app, "compare", "compare", "compare"),
    (app, "sql", "databases", "sql"),
    (app, "import", "databases", "import_edges"),
    (app, "prepare", "databases", "prepare"),
    (index_app, "build", "index", "build"),
    (index_app, "check", "index", "check"),
):
    if find_spec(f"{__package__}.{module}"):
        parent.command(name)(expand_groups(getattr(import_module(f"{__package__}.{module}"), function)))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"er-adapters {__version__}")
        raise typer.Exit


@app.callback()
def _global_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    say(f"{'note' if issubclass(category, Notice) else 'warning'}: {message}")


def run(arguments: list[str]) -> int:
    """Run a command line and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", Notice)
            warnings.showwarning = _show_warning
            app(arguments, prog_name="er")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if "--debug" in arguments:
            raise
        if not isinstance(error, Error):
            say(f"error: Unexpected {type(error).__name__}: {error}. Run again with --debug for the traceback.")
            return 1
        say(f"error: {error}")
        return 1 if isinstance(error, StoreError) else 3 if isinstance(error, NotConverged) else 2
    return 0


def main() -> None:
    progress.install(TerminalReporter())
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    if status == 130:
        # A worker may be inside a long library call, which an orderly exit would wait for.
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)
