import json
import shutil

import numpy as np
import pytest
from scipy.stats import binom

import er_adapters as er
from er_adapters.core.quantities.edges import watched_pairs
from tests.core.quantities.helpers import PAW, complete, holds, in_pieces, sample_graph, truth_of, weighted
from tests.support.awkward import rings
from tests.support.fixtures import FIXTURES
from tests.support.stores import OwnStore

FIXTURE = FIXTURES / "walks-v1.npz"


def walk(graph, **options):
    return graph.edge_resistances(method="mcmc", **{"seed": 1} | options)


@pytest.mark.parametrize("decades", [0, 1])
def test_walks_until_the_tolerance_is_met(decades):
    edges = in_pieces(1, 30, decades)
    scores = walk(weighted(edges), rtol=0.1)
    truth = truth_of(scores, edges)
    assert scores.converged.all()
    assert holds(scores, truth)
    assert scores.value == pytest.approx(truth, rel=0.1)


def test_conductance_is_clamped_at_the_edges_own():
    scores = walk(weighted([("a", "b", 4), ("b", "c", 0.25)]), samples=20_000)
    assert scores.value == pytest.approx([0.25, 4], rel=0.1)
    assert (scores.value <= [0.25, 4]).all()


@pytest.mark.parametrize("steps", [1, 200, 5000])
def test_intervals_hold_long_before_the_walk_has_mixed(steps):
    barbell = [*complete(6), *((u + 6, v + 6, w) for u, v, w in complete(6)), (0, 6, 0.05)]
    graph = weighted(barbell)
    pairs = [(1, 7), (0, 6), (1, 2)]
    runs = [walk(graph, pairs=pairs, samples=steps, delta=0.2, seed=seed) for seed in range(30)]
    truth = truth_of(runs[0], barbell)
    assert sum(not holds(run, truth) for run in runs) <= binom.ppf(0.999, 30, 0.2)


def test_chance_bounds_hold_at_all_times_together():
    from er_adapters.core.quantities.edges.visits import chance_bounds

    trials = np.arange(1, 2001)
    for chance in (0.01, 0.5, 0.97):
        hits = np.cumsum(np.random.default_rng(0).random((200, 2000)) < chance, axis=1)
        lower, upper = chance_bounds(hits, trials, np.zeros(2000), 0.1)
        assert ((lower > chance) | (upper < chance)).any(axis=1).mean() <= 0.1
        assert (upper - lower)[:, -1].max() < 0.11


def test_error_falls_as_the_root_of_the_steps_and_the_top_edges_emerge():
    edges = sample_graph(2, 60, 500)
    graph = weighted(edges)
    exact = graph.edge_resistances()
    errors = [np.abs(1 / walk(graph, samples=steps).value - 1 / exact.value).mean() for steps in (20_000, 2_000_000)]
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.2)

    def strongest(**options):
        return {(e.source, e.target) for e in graph.edge_resistances(top=40, by="conductance", **options)}

    overlaps = [len(strongest() & strongest(method="mcmc", samples=steps, seed=1)) for steps in (1000, 2_000_000)]
    assert overlaps[0] < 35 <= overlaps[1]


def test_chosen_pairs():
    edges = in_pieces(3, 30, 1)
    pairs = [(0, 29), (29, 0), (0, 1), (5, 5), (3, 35), (31, 40), (42, 1), (42, 42), (0, 29)]
    scores = walk(weighted(edges), pairs=pairs, rtol=0.1)
    assert list(zip(scores.source, scores.target, strict=True)) == pairs
    assert scores.converged.all()
    assert holds(scores, truth_of(scores, edges))
    assert scores.value[[3, 4, 6, 7]].tolist() == [0, np.inf, np.inf, 0]
    assert walk(weighted(edges), pairs=[(5, 5), (3, 35)]).value.tolist() == [0, np.inf]
    with pytest.raises(er.NodeNotFound):
        walk(weighted(edges), pairs=[(0, 99)])


@pytest.mark.parametrize("names", [int, str])
def test_walks_through_a_store_that_does_not_fit_are_the_same_walks(names, tmp_path):
    edges = [(names(u), names(v), w) for u, v, w in in_pieces(4, 40, 1)]
    options = {"pairs": [(names(s), names(t)) for s, t in ((0, 29), (41, 45), (2, 44))], "samples": 1500}
    store = er.connect(OwnStore(edges), cache_mb=0.004)
    walk(store, **options | {"samples": 500}, checkpoint=tmp_path / "walks")
    fetched, resident = walk(store, **options, checkpoint=tmp_path / "walks"), walk(weighted(edges), **options)
    assert fetched.cost.round_trips > 3
    assert fetched.to_arrow().select(range(5)) == resident.to_arrow().select(range(5))


def test_many_components_of_a_store_are_told_apart_without_searching_between_them(monkeypatch):
    searched, search = [], watched_pairs.resistances
    monkeypatch.setattr(watched_pairs, "resistances", lambda job, s, t: searched.extend(s) or search(job, s, t))
    edges, pairs = rings(60, 3), [(0, 4), *((node, node + 1) for node in range(0, 180, 3))]
    scores = walk(er.connect(OwnStore(edges), cache_mb=0.004), pairs=pairs, samples=5000)
    assert scores.cost.round_trips > 60 and len(searched) < 20
    assert scores.value[0] == np.inf and holds(scores[1:], 2 / 3)
    assert np.array_equal(scores.value, walk(weighted(edges), pairs=pairs, samples=5000).value)


@pytest.mark.parametrize("pairs", [None, [(0, 9), (31, 33)]])
def test_resuming_equals_never_stopping(tmp_path, pairs):
    edges, path = in_pieces(5, 30, 1), tmp_path / "walks.npz"
    walk(weighted(edges), samples=7000, checkpoint=path, pairs=pairs, threads=1)
    resumed = walk(weighted(edges), samples=50_000, checkpoint=path, pairs=pairs, seed=None, threads=3)
    assert np.array_equal(resumed.value, walk(weighted(edges), samples=50_000, pairs=pairs).value)
    assert np.array_equal(resumed.value, walk(weighted(edges), samples=1, checkpoint=path, pairs=pairs).value)


def test_a_timeout_keeps_the_work(tmp_path):
    graph, path = weighted(complete(20)), tmp_path / "walks.npz"
    walk(graph, samples=10_000, checkpoint=path)
    stopped = walk(graph, rtol=1e-6, timeout=0.3, checkpoint=path)
    assert holds(stopped, 2 / 20)
    assert not stopped.converged.any()
    assert np.array_equal(stopped.value, walk(graph, samples=1, checkpoint=path).value)


def test_ctrl_c_keeps_the_work(tmp_path, monkeypatch):
    from contextlib import nullcontext

    def interrupt(_):
        raise KeyboardInterrupt

    graph, path = weighted(complete(20)), tmp_path / "walks.npz"
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("er_adapters.core.runtime.progress.task", lambda *_: nullcontext(interrupt))
        walk(graph, checkpoint=path)
    with np.load(path) as saved:
        assert saved["age"].sum() > 0
    assert np.array_equal(walk(graph, samples=99_999, checkpoint=path).value, walk(graph, samples=99_999).value)


def test_hopeless_accuracy_is_refused():
    with pytest.raises(er.TooLarge, match="samples or timeout"):
        walk(weighted(complete(20)), rtol=1e-7)


def test_a_checkpoint_of_version_1_resumes(tmp_path):
    path = shutil.copy(FIXTURE, tmp_path)
    scores = walk(er.connect(PAW), samples=1, checkpoint=path, seed=None)
    assert scores.value == pytest.approx([2 / 3, 2 / 3, 2 / 3, 1], rel=0.02)
    assert walk(er.connect(PAW), rtol=0.01, checkpoint=path, seed=None).converged.all()


def rewritten(path, **changes):
    with np.load(FIXTURE) as saved:
        members = dict(saved)
    header = json.loads(members["header"].tobytes()) | changes.pop("header", {})
    np.savez(path, **members | changes | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


@pytest.mark.parametrize(
    ("make", "edges", "options", "message"),
    [
        (lambda path: path.write_text("my notes"), PAW, {}, "not a checkpoint"),
        (lambda path: path.write_bytes(FIXTURE.read_bytes()[:-99]), PAW, {}, "damaged"),
        (lambda path: np.savez(path, other=[1]), PAW, {}, "not a checkpoint"),
        (lambda path: rewritten(path, hits=np.array([None] * 8)), PAW, {}, "not a checkpoint"),
        (lambda path: rewritten(path, header={"version": 2}), PAW, {}, "newer er-adapters"),
        (lambda path: rewritten(path, hits=np.zeros(3, np.int64)), PAW, {}, "another graph"),
        (rewritten, [*PAW[:3], ("b", "d")], {}, "another graph"),
        (rewritten, PAW, {"pairs": [("a", "d")]}, "other pairs"),
        (rewritten, PAW, {"seed": 99}, "another seed"),
    ],
)
def test_a_file_that_is_not_this_walks_checkpoint_is_left_alone(tmp_path, make, edges, options, message):
    path = tmp_path / "walks.npz"
    make(path)
    before = path.read_bytes()
    with pytest.raises(er.InputError, match=message):
        walk(er.connect(edges), samples=10, checkpoint=path, **options)
    assert path.read_bytes() == before


def test_a_checkpoint_in_a_missing_folder_is_refused_before_the_work(tmp_path):
    with pytest.raises(er.InputError, match="folder is missing"):
        walk(er.connect(PAW), checkpoint=tmp_path / "nowhere" / "walks.npz")
