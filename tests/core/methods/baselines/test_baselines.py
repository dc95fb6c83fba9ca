"""`rp` and `hay`, which share their samples among the pairs of a batch."""

import json
import math
import re

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.baselines import trees
from er_adapters.core.methods.walks import allowance
from er_adapters.core.solvers import blocks
from tests.core.methods.walks.helpers import PAW, answers, connect
from tests.support.oracles import dense_resistances, random_edges
from tests.support.stores import on

both = pytest.mark.parametrize("method", ["rp", "hay"])
EDGES = random_edges(np.random.default_rng(0), 200, 300, 1) + random_edges(np.random.default_rng(1), 5, 4, first=200)
TRUTH = dense_resistances(EDGES, 205)
ADJACENT = [edge[:2] for edge in EDGES[::25] + EDGES[-2:]]
PAIRS = {"hay": ADJACENT, "rp": [*ADJACENT, (0, 199), (150, 17), (200, 204)]}


def truths(found):
    return TRUTH[found.source, found.target]


def assert_holds(found):
    assert ((found.lower <= truths(found)) & (truths(found) <= found.upper)).all()


@both
@pytest.mark.parametrize("tolerance", [{"eps": 0.1}, {"rtol": 0.1}])
def test_both_ends_are_within_the_tolerance_and_hold_the_truth(method, tolerance):
    found = connect(EDGES).resistances(PAIRS[method], method=method, seed=0, delta=1e-4, **tolerance)
    allowed = tolerance.get("eps") or 0.1 * found.upper
    assert_holds(found)
    assert (np.maximum(found.upper - found.value, found.value - found.lower) <= allowed).all()
    assert found.converged.all() and set(found.guarantee) == {"probabilistic"} and set(found.method) == {method}
    assert found.cost.entries_read == 2 * len(EDGES)


@both
@pytest.mark.parametrize("options", [{"samples": 200}, {"eps": 0.02}])
def test_intervals_miss_no_more_often_than_delta_and_not_far_less(method, options):
    """Separate triangles are independent trials. The edge of weight 1 has a resistance of 5/11 in each."""
    edges = [(3 * at + a, 3 * at + b, w) for at in range(400) for a, b, w in [(0, 1, 1.0), (1, 2, 2.0), (0, 2, 3.0)]]
    found = connect(edges).resistances([edge[:2] for edge in edges[::3]], method=method, delta=0.3, seed=0, **options)
    assert 0.04 < ((found.lower > 5 / 11) | (found.upper < 5 / 11)).mean() <= 0.35
    assert found.value.mean() == pytest.approx(5 / 11, rel=0.02)


def test_solves_that_are_cut_short_widen_the_interval_and_end_the_run(monkeypatch):
    monkeypatch.setattr(blocks, "_factor_pays", lambda *_: False)
    monkeypatch.setattr(blocks, "_MOST_STEPS", 1)
    found = connect(EDGES).resistances(PAIRS["rp"], method="rp", rtol=0.1, seed=0)
    assert_holds(found)
    assert not found.converged.any()


@both
def test_threads_batches_and_direction_change_nothing_but_a_seed_does(method):
    def ask(pairs, seed=1, **more):
        found = connect(EDGES).resistances(pairs, method=method, eps=0.1, seed=seed, **more)
        return [row[2:] for row in answers(found)]

    together = ask(ADJACENT[:3], threads=1)
    assert ask(ADJACENT[:3], threads=3) == together != ask(ADJACENT[:3], seed=2)
    assert [ask([pair[::-1]])[0] for pair in ADJACENT[:3]] == together


@both
@on(["own"])
def test_a_store_gives_the_answer_of_memory(store, method):
    options = {"method": method, "samples": 100, "seed": 0, "delta": 1e-6}
    found = store.put(EDGES[::-1]).connect().resistances(PAIRS[method], **options)
    assert answers(found) == answers(connect(EDGES).resistances(PAIRS[method], **options))
    assert_holds(found)
    assert not found.converged.all()


def test_a_batch_draws_its_trees_once():
    """Every tree has the same number of edges, so only shared trees add up exactly (Foster's theorem)."""
    found = connect(EDGES).resistances([edge[:2] for edge in EDGES], method="hay", samples=7, seed=0)
    assert found.value @ [edge[2] for edge in EDGES] == pytest.approx(205 - 2, rel=1e-12)


@both
def test_what_needs_no_sample_is_certain(method):
    graph = connect([*PAW, ("x", "y"), ("z", "z")])
    found = graph.resistances([("b", "b"), ("c", "d"), ("z", "z")], method=method, rtol=0.1, seed=0)
    assert [row[2:] for row in answers(found)[::2]] == [(0, 0, 0, "certain", True)] * 2
    assert found.value[1] == pytest.approx(1, rel=0.1)
    assert len(graph.resistances([], method=method)) == 0
    assert connect([("z", "z")]).resistance("z", "z", method=method).value == 0


def test_rp_puts_components_infinitely_far_apart():
    found = connect(EDGES).resistances([(0, 204)], method="rp")
    assert answers(found) == [(0, 204, math.inf, math.inf, math.inf, "certain", True)]


@pytest.mark.parametrize("other", ["d", "x"])
def test_hay_refuses_a_pair_that_is_no_edge(other):
    with pytest.raises(er.InputError, match=f"only for an edge, and none joins 'a' and '{other}'"):
        connect([*PAW, ("x", "y")]).resistances([("a", "b"), ("a", other)], method="hay")


@both
def test_commute_times_and_matrices(method):
    graph, options = connect(PAW), {"method": method, "eps": 0.05, "seed": 0}
    assert graph.commute_time("a", "b", **options).value == pytest.approx(8 * 2 / 3, abs=0.05)
    np.testing.assert_allclose(graph.matrix(["a", "b", "c"], **options), (1 - np.eye(3)) * 2 / 3, atol=0.05)


def test_the_command_compares_them(er_command, tmp_path):
    edges = tmp_path / "edges.txt"
    edges.write_text("1 2\n2 3\n3 1\n3 4\n")
    run = er_command("compare", edges, "--pairs", edges, "--methods", "rp,hay", "--seed", 0, "--format", "json")
    rows = [json.loads(line) for line in run.out.splitlines()]
    assert [(row["method"], row["converged"], row["missed"]) for row in rows] == [("rp", 4, 0), ("hay", 4, 0)]
    assert all(0 < row["max_error"] < 0.01 for row in rows)


@both
@pytest.mark.parametrize("options", [{"eps": 1e-4}, {"rtol": 1e-300}, {"samples": 10**15}])
def test_too_much_work_is_refused_with_a_sample_size_that_runs(method, options, monkeypatch):
    monkeypatch.setattr(allowance, "DEFAULT_SECONDS", 0.001)
    with pytest.raises(er.TooLarge, match=f"method='{method}' needs") as refusal:
        connect(PAW).resistance("a", "b", method=method, seed=0, **options)
    samples = int(re.search(r"samples=(\d+)", str(refusal.value))[1])
    found = connect(PAW).resistances([("a", "b")], method=method, samples=samples, seed=0)[0]
    assert found.lower <= 2 / 3 <= found.upper < 1


@both
def test_one_refusal_does_not_lose_the_batch(method):
    graph = connect([(a, b, 1e-9) for a, b in PAW] + [("x", "y", 1.0)])
    with pytest.warns(er.Notice, match="1 of 2 pairs were refused. The first is 'a', 'b'"):
        found = graph.resistances([("x", "y"), ("a", "b")], method=method, eps=0.1, seed=0)
    assert found.converged.tolist() == [True, False]
    assert found.value[0] == pytest.approx(1, abs=0.1) and math.isnan(found.value[1])


def test_hay_tries_a_light_edge_and_keeps_it_if_it_is_a_bridge():
    edges = [(a + side, b + side, 1.0) for side in (0, 3) for a, b in [(0, 1), (1, 2), (0, 2)]] + [(2, 3, 1e-9)]
    assert connect(edges).resistance(2, 3, method="hay", seed=0).value == pytest.approx(1e9)
    with pytest.raises(er.TooLarge, match="spanning trees"):
        connect([(0, 1, 1.0), (1, 2, 1.0), (0, 2, 1e-9)]).resistance(0, 2, method="hay", seed=0)


def test_trapped_walks_are_refused(monkeypatch):
    monkeypatch.setattr(trees, "_TRIAL_SECONDS", 1e-3)
    with pytest.raises(er.TooLarge, match="get trapped"):
        connect([(0, 1, 1e15), (1, 2, 1.0), (2, 3, 1e15), (3, 0, 1.0)]).resistance(1, 2, method="hay")


@both
def test_a_run_that_is_out_of_time_keeps_a_true_interval(method, monkeypatch):
    graph = connect(EDGES)
    monkeypatch.setattr(allowance.Allowance, "check", lambda self: setattr(self._budget, "deadline", 0.0))
    found = graph.resistances(PAIRS[method], method=method, samples=10**6, seed=0, delta=1e-4, threads=1)
    assert_holds(found)
    assert (found.upper < 3 * truths(found)).all() and not found.converged.all()
