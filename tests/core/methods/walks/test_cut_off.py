"""Series that are very long, and series that `max_length` cuts short."""

import pytest

import er_adapters as er
from er_adapters.core.methods.contract import Needs
from er_adapters.core.planning.table import METHODS
from er_adapters.core.runtime import budget
from tests.storage.files.reading import recording
from .helpers import PAW, connect, dense_radius

SERIES = [name for name, method in METHODS.items() if Needs.RADIUS in method.needs]
RING = [(node, (node + 1) % 9) for node in range(9)]


def cut_off_notices(call):
    with recording() as notices:
        call()
    return [notice for notice in notices if "cut off" in notice]


def test_bisper_says_that_its_sum_on_facebook_was_cut_off(data):
    graph = er.connect(data.edges("facebook"))
    with pytest.warns(er.Notice, match="cut off at max_length=100"):
        found = graph.resistance(1, 1000, method="bisper", max_length=100, eps=0.01, seed=1)
    assert found.value == pytest.approx(0.1517248077, abs=0.01)


@pytest.mark.parametrize("method", SERIES)
def test_a_batch_gets_one_notice_and_only_if_the_cut_matters(method):
    graph, radius = connect(RING), dense_radius(RING, 9) + 1e-9

    def notices(pairs=((0, 4), (1, 3), (2, 7)), **options):
        return cut_off_notices(lambda: graph.resistances(pairs, method=method, eps=0.3, samples=20, seed=1, **options))

    (alone,), (with_radius,) = notices(max_length=3), notices(max_length=3, spectral_radius=radius)
    assert "truncated sum" in alone and "raise it" in with_radius
    assert notices() == notices(max_length=10_000, spectral_radius=radius) == notices([(0, 0)], max_length=3) == []


@pytest.mark.parametrize("method", ["smm", "geer", "bisper"])
def test_a_long_enough_sum_on_a_small_graph_gets_no_notice(method):
    assert cut_off_notices(lambda: connect(RING).resistance(0, 4, method=method, max_length=200, seed=1)) == []


@pytest.mark.parametrize("method", ["auto", "mc"])
def test_methods_with_no_series_say_nothing(method):
    assert cut_off_notices(lambda: connect(PAW).resistance("a", "d", method=method, eps=0.3, max_length=1)) == []


def test_a_comparison_says_nothing_of_its_own_practice_runs():
    assert cut_off_notices(lambda: connect(PAW).compare([("a", "d")], ["smm", "geer"], eps=0.2, seed=1)) == []


@pytest.mark.parametrize("length", [0, 3, 30])
def test_what_st_allows_for_its_cut_is_enough_and_does_not_grow_with_the_graph(length):
    """Between two cliques, most of the resistance comes from walks far longer than the cut."""
    edges = [(a + side, b + side) for side in (0, 20) for a in range(20) for b in range(a)] + [(0, 20)]
    options = {"max_length": length, "spectral_radius": dense_radius(edges, 40), "samples": 5000}
    found = connect(edges).resistances([(1, 21)], method="st", seed=0, **options)[0]
    assert found.lower < 0.2 and 1 + 4 / 20 <= found.upper < 30


def test_the_record_of_a_long_push_counts_against_free_memory(monkeypatch):
    monkeypatch.setattr(budget, "fits", lambda needed: needed < 1e6)
    graph = connect([(0, 1, 1.0), (1, 2, 1e-30), (2, 3, 1.0)])
    with pytest.raises(er.TooLarge, match="This push"):
        graph.resistance(0, 3, method="bisper", samples=20, max_length=40_000)
