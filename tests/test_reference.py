"""The public graphs and their known values."""

import numpy as np
import pytest

import er_adapters as er
from tests.support.oracles import assert_certified


@pytest.mark.parametrize("name", ["facebook", "dblp", "grqc", "lastfm", "ny"])
def test_auto(data, name):
    reference = data.reference(name)
    for tolerance in ({"rtol": 0.01}, {"eps": 0.001}):
        graph = er.connect(data.edges(name))
        assert_certified(graph.resistances(reference.pairs[:1], **tolerance), reference.resistance[:1], **tolerance)
        assert_certified(graph.resistances(reference.pairs, **tolerance), reference.resistance, **tolerance)


@pytest.mark.parametrize("name", ["facebook", "dblp", "grqc", "lastfm"])
def test_local(data, name):
    reference = data.reference(name)
    estimates = er.connect(data.edges(name)).resistances(reference.pairs, method="local", eps=0.01)
    assert_certified(estimates, reference.resistance, eps=0.01)
    if name == "dblp":
        assert np.median(estimates.entries_read) < 0.014 * 2 * len(data.edges(name))


@pytest.mark.parametrize("name", ["facebook", "grqc", "lastfm", "ny"])
def test_exact_and_index(data, name, tmp_path):
    reference, graph = data.reference(name), er.connect(data.edges(name))
    answers = [graph.resistances(reference.pairs, method="exact")]
    for cuts in ("vertices", "edges") if name in ("grqc", "lastfm") else ("vertices",):
        graph.build_index(tmp_path / "graph.erx", cuts=cuts)
        answers.append(er.connect(tmp_path / "graph.erx").resistances(reference.pairs, method="index"))
    (tmp_path / "graph.erx").unlink()
    for estimates in answers:
        assert_certified(estimates, reference.resistance, rtol=1e-3)
        np.testing.assert_allclose(estimates.value, reference.resistance, rtol=1e-9)


@pytest.mark.parametrize("name", ["facebook", "ny"])
def test_a_tolerance_finer_than_the_rounding_bound(data, name):
    reference = data.reference(name)
    estimates = er.connect(data.edges(name)).resistances(reference.pairs[:5], rtol=5e-12, method="exact")
    assert_certified(estimates, reference.resistance[:5], rtol=5e-12)
