import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.runtime.budget import Budget
from er_adapters.core.solvers import factor
from er_adapters.core.solvers.exact import shape_of
from er_adapters.core.solvers.grid_order import cut_along_lines
from er_adapters.core.solvers.ordering import nested_dissection
from er_adapters.core.solvers.symbolic import FactorShape


def landscape(shape, holes, **options):
    rng = np.random.default_rng(0)
    cost = np.where(rng.random(shape) < holes, np.nan, 1.0)
    return er.connect(cost, file_format="raster", weight_is="resistance", **options)


@pytest.mark.parametrize("neighbors", [4, 8])
@pytest.mark.parametrize(("shape", "holes"), [((100, 100), 0), ((20, 500), 0.1), ((1, 3000), 0)])
def test_cutting_along_lines_fills_about_as_little_as_metis(shape, holes, neighbors):
    graph = landscape(shape, holes, neighbors=neighbors).access.graph
    assert np.array_equal(np.sort(cut_along_lines(graph)), np.arange(graph.node_count))
    theirs = FactorShape.of(graph, nested_dissection(graph.offsets, graph.neighbors))
    assert shape_of(graph).below.sum() < 1.5 * theirs.below.sum()


def test_short_circuits_do_not_spoil_the_order():
    short = np.zeros((100, 100), int)
    short[10:30, 10:30], short[0, -1], short[-1, 0], short[50] = 1, 2, 2, 3
    plain, shorted = (landscape(short.shape, 0, short=given).access.graph for given in (None, short))
    assert shape_of(shorted).entries < 1.1 * shape_of(plain).entries


def test_a_grid_that_is_wired_at_random_goes_to_metis():
    short = 1 + np.random.default_rng(0).permutation(92 * 92).reshape(92, 92) // 4
    graph = landscape(short.shape, 0, short=short, neighbors=4)
    assert cut_along_lines(graph.access.graph) is None
    exact, iterated = (graph.resistance((0, 0), (9, 9), method=method, rtol=1e-8) for method in ("exact", "iterative"))
    assert exact.value == pytest.approx(iterated.value, rel=2e-8)


@pytest.mark.parametrize("holes", [0, 0.4, 0.6])
def test_branches_on_several_threads_give_the_same_factor(monkeypatch, holes):
    def built(threads):
        return factor.Factor(shape, Budget(threads=threads))

    shape = shape_of(landscape((90, 70), holes, neighbors=4).access.graph)
    alone = built(1)
    monkeypatch.setattr(factor, "_LEAST_SHARED_ENTRIES", 0)
    assert len(alone._branches()) > 5
    np.testing.assert_array_equal(built(1).values, built(3).values)
    np.testing.assert_allclose(built(3).scale, alone.scale, rtol=1e-12)
