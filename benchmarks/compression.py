"""The error of a compressed index against its size, on the two graphs of Gotsman and Hormann's examples."""

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import er_adapters as er
from er_adapters.core.methods.index.building import CUTS, exact_labels
from er_adapters.core.methods.index.compression import Compressor
from er_adapters.core.runtime.budget import Budget
from .harness import adjacency, matrix, publish, save_plot
from .peers import superlu

PAIRS = 1000


def unit_disk(nodes=4660, degree=8.75):
    """The largest component has about 4,650 nodes, and the border brings its mean degree to 8.6."""
    points = np.random.default_rng(0).random((nodes, 2))
    graph = adjacency(KDTree(points).query_pairs(np.sqrt(degree / np.pi / nodes), output_type="ndarray"), nodes)
    component = connected_components(graph)[1]
    largest = np.flatnonzero(component == np.bincount(component).argmax())
    return graph[largest][:, largest]


def curve(graph, cuts, s, t, truth):
    """Rows of: bytes a node, coordinates a query, mean relative error, median relative bound. The last is exact."""
    labels = exact_labels(er.connect(graph).access.graph, cuts, Budget())

    def measure(labels):
        value, doubt, used = labels.look_up(s, t, (0.0, 0.0), Budget()).T
        assert (np.abs(value - truth) <= doubt + 1e-9 * truth).all()
        return (
            labels.values.nbytes / graph.shape[0],
            used.mean(),
            np.abs(value / truth - 1).mean(),
            np.median(doubt / truth),
        )

    exact, compressor = measure(labels), Compressor(labels, None, Budget())
    return np.array([*(measure(compressor.labels(threshold)) for threshold in np.geomspace(30, 1e-4, 90)), exact])


def main():
    graphs = {"Unit disk": (unit_disk(), 0.001, "40 of 254"), "LastFM": (matrix("lastfm")[0], 0.013, "464 of 1,970")}
    figure, rows = Figure((10, 3.6), layout="constrained"), []
    for axes, (name, (graph, wanted, published)) in zip(
        figure.subplots(1, 2, sharey=True), graphs.items(), strict=True
    ):
        s, t = np.random.default_rng(1).choice(graph.shape[0], (2, PAIRS), replace=False)
        solve = superlu(graph)
        truth = np.array([solve(*pair) for pair in zip(s, t, strict=True)])
        for colour, cuts in enumerate(CUTS):
            *points, exact = curve(graph, cuts, s, t, truth)
            stored, _, error, bound = np.array(points).T
            axes.loglog(stored, error, color=f"C{colour}", label=f"{cuts}: mean error")
            axes.loglog(stored, bound, "--", color=f"C{colour}", label=f"{cuts}: median certified bound")
            reached = next(point for point in points if point[2] <= wanted)
            used, space = f"{reached[1]:.0f} of {exact[1]:,.0f}", f"{reached[0]:,.0f} of {exact[0]:,.0f}"
            rows.append([name, cuts, f"{reached[2]:.2%}", f"{reached[3]:.2%}", used, published, space])
        title = f"{name}: {graph.shape[0]:,} nodes, mean degree {graph.nnz / graph.shape[0]:.1f}"
        axes.set(title=title, xlabel="label bytes a node", ylim=(1e-6, 1))
    figure.axes[0].set_ylabel("relative to the resistance")
    figure.axes[0].legend(frameon=False, loc="lower left")
    save_plot(figure, "compression")
    header = [
        "Graph",
        "Cuts",
        "Mean error",
        "Median bound",
        "Coordinates a query",
        "In the paper",
        "Label bytes a node",
    ]
    publish("compression", header, rows)


if __name__ == "__main__":
    main()
