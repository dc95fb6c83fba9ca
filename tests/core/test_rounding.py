"""Bounds that are tight, as on a bridge, hold the exact fraction that the rows stand for."""

from fractions import Fraction

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.contract import Needs, Serves
from er_adapters.core.planning.table import METHODS, methods_for

WEIGHTS = [3.0, 7.0, 0.1, 1 / 3, 49.0, 1e-7, *np.random.default_rng(0).uniform(0.5, 2, 10).tolist()]
READINGS = {
    "conductance": ({}, 1),
    "resistance": ({"weight_is": "resistance"}, 1),
    "summed conductances": ({"parallel": "sum"}, 127),
    "summed resistances": ({"weight_is": "resistance", "parallel": "sum"}, 127),
    "mean": ({"weight_is": "resistance", "parallel": "mean"}, 127),
}
every_reading = pytest.mark.parametrize("reading", READINGS)


def graph_of(pairs, weights, reading):
    """The graph, and the exact resistance of each of its edges alone."""
    options, repeats = READINGS[reading]
    rows = [(u, v, weight) for (u, v), weight in zip(pairs, weights, strict=True)] * repeats
    alone = [Fraction(weight) ** (1 if "weight_is" in options else -1) for weight in weights]
    together = repeats if options.get("parallel") == "sum" else 1
    return er.connect(rows, weight=3, **options), [resistance / together for resistance in alone]


def assert_holds(found, truths):
    assert np.isfinite(found.upper).all()
    rows = zip(found.lower.tolist(), truths, found.upper.tolist(), strict=True)
    assert [(lower, upper) for lower, truth, upper in rows if not lower <= truth <= upper] == []


@every_reading
@pytest.mark.parametrize("count", [16, 192])
@pytest.mark.parametrize("method", methods_for(Serves.EDGES))
def test_edge_scores_on_a_path(method, count, reading):
    graph, truths = graph_of([(v, v + 1) for v in range(count)], (WEIGHTS * 12)[:count], reading)
    assert_holds(graph.edge_resistances(method=method, samples=50, seed=1, delta=1e-9), truths)


@every_reading
def test_trees_on_edges_that_are_nearly_bridges(reading):
    pairs = [(3 * ring + side, 3 * ring + other) for ring in range(16) for side, other in [(0, 1), (0, 2), (1, 2)]]
    faint = 1e40 if "weight_is" in READINGS[reading][0] else 1e-40
    graph, alone = graph_of(pairs, [w for weight in WEIGHTS for w in (weight, weight, faint)], reading)
    truths = [own - own * own / sum(alone[at - at % 3 :][:3]) for at, own in enumerate(alone)]
    assert_holds(graph.edge_resistances(method="trees", samples=50, seed=1, delta=1e-9), truths)


@every_reading
@pytest.mark.parametrize("method", methods_for(Serves.PAIRS))
def test_pairs_and_commute_times_on_lone_edges(method, reading, tmp_path):
    pairs = [(2 * at, 2 * at + 1) for at in range(len(WEIGHTS))]
    graph, truths = graph_of(pairs, WEIGHTS, reading)
    if Needs.INDEX in METHODS[method].needs:
        graph.build_index(tmp_path / "graph.erx")
        graph = er.connect(tmp_path / "graph.erx")
    options = {"method": method, "samples": 100, "seed": 1, "delta": 1e-9}
    assert_holds(graph.resistances(pairs, **options), truths)
    assert_holds(graph.commute_times(pairs, **options), [2] * len(pairs))


@every_reading
@pytest.mark.parametrize("method", ["local", "iterative", "exact"])
def test_the_finest_certificates_on_a_path(method, reading):
    pairs = [(v, v + 1) for v in range(192)]
    graph, truths = graph_of(pairs, WEIGHTS * 12, reading)
    assert_holds(graph.resistances(pairs[:16], method=method, rtol=1e-16), truths[:16])


@every_reading
@pytest.mark.parametrize("method", methods_for(Serves.TOTALS))
def test_closeness_on_lone_edges(method, reading):
    graph, truths = graph_of([(2 * at, 2 * at + 1) for at in range(len(WEIGHTS))], WEIGHTS, reading)
    found = graph.closeness(method=method, samples=100, seed=1, delta=1e-9)
    assert_holds(found, [1 / truths[node // 2] for node in found.node])
