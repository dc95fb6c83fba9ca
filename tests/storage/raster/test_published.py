"""Circuitscape's published cases, by a dense solve that shares nothing with the library's solvers."""

import csv
import warnings
from itertools import combinations

import numpy as np
import pytest

import er_adapters as er
from .support import dense_between, groups_on


@pytest.mark.parametrize("number", ["1", "2", "4", "5", "7", "8", "9", "15"])
def test_the_graph_and_its_groups_give_the_published_resistances(data, number):
    folder = data.folder / "rasters"
    with (folder / "cases.csv").open() as file:
        (case,) = (row for row in csv.DictReader(file) if row["case"] == number)
    options = {"weight_is": case["weight_is"], "neighbors": int(case["neighbors"]), "average": case["average"]}
    graph = er.connect(folder / case["raster"], **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", er.Notice)
        sites = groups_on(graph, folder / case["sites"])
        shorts = groups_on(graph, folder / case["short"], "short circuit") if case["short"] else {}
    published = np.loadtxt(folder / case["resistances"])
    assert list(sites) == published[0, 1:].tolist()
    found = [dense_between(graph, a, b, shorts.values()) for a, b in combinations(sites.values(), 2)]
    expected = published[1:, 1:][np.triu_indices(len(sites), 1)]
    np.testing.assert_allclose(found, np.where(expected < 0, np.inf, expected), rtol=1e-6, atol=1e-9)
