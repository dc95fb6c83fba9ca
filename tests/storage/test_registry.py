"""Which backend opens what, and that a new one needs only its module and a row."""

import sys
from types import SimpleNamespace

import pytest

import er_adapters as er
from er_adapters.storage import registry
from er_adapters.storage.registry import Backend, backend_of
from tests.support.stores import OwnStore


@pytest.mark.parametrize(
    ("address", "name"),
    [("bolt://h", "neo4j"), ("NEO4J+s://h", "neo4j"), ("duckdb:///g", "duckdb"), ("any://h/g.duckdb", "sql"),
     ("g.DDB", "duckdb"), ("*.parquet", "duckdb"), ("g.sqlite3", "sql"), ("g.erx", "index"), ("g.csv", "file"),
     ("-", "file"), ([(1, 2)], "object"), (OwnStore([]), "access")],
)  # fmt: skip
def test_by_address(address, name):
    assert backend_of(address).name == name


@pytest.mark.parametrize("made_as", ["g.duckdb", "g.sqlite"])
def test_content_counts_before_the_name(tmp_path, made_as):
    er.import_edges([(1, 2)], tmp_path / made_as)
    assert backend_of((tmp_path / made_as).rename(tmp_path / "g.erx")) == backend_of(made_as)


@pytest.mark.parametrize("text", ["MALLARD,DUCK\n", "MALLARD,DUCKLING,1\n", "PAR1,PAR2\n", "SQLite format 3\n"])
def test_text_is_never_taken_for_a_database(saved, text):
    assert backend_of(saved(text)).name == "file"


def test_info_names_the_store(tmp_path):
    edges = er.connect([(1, 2)])
    edges.build_index(tmp_path / "g.erx")
    for name in ("g.csv", "g.parquet"):
        edges.edge_resistances().write(tmp_path / name)
    for name in ("g.duckdb", "g.sqlite"):
        er.import_edges([(1, 2)], tmp_path / name)
    stores = {path.suffix: er.connect(path).info()["store"] for path in tmp_path.iterdir()}
    assert stores == {".erx": "index", ".csv": "file", ".parquet": "Parquet", ".duckdb": "DuckDB", ".sqlite": "SQLite"}


def test_a_new_store_is_a_module_and_a_row(monkeypatch, er_command):
    def open_store(url, mapping, capacity):
        count = int(url.removeprefix("ring://"))
        return OwnStore([(str(node), str((node + 1) % count)) for node in range(count)])

    monkeypatch.setitem(sys.modules, "er_adapters.storage.ring", SimpleNamespace(open_store=open_store))
    monkeypatch.setattr(registry, "BACKENDS", (Backend("ring", "ring", schemes=("ring",)), *registry.BACKENDS))
    assert " 2.5 " in er_command("query", "ring://10", 0, 5).out
