"""Weights that span many orders, beside the same edges without weights."""

import warnings

import numpy as np
import scipy.sparse as sp

import er_adapters as er
from tests.support.stiff import gaussian_blobs
from .harness import duration, publish, timed, times

POINTS = 6000
PAIRS = np.random.default_rng(0).integers(POINTS, size=(1000, 2))


def log_uniform(decades):
    rng = np.random.default_rng(0)
    return [(u, v, 10 ** (-decades * rng.random())) for u, v, _ in gaussian_blobs(POINTS, 1)]


GRAPHS = {
    "2 blobs in 2-D": lambda: gaussian_blobs(POINTS),
    "5 blobs in 2-D, exp(-d²/2w²)": lambda: gaussian_blobs(POINTS, 5, sharpness=0.5),
    "2 blobs in 2-D, 40 outliers": lambda: gaussian_blobs(POINTS, outliers=40),
    "3 blobs in 3-D": lambda: gaussian_blobs(POINTS, 3, 3),
    "2 blobs in 8-D, exp(-3d²/w²)": lambda: gaussian_blobs(POINTS, 2, 8, outliers=30, sharpness=3),
    "Log-uniform over 30 orders": lambda: log_uniform(30),
}
CALLS = {
    "`edge_resistances`": lambda graph, s: graph.edge_resistances(),
    "`nearest`": lambda graph, s: graph.nearest(s),
    "`matrix` of 200": lambda graph, s: graph.matrix(range(0, POINTS, POINTS // 200)),
    "1,000 pairs": lambda graph, s: graph.resistances(PAIRS),
    "`closeness`": lambda graph, s: graph.closeness(),
}


def check(weighted, s):
    """Foster's theorem, and that every answer is as accurate as asked."""
    graph = er.connect(weighted)
    scores, components = graph.edge_resistances(), sp.csgraph.connected_components(weighted)[0]
    np.testing.assert_allclose(scores.value @ weighted[scores.source, scores.target], POINTS - components, rtol=1e-9)
    assert all(found.converged.all() for found in (scores, graph.nearest(s), graph.resistances(PAIRS)))


def row(title, edges):
    u, v, weights = map(np.array, zip(*edges, strict=True))
    half = sp.csr_array((weights, (u, v)), shape=(POINTS, POINTS))
    weighted = (half + half.T).tocsr()
    plain, degree = weighted.sign(), weighted.sum(1)
    s = int(np.argmin(np.where(degree > 0, degree, np.inf)))
    check(weighted, s)
    cells = [title, f"{np.log10(weights.max() / weights.min()):.0f}"]
    for call in CALLS.values():
        ours, unweighted = (timed(lambda m=m, call=call: call(er.connect(m), s), 3)[0] for m in (weighted, plain))
        cells.append(f"{duration(ours)} ({times(ours / unweighted)})")
    return cells


def main():
    warnings.simplefilter("ignore", er.Notice)
    publish("weights", ["Graph", "Orders", *CALLS], [row(title, build()) for title, build in GRAPHS.items()])


if __name__ == "__main__":
    main()
