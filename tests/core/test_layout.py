"""The direction of imports, and the public names."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import er_adapters as er

PACKAGE = Path(er.__file__).parent
OUTSIDE_WORLD = {"duckdb", "neo4j", "sqlalchemy", "typer", "rich", "openpyxl", "csv", "dask", "distributed"}


def imports_of(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield resolve_name("." * node.level + (node.module or ""), package)


@pytest.mark.parametrize(("layer", "may_use"), [("core", {"core"}), ("storage", {"core", "storage"})])
def test_imports_run_one_way(layer, may_use):
    used = {name.split(".")[1] for name in imports_of(layer) if name.startswith("er_adapters.")}
    assert used == may_use


def test_core_knows_no_store_or_terminal():
    assert not {name.split(".")[0] for name in imports_of("core")} & OUTSIDE_WORLD


def test_every_public_name_loads():
    assert all(getattr(er, name).__name__ == name for name in er.__all__)


def test_help_loads_nothing_heavy():
    script = "import sys; from er_adapters.cli.main import run; "
    script += "run(['--help']); run(['query', '--help']); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "duckdb", "neo4j", "sqlalchemy", "pyarrow"}
