"""Every method and quantity, on awkward weights and many components, keeps its bounds, its timeout and its memory."""

import json
import os
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.planning.table import METHODS
from tests.support import awkward
from tests.support.fixtures import ROOT
from tests.support.oracles import decimal_resistances, fraction_resistance, random_edges
from tests.support.ordeal import GRAPHS

# The cap is on address space, of which these allocators reserve much that they never use.
FRUGAL = {"ARROW_DEFAULT_MEMORY_POOL": "system", "MALLOC_ARENA_MAX": "2", "OPENBLAS_NUM_THREADS": "1"}


def test_the_oracle_agrees_with_fractions():
    edges = random_edges(np.random.default_rng(0), 9, 8, 60) + [(u + 9, v + 9, w) for u, v, w in awkward.rings(1, 3)]
    found = decimal_resistances(edges)
    assert set(found[0]) == set(range(9))
    for s, t in [(0, 8), (3, 4), (7, 2), (9, 11)]:
        truth = fraction_resistance(edges, s, t)
        assert abs(found[s][t] * truth.denominator / truth.numerator - 1) < Decimal("1e-25")


def test_every_method_and_quantity_keeps_its_bounds_and_budgets():
    command = [sys.executable, "-m", "tests.support.ordeal", *GRAPHS]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | FRUGAL, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout[-500:] + done.stderr[-3000:]
    outcomes = [json.loads(line) for line in done.stdout.splitlines()]
    assert [outcome for outcome in outcomes if outcome["fault"]] == []
    assert {outcome.get("method") for outcome in outcomes} >= set(METHODS)
    # Giving up at once would pass all of the above.
    assert len({outcome.get("method") for outcome in outcomes if outcome["bounded"]}) >= len(METHODS) // 2


def test_sampling_stops_where_more_samples_cannot_help():
    edges = awkward.grid_with_shorts(60, 3, 1e60)
    graph, found, options = er.connect(edges, weight=3), decimal_resistances(edges), {"rtol": 0.2, "seed": 1}
    scores = graph.closeness(method="projection", **options)
    for node, lower, upper in zip(scores.node.tolist(), scores.lower.tolist(), scores.upper.tolist(), strict=True):
        assert lower <= 1 / sum(found[node].values()) <= upper
    with pytest.raises(er.NotConverged, match="Rounding limits method='projection'"):
        graph.kirchhoff_index(method="projection", **options)
