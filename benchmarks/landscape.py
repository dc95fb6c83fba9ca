"""A corridor study on generated landscapes, beside CHOLMOD."""

import time

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import gaussian_filter

import er_adapters as er
from er_adapters.core.solvers.exact import shape_of
from .harness import duration, isolated, publish, size, timed, times
from .peers import cholmod_input, cholmod_settings

SITES = 10


def landscape(side, radius):
    """Costs from 1 to 1,000 in patches of several sizes, with 2% NODATA, and round sites."""
    rng = np.random.default_rng(0)
    noise = sum(width * gaussian_filter(rng.standard_normal((side, side), np.float32), width) for width in (1, 5, 25))
    noise = (noise - noise.mean()) / noise.std()
    cost = np.where(noise > 2.05, np.nan, 10 ** np.clip(1.5 + 0.7 * noise, 0, 3))
    sites = {}
    while len(sites) < SITES:
        row, column = rng.integers(radius, side - radius, size=2)
        is_apart = all(np.hypot(r - row, c - column) > 4 * radius for (r, c), *_ in sites.values())
        if noise[row, column] < 0 and is_apart:
            disc = np.argwhere(np.hypot(*np.ogrid[-radius : radius + 1, -radius : radius + 1]) <= radius)
            cells = disc + np.array([row - radius, column - radius])
            sites[len(sites) + 1] = [(int(r), int(c)) for r, c in cells if np.isfinite(cost[r, c])]
    return cost, sites


def connect(cost, neighbors):
    return er.connect(cost, file_format="raster", weight_is="resistance", neighbors=neighbors)


def study(side, neighbors, radius):
    """From the array to the matrix and the map."""

    def run(cost, sites):
        graph = connect(cost, neighbors)
        return graph, graph.matrix(sites), graph.currents(sites=sites)

    run(*landscape(120, min(radius, 2)))
    cost, sites = landscape(side, radius)
    seconds, (graph, matrix, currents) = timed(lambda: run(cost, sites))
    seconds += timed(currents.to_array)[0]
    assert currents.converged.all()
    widest = (currents.upper - currents.lower).max()
    return seconds, shape_of(graph.access.graph).flops, currents.method[0], widest, matrix.tolist()


def with_cholmod(side, neighbors, library, mode, ordering):
    """One solve for each site but the first, in one block: all that it takes to get every pair's potentials."""
    cost, sites = landscape(side, 0)
    whole = connect(cost, neighbors).access.graph
    kept = np.flatnonzero(whole.component == np.bincount(whole.component).argmax())
    nodes = np.searchsorted(kept, whole.locate(np.fromiter((cells[0] for cells in sites.values()), object)))
    prepared = cholmod_input(sp.csr_array(whole.adjacency()[kept][:, kept]), library)
    currents = np.zeros((len(kept), SITES - 1), order="F")
    currents[nodes[1:], np.arange(SITES - 1)], currents[nodes[0]] = 1, -1
    started = time.perf_counter()
    prepared.factor(mode, ordering)
    x = prepared.solve(currents)
    return time.perf_counter() - started, (x[nodes[1:], np.arange(SITES - 1)] - x[nodes[0]]).tolist()


def best_cholmod(side, neighbors):
    found = [(*isolated(__spec__.name, "with_cholmod", side, neighbors, *s)[0], s) for s in cholmod_settings()]
    return min(found)


def main():
    rows, first = [], {}
    for side, neighbors, radius in ((1000, 8, 0), (1000, 4, 0), (1000, 8, 25), (3163, 8, 0)):
        runs = [isolated(__spec__.name, "study", side, neighbors, radius) for _ in range(2)]
        (seconds, flops, method, widest, matrix), memory = min(runs)
        base_seconds, base_flops = first.setdefault(neighbors, (seconds, flops))
        if side > 1000:
            beside = f"{times(seconds / base_seconds)} the time, for {times(flops / base_flops)} the factor's flops"
        elif radius:
            beside = ""
        else:
            theirs, truth, (_, mode, ordering) = best_cholmod(side, neighbors)
            np.testing.assert_allclose(matrix[0][1:], truth, rtol=1e-6)
            beside = f"CHOLMOD ({mode}, {ordering}) {duration(theirs)}: {times(theirs / seconds)} ours"
        shown = f"{side * side / 1e6:.0f} M", neighbors, "discs of 1,961 cells" if radius else "one cell each"
        rows.append([*shown, f"{duration(seconds)}, `{method}`", size(memory), f"{widest:.0e}", beside])
    publish("landscape", ["Cells", "Neighbours", "Sites", "Time", "Peak memory", "Widest interval", "Beside"], rows)


if __name__ == "__main__":
    main()
