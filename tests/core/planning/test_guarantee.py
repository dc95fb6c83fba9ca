"""`guarantee` is the weakest promise that a caller accepts."""

import warnings
from functools import cache

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.runtime import patience
from tests.support.oracles import dense_resistances, grid_edges, random_edges

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]
LIKELY = {"guarantee": "probabilistic", "seed": 0, "delta": 1e-6}


@cache
def expander(count=9000):
    """Its factor is dense."""
    rng = np.random.default_rng(0)
    ends = np.sort([np.tile(np.arange(count), 5), np.concatenate([rng.permutation(count) for _ in range(5)])], axis=0).T
    return np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)


def some_pairs(count):
    return np.random.default_rng(1).integers(9000, size=(count, 2))


def assert_agrees(found):
    """With certain bounds on some of its rows."""
    found = found[:: len(found) // 10]
    certain = er.connect(expander()).resistances(
        np.column_stack([found.source, found.target]), rtol=1e-4, method="iterative"
    )
    assert found.converged.all() and (found.lower <= certain.upper).all() and (certain.lower <= found.upper).all()


def test_many_pairs_take_the_sketch_only_when_allowed():
    graph = er.connect(expander())
    assert set(graph.resistances(some_pairs(3), **LIKELY).guarantee) == {"certain"}
    found = graph.resistances(some_pairs(20_000), rtol=0.05, **LIKELY)
    assert {*zip(found.method, found.guarantee, strict=True)} <= {("sketch", "probabilistic"), ("local", "certain")}
    assert (found.method == "sketch").mean() > 0.9
    assert_agrees(found)
    assert graph.resistance(1, 2, **LIKELY).method == "sketch"
    assert graph.resistance(1, 2).guarantee == graph.resistance(1, 2, guarantee="certain").guarantee == "certain"


def test_sql_functions_take_the_sketch():
    query = "SELECT mode(resistance_bounds(range % 9000, range * 7 % 8999).guarantee) FROM range(30000)"
    with er.connect(expander()).register_sql(rtol=0.05, **LIKELY) as connection:
        assert connection.execute(query).fetchone() == ("probabilistic",)


def test_whole_graph_quantities_are_sampled_where_inverting_is_dear():
    graph = er.connect(expander())
    edges = graph.edge_resistances(rtol=0.05, **LIKELY)
    assert set(edges.method) == {"sketch"} and edges.lower.sum() <= 8999 <= edges.upper.sum()
    assert_agrees(edges)
    nearest = graph.nearest(0, 10, **LIKELY)
    assert set(nearest.method) == {"sketch"}
    assert_agrees(nearest)
    index, closeness = graph.kirchhoff_index(rtol=0.03, **LIKELY), graph.closeness(rtol=0.15, **LIKELY)
    assert {index.guarantee, *closeness.guarantee} == {"probabilistic"}
    assert (1 / closeness.upper).sum() / 2 <= index.upper and index.lower <= (1 / closeness.lower).sum() / 2


def test_a_certain_method_is_kept_where_it_is_cheapest():
    graph = er.connect(grid_edges(70, 70))
    results = graph.resistances(some_pairs(5000) % 4900, **LIKELY), graph.edge_resistances(**LIKELY)
    assert {*results[0].guarantee, *results[1].guarantee, graph.kirchhoff_index(**LIKELY).guarantee} == {"certain"}


def test_sampling_gives_way_when_the_tolerance_makes_it_dearer():
    edges = random_edges(np.random.default_rng(0), 2200, 12_000)
    found = er.connect(edges).kirchhoff_index(rtol=1e-6, **LIKELY)
    assert found.guarantee == "certain" and found.value == pytest.approx(dense_resistances(edges, 2200).sum() / 2)


def test_certain_never_falls_back_on_sampling():
    graph = er.connect(expander())
    assert set(graph.edge_resistances(timeout=0.5).guarantee) == {"probabilistic"}
    with pytest.raises(er.NotConverged):
        graph.edge_resistances(timeout=0.05, guarantee="certain")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"guarantee": "sure"}, "certain, probabilistic"),
        ({"guarantee": "certain", "method": "sketch"}, "rules that out"),
        ({"guarantee": "certain", "method": "bisper"}, "rules that out"),
        ({"guarantee": "probabilistic", "method": "smm", "max_length": 3}, "no guarantee"),
    ],
)
def test_a_weaker_method_is_refused(options, message):
    with pytest.raises(er.InputError, match=message):
        er.connect(PAW).resistance("a", "d", **options)


def test_compare_reports_a_weaker_method_as_refused():
    rows = er.connect(PAW).compare(PAW, ["exact", "sketch"], guarantee="certain").to_pylist()
    assert [row["answered"] for row in rows] == [4, 0] and "rules that out" in rows[1]["note"]


@pytest.mark.parametrize("call", ["resistances", "edge_resistances", "closeness"])
def test_a_long_job_mentions_the_option_at_its_start(call, monkeypatch):
    monkeypatch.setattr(patience, "_WORTH_A_SUGGESTION", 1.0)
    arguments = [some_pairs(20_000)] if call == "resistances" else []
    with warnings.catch_warnings(action="error"):
        with pytest.raises(er.Notice, match="guarantee='probabilistic'"):
            getattr(er.connect(expander()), call)(*arguments, rtol=0.05)
        assert er.connect(expander()).resistances(some_pairs(20)).converged.all()


def test_the_flag(er_command, tmp_path):
    (tmp_path / "paw.csv").write_text("a,b\nb,c\nc,a\nc,d\n")
    assert "certain" in er_command("query", tmp_path / "paw.csv", "a", "d", "--guarantee", "probabilistic").out
    refused = er_command("edges", tmp_path / "paw.csv", "--guarantee", "certain", "--method", "trees")
    assert refused.status == 2 and "--guarantee certain" in refused.err
