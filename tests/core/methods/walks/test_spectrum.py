import json
import math
import warnings

import numpy as np
import pytest

import er_adapters as er
from tests.support.oracles import random_edges
from .helpers import PAW, connect, dense_radius


def radius_of(edges):
    return connect(edges).info(spectrum=True)["spectral_radius"]


def cycle(count):
    return [(node, (node + 1) % count) for node in range(count)]


@pytest.mark.parametrize(
    ("edges", "expected"),
    [
        ([(0, 1)], 0),
        ([(0, 0)], 0),
        ([(0, leaf) for leaf in range(1, 50)], 0),
        ([(a, b) for a in range(9) for b in range(a)], 1 / 8),
        (cycle(1000), math.cos(2 * math.pi / 1000)),
        (cycle(1001), math.cos(math.pi / 1001)),
        ([*cycle(6), (10, 11), (12, 12)], 1 / 2),
    ],
    ids=["edge", "lone node", "star", "clique", "even cycle", "odd cycle", "several components"],
)
def test_closed_forms(edges, expected):
    assert expected <= radius_of(edges) <= expected + 2e-6 * (1 - expected)


@pytest.mark.parametrize("seed", range(30))
def test_the_radius_is_just_above_the_dense_one(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 80))
    edges = random_edges(rng, size, int(rng.integers(200)), decades=seed % 4, bipartite=seed % 3 == 0)
    edges += random_edges(rng, 5, 10, bipartite=seed % 2 == 0, first=size)
    expected = dense_radius(edges, size + 5)
    assert expected - 1e-13 <= radius_of(edges) <= expected + 2e-6 * (1 - expected) + 2e-11


def test_it_is_computed_once_and_says_so():
    graph = connect(PAW)
    with pytest.warns(er.Notice, match="reads the whole graph"):
        graph.resistance("a", "d", method="smm")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        graph.resistance("a", "b", method="geer")
        connect(PAW).resistance("a", "b", method="geer", max_length=9)
        connect(PAW).resistance("a", "b", method="mc")


def test_the_printed_radius_gives_the_same_answer(er_command, tmp_path):
    path = tmp_path / "paw.txt"
    path.write_text("".join(f"{a} {b}\n" for a, b in PAW))
    (printed,) = (
        line.split()[-1] for line in er_command("info", path, "--spectrum").out.splitlines() if "radius" in line
    )
    query = ("query", path, "a", "d", "--method", "geer", "--seed", 1, "--format", "json")
    computed, given = (json.loads(er_command(*query, *more).out) for more in ((), ("--spectral-radius", printed)))
    assert (computed["lower"], computed["upper"]) == (given["lower"], given["upper"])


def test_a_radius_that_float64_cannot_hold_is_refused():
    graph = connect([("a", "b", 1e9), ("b", "c", 1e-9), ("c", "d", 1e9)])
    assert graph.info(spectrum=True)["spectral_radius"] == 1
    with pytest.raises(er.TooLarge, match="too near 1"):
        graph.resistance("a", "d", method="smm")
