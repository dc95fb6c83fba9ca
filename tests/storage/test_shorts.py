"""Short circuits mean the same on every store."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import duckdb
import numpy as np
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array, save_npz

import er_adapters as er
from er_adapters.testing import check_access
from tests.support.oracles import assert_certified, fraction_resistance, random_edges
from tests.support.stores import WRITABLE, OwnStore, no_notice, on

PATH = [(1, 2), (2, 3), (3, 4), (4, 5)]
OHMS = {"weight": 3, "weight_is": "resistance"}


def wired(edges, groups):
    """The exact resistance of any pair, once each group is one node."""
    merged = []
    for group in map(set, groups):
        touching = [other for other in merged if other & group]
        merged = [other for other in merged if not other & group] + [group.union(*touching)]
    first = {node: min(group) for group in merged for node in group}
    edges = [(first.get(u, u), first.get(v, v), *weight) for u, v, *weight in edges]
    return lambda s, t: fraction_resistance(edges, first.get(s, s), first.get(t, t))


def ends(estimates):
    return list(zip(estimates.source.tolist(), estimates.target.tolist(), strict=True))


@on()
def test_groups_and_zero_ohms_match_fractions(store):
    rng = np.random.default_rng(list(store.name.encode()))
    rows = random_edges(rng, 24, 14, decades=2) + random_edges(rng, 6, 2, first=24) + [(30, 31, 1.0)]
    closed = set(rng.choice(len(rows), 5, replace=False).tolist())
    rows = [(u, v, 0.0 if at in closed else ohms) for at, (u, v, ohms) in enumerate(rows)]
    groups = [rng.choice(24, 3, replace=False).tolist(), [5, 27], [27, 11]]
    truth = wired([(u, v, 1 / Fraction(r)) for u, v, r in rows if r], groups + [row[:2] for row in rows if not row[2]])
    pairs = [*map(tuple, rng.integers(32, size=(12, 2)).tolist()), (11, 5), (27, 31)]
    with no_notice():
        graph = store.put(rows).connect(weight_is="resistance", short=groups, short_zero=True)
        for method in ("local", "auto"):
            found = graph.resistances(pairs, method=method, rtol=1e-8)
            assert_certified(found, [truth(*pair) for pair in pairs], rtol=1e-8)
            assert ends(found) == pairs and found.upper[-2] == 0 and found.value[-1] == math.inf
    facts = json.loads(json.dumps(graph.info()))
    assert facts["nodes"] + facts["shorted_nodes"] - facts["shorted_groups"] == 32 and facts["rows"] == len(rows)


@on(("file", "pandas", "duckdb", "sqlite", "own"))
def test_the_advice_for_a_zero_gives_the_right_value(store):
    store.put([("a", "b", 2), ("b", "c", 0), ("c", "d", 3), ("a", "c", 2)])
    with pytest.raises(er.InputError, match=r"'b' - 'c'.*short circuit.*set short_zero=True"):
        store.connect(weight_is="resistance").resistance("a", "d", method="exact")
    assert store.connect(weight_is="resistance", short_zero=True).resistance("a", "d").value == pytest.approx(4)


@pytest.mark.parametrize(
    ("parallel", "weight_is", "second", "expected"),
    [
        (None, "resistance", ("b", "a", -0.0), 1),
        ("sum", "resistance", ("a", "b", 4), 1),
        ("paired", "resistance", ("b", "a", 4), 1),
        ("paired", "resistance", ("b", "a", 0), 1),
        ("min", "resistance", ("a", "b", 4), 1),
        ("max", "resistance", ("a", "b", 4), 5),
        ("mean", "resistance", ("a", "b", 4), 3),
        (None, "conductance", ("b", "a", math.inf), 1),
        ("paired", "conductance", ("b", "a", 4), 1),
        ("min", "conductance", ("a", "b", 4), 1.25),
        ("max", "conductance", ("a", "b", 4), 1),
        ("mean", "conductance", ("a", "b", 4), 1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_repeats_are_merged_before_a_zero_is_wired(parallel, weight_is, second, expected):
    rows = [("a", "b", 0 if weight_is == "resistance" else math.inf), second, ("b", "c", 1)]
    graph = er.connect(rows, weight=3, weight_is=weight_is, parallel=parallel, short_zero=True)
    assert graph.resistance("a", "c").value == pytest.approx(expected)


def test_what_short_zero_does_not_settle():
    with pytest.raises(er.InputError, match="0 and 4 in its two directions"):
        er.connect([(1, 2, 0), (2, 1, 4)], **OHMS, short_zero=True)
    with pytest.raises(er.InputError, match="short_zero has no effect without weights"):
        er.connect(PATH, short_zero=True)
    with pytest.raises(er.InputError, match="True or False"):
        er.connect([(1, 2, 0)], **OHMS, short_zero="no")
    assert er.connect(PATH, short_zero=False).resistance(1, 5).value == pytest.approx(4)
    assert er.connect([(1, 2, 0), (2, 3, 1)], weight=3, short_zero=True).resistance(1, 3).value == math.inf
    assert er.connect([(1, 2, None), (2, 3, 1)], **OHMS, default_weight=0, short_zero=True).resistance(1, 2).upper == 0


def test_zeros_in_matrices(tmp_path):
    sparse = coo_array(([0.0, 2.0], ([0, 1], [1, 2])), shape=(3, 3))
    save_npz(tmp_path / "m.npz", sparse)
    mmwrite(tmp_path / "sparse.mtx", sparse)
    mmwrite(tmp_path / "dense.mtx", sparse.toarray())
    options = {"weight": "weight", "weight_is": "resistance", "short_zero": True}
    with pytest.warns(er.Notice, match="set short_zero=True"):
        er.connect(sparse, weight_is="resistance")
    with no_notice():
        for origin, first in ((sparse, 0), (tmp_path / "m.npz", 0), (tmp_path / "sparse.mtx", 1)):
            assert er.connect(origin, **options).resistance(first, first + 2).value == pytest.approx(2)
        dense = np.array([[0, np.inf, 0], [np.inf, 0, 0.5], [0, 0.5, 0]])
        assert er.connect(dense, file_format="matrix", short_zero=True).resistance(0, 2).value == pytest.approx(2)
    for origin, more in ((sparse.toarray(), {"file_format": "matrix"}), (tmp_path / "dense.mtx", {})):
        with pytest.raises(er.InputError, match="a 0 means no edge"):
            er.connect(origin, **options, **more)


@on(("list", "duckdb", "sqlite"))
def test_the_sides_of_a_bipartite_graph_can_be_wired(store):
    graph = store.put([(1, 1), (2, 1), (2, 2)]).connect(bipartite=True, short=[["source:2", "target:1"]])
    assert graph.resistance("source:1", "target:2").value == pytest.approx(2)


@on(WRITABLE)
def test_a_database_is_followed_and_gets_the_ids_that_were_asked_for(store):
    groups = [[4, 2]]
    graph = store.put(PATH).connect(short=groups)
    groups[0].append(5)
    graph.write(graph.resistances([("4", 5), (4, 2)]), "scores")
    assert store.results("scores") == [(4, 2, 0), (4, 5, pytest.approx(1))]
    store.add_edge(1, 5)
    assert graph.resistance(1, 5).value == pytest.approx(2 / 3)
    query = "RETURN 4 AS source, 5 AS target" if store.name == "neo4j" else "SELECT 4 AS source, 5 AS target"
    assert ends(graph.resistances(pairs_query=query)) == [(4, 5)]


@on(("duckdb",))
def test_a_switch_that_opens_and_a_node_that_leaves(store):
    graph = store.put([(1, 2, 1), (2, 3, 0), (1, 3, 1), (3, 4, 1)]).connect(weight_is="resistance", short_zero=True)
    graph.prepare()
    assert graph.resistance(1, 2, method="local", rtol=1e-9).value == pytest.approx(0.5)
    assert graph.access.adjacency([1]).conductances.tolist() == [2]
    store.run("DELETE FROM edges WHERE w = 0")
    with pytest.warns(er.Notice, match="changed after"):
        assert graph.resistance(1, 2).value == pytest.approx(1)
    graph.prepare()
    graph = store.connect(short={"bus": [1, 4]})
    store.run("DELETE FROM edges WHERE target = 4")
    with pytest.warns(er.Notice), pytest.raises(er.NodeNotFound, match=r"Node 4 .* in the short circuit 'bus'"):
        graph.resistance(1, 2)


@on(("list", "duckdb", "sqlite", "own"))
def test_an_unknown_member_is_refused_at_once(store):
    with pytest.raises(er.NodeNotFound, match=r"Node 9 .* short circuit at short\[1\]"):
        store.put(PATH).connect(short=[[1, 2], [3, 9]])


def test_rows_keep_the_members_that_were_asked_for():
    graph = er.connect(PATH, short=[[2, 4]])
    assert (graph.resistance("4", 2).source, graph.commute_time(5, 4).target) == (4, 4)
    assert graph.commute_time(5, 4).value == pytest.approx(8)
    with pytest.warns(er.Notice):
        assert ends(graph.resistances([("4", 9), (4, 1)], missing="null")) == [(4, 9), (4, 1)]
    with pytest.raises(er.NodeNotFound, match="row 2"):
        graph.resistances([(4, 1), (4, 9)])
    assert graph.matrix([4, 2, 5]) == pytest.approx(np.array([[0, 0, 1], [0, 0, 1], [1, 1, 0]]))
    assert graph.register_sql().sql("SELECT resistance(4, 1), try_resistance(4, 9)").fetchall() == [
        (pytest.approx(1), None)
    ]


def test_everything_else_sees_the_wired_graph(tmp_path):
    graph = er.connect(PATH, short=[[2, 4]])
    edges = {"source": [1, 2, 2], "target": [2, 3, 5], "weight": [1, 2, 1]}
    assert graph.edge_table().to_pydict() == edges
    assert ends(graph.nearest(4, 1)) == [(4, 3)]
    assert ends(graph.edge_resistances(method="mcmc", pairs=[(4, 1), (4, 2)], samples=100)) == [(4, 1), (4, 2)]
    assert graph.explain(1, 4).estimate.value == pytest.approx(1)
    assert graph.sparsify(edges=3).resistance(4, 5).value == pytest.approx(1)
    assert graph.access.adjacency([4]).neighbors.tolist() == [1, 3, 5]
    check_access(graph.access)
    with duckdb.connect() as connection, pytest.warns(er.Notice, match="lacks 1 of the ids"):
        connection.execute("CREATE TABLE raw AS FROM (VALUES (1, 2, 1), (2, 3, 0), (3, 4, 1)) AS v(source, target, r)")
        er.import_edges(connection, connection, from_table="raw", weight="r", weight_is="resistance", short_zero=True)
        assert connection.sql("FROM edges ORDER BY ALL").fetchall() == [(1, 2, 1), (2, 4, 1)]


def test_a_store_can_be_wired_again():
    first = er.connect(OwnStore([(1, 2, 2), (2, 3, 0), (3, 4, 2), (4, 5, 2)]), weight_is="resistance")
    second = er.connect(first.access, short_zero=True)
    assert er.connect(second.access).resistance(3, 5).value == pytest.approx(4)
    assert er.connect(second.access, short=[[3, 4]]).resistance(1, 5).value == pytest.approx(4)
    assert er.connect(second.access, parallel="sum").access.degree(3) == 2
    assert second.resistance(1, 5).value == pytest.approx(6)


def test_a_checkpoint_belongs_to_one_wiring(tmp_path):
    def walk(groups):
        graph = er.connect([*PATH, (5, 1)], short=groups)
        graph.edge_resistances(method="mcmc", samples=100, checkpoint=tmp_path / "walks.npz")

    walk([[1, 3]])
    walk([[3, 1]])
    with pytest.raises(er.InputError, match="another graph"):
        walk([[1, 4]])


def test_refresh_reads_the_file_of_groups_again(saved):
    graph = er.connect(PATH, short=saved("2 3\n", "shorts.txt"))
    path = saved("2 4\n", "shorts.txt")
    assert graph.resistance(1, 5).value == pytest.approx(3) and graph.info()["short"] == str(path)
    graph.refresh()
    assert graph.resistance(1, 5).value == pytest.approx(2)


def test_the_store_is_read_once_and_within_the_timeout():
    class Counted(OwnStore):
        scans = 0

        def scan(self):
            self.scans += 1
            return super().scan()

    graph = er.connect(store := Counted(PATH), short=[[2, 4]])
    with pytest.raises(er.NotConverged):
        graph.resistance(1, 5, timeout=1e-6)
    before = store.scans
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda t: graph.resistance(1, t).value, [4, 5] * 8)) == pytest.approx([1, 2] * 8)
    assert store.scans == before + 1


def test_a_store_that_does_not_fit_is_refused():
    class Vast(OwnStore):
        def size(self):
            return 10**13

    with pytest.raises(er.TooLarge, match=r"is free\. Short circuits need"):
        er.connect(Vast(PATH), short=[[2, 4]]).resistance(1, 5, method="local")


def test_cells_of_a_raster_can_be_wired():
    options = {"file_format": "raster", "weight_is": "resistance", "neighbors": 4}
    for short in ([[(0, 1), (0, 3)]], np.array([[0, 7, 0, 7, 0]]), {"lake": ["0,1", "0,3"]}):
        found = er.connect(np.ones((1, 5)), short=short, **options).resistance((0, 0), "0,3")
        assert (found.target, found.value) == ((0, 3), pytest.approx(1))


def test_commands(saved, er_command, tmp_path):
    er.import_edges(PATH, path := tmp_path / "path.duckdb")
    short = ("--short", saved("group,node\nbar,2\nbar,4\n", "shorts.csv"))
    assert er_command("matrix", path, *short, 4, 2, "--format", "csv").out.split()[0] == "node,4,2"
    script = "BEGIN; INSERT INTO edges VALUES (1, 5); SELECT resistance(1, 4) AS r"
    assert json.loads(er_command("sql", path, *short, script, "--format", "json").out)["r"] == pytest.approx(2 / 3)
    assert "would be lost" in er_command("query", path, *short, 1, 5, "--out", short[1]).err
    assert "both be standard input" in er_command("query", "-", "--short", "-", 1, 5).err
    zero = saved("1 2 0\n2 3 5\n"), 1, 3, "--weight", 3, "--weight-is", "resistance", "--format", "json"
    assert "set --short-zero." in er_command("query", *zero).err
    assert json.loads(er_command("query", *zero, "--short-zero").out)["value"] == pytest.approx(5)
