"""The values that the BiSPER authors publish for Facebook and DBLP."""

from functools import cache

import numpy as np
import pytest

import er_adapters as er

pytestmark = pytest.mark.xdist_group("published walks")


@pytest.fixture(scope="module")
def public(data):
    return cache(lambda name: (er.connect(data.edges(name)), data.reference(name)))


@pytest.mark.parametrize(("name", "count"), [("facebook", 100), ("dblp", 3)])
def test_smm_matches_the_truncated_sums(public, name, count):
    graph, known = public(name)
    found = graph.resistances(known.pairs[:count], method="smm", max_length=100)
    assert np.abs(found.value - known.truncated_100[:count]).max() < 1e-10


@pytest.mark.parametrize(("length", "expected"), [(100, 0.1517248077), (1000, 0.1791247586), (5000, 0.1815587419)])
def test_smm_at_three_lengths(public, length, expected):
    found = public("facebook")[0].resistance(1, 1000, method="smm", max_length=length)
    assert found.value == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "method", "eps"),
    [("facebook", "geer", 0.01), ("facebook", "bisper", 0.01), ("dblp", "geer", 0.1), ("dblp", "bisper", 0.01)],
)
def test_geer_and_bisper_are_within_eps(public, name, method, eps):
    graph, known = public(name)
    found = graph.resistances(known.pairs, method=method, eps=eps, max_length=100, seed=0)
    assert found.converged.all()
    assert np.abs(found.value - known.truncated_100).max() < eps / 2


@pytest.mark.parametrize(("name", "expected"), [("facebook", 0.9991635), ("dblp", 0.9973211)])
def test_the_spectral_radius(public, name, expected):
    assert public(name)[0].info(spectrum=True)["spectral_radius"] == pytest.approx(expected, abs=5e-8)


@pytest.mark.parametrize(("method", "count"), [("smm", 10), ("geer", 1), ("bisper", 1)])
def test_with_the_radius_the_true_resistance_is_held(public, method, count):
    graph, known = public("facebook")
    worst_first = np.argsort(known.truncated_100 - known.resistance)[:count]
    found = graph.resistances(known.pairs[worst_first], method=method, eps=0.1, seed=0)
    assert found.converged.all()
    assert ((found.lower <= known.resistance[worst_first]) & (known.resistance[worst_first] <= found.upper)).all()
