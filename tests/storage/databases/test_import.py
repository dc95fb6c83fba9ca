"""An imported graph is the same graph, ready for fast queries."""

import math
import shlex

import networkx as nx
import pytest

import er_adapters as er
from tests.support.stores import WRITABLE, on


@pytest.mark.parametrize("ids", [["ada", "Ada", "007", "Жук " * 60], [7, 2**62, -1, 0]], ids=["text", "integers"])
@on(WRITABLE)
def test_rules_are_applied_and_isolated_nodes_kept(store, ids):
    a, b, c, alone = ids
    rows = [(a, b, 2), (b, a, 2), (b, c, 3), (alone, alone, 1)]
    message = er.import_edges(rows, store.address, weight=3, weight_is="resistance", parallel="sum")
    assert "4 nodes and 2 edges" in message
    with er.connect(store.address, weight="weight") as graph:
        assert graph.info()["advice"] == []
        found = graph.resistances([(a, c), (a, alone)], method="local", rtol=1e-9)
        assert found.value == pytest.approx([4, math.inf])
        assert graph.info(check=True)["nodes"] == 4


@on(WRITABLE)
def test_the_message_says_how_to_query(store, er_command):
    names = (
        {"label": "My `nodes`", "rel_type": "a b", "key": "k'"} if store.name == "neo4j" else {"table": "My 'edges'"}
    )
    message = er.import_edges([("S", "x", 2), ("x", "T", 4)], store.address, weight=3, **names)
    command, _, *rest = shlex.split(message.partition("with: er ")[2])
    run = er_command(command, store.address, *rest)
    assert run.status == 0 and "0.75" in run.out


@on(WRITABLE)
def test_nothing_is_overwritten_without_replace(store):
    store.put([(1, 2), (2, 3)])
    with pytest.raises(er.InputError, match="replace=True"):
        er.import_edges([(1, 3)], store.origin)
    assert store.connect().resistance(1, 3).value == pytest.approx(2)
    er.import_edges([(1, 3)], store.origin, replace=True)
    assert store.connect().info(check=True)["nodes"] == 2


@on(WRITABLE)
def test_ids_that_would_collide_as_text_are_refused(store):
    with pytest.raises(er.InputError, match="'7'"):
        er.import_edges(nx.Graph([(7, "7")]), store.address)


@on(WRITABLE)
def test_the_destination_is_refused_before_the_input_is_read(store, tmp_path):
    store.put([(1, 2), (2, 3)])
    with pytest.raises(er.InputError, match="replace=True"):
        er.import_edges(tmp_path / "absent.csv", store.origin)


@on(["duckdb", "sqlite"])
def test_a_bad_input_leaves_no_file(store, tmp_path):
    with pytest.raises(er.InputError, match="negative"):
        er.import_edges([(1, 2, -1.0)], store.address, weight=3)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("destination", ["missing/g.sqlite", "missing/g.duckdb", "g.parquet"])
def test_a_file_that_cannot_be_made_is_refused_before_the_input_is_read(tmp_path, destination):
    with pytest.raises(er.Error, match=destination):
        er.import_edges(tmp_path / "absent.csv", tmp_path / destination)
