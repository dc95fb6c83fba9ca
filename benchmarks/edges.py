"""Edge scores beside NetworKit's ApproxSpanningEdge, and the convergence of the MCMC method."""

import networkit as nk
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import er_adapters as er
from .harness import adjacency, duration, isolated, matrix, publish, size, timed, times

STEPS = (10**5, 10**6, 10**7, 10**8)
TOP = 100


def networkit_scores(graph, eps):
    """Its time, and its scores in the order of ours. It promises eps on every edge with probability 1 - 1/n."""
    low, high = (ends.astype(np.uint64) for ends in sp.triu(graph, format="csr").nonzero())
    network = nk.Graph(graph.shape[0])
    network.addEdges((low, high))
    network.indexEdges()
    nk.setSeed(1, True)
    seconds, scores = timed(lambda: nk.centrality.ApproxSpanningEdge(network, eps).run().scores())
    return seconds, np.array(scores)[[network.edgeId(u, v) for u, v in zip(low.tolist(), high.tolist(), strict=True)]]


def ours(graph, repeats=1, **options):
    """From the matrix to the table, with the kernels compiled beforehand."""
    er.connect(matrix("lastfm")[0]).edge_resistances(**options | {"eps": 0.5})
    return timed(lambda: er.connect(graph).edge_resistances(**options), repeats)


def exact(name):
    graph = matrix(name)[0]
    seconds, scores = ours(graph, 1 if name == "dblp" else 3, method="exact")
    foster = abs(scores.value.sum() / (graph.shape[0] - connected_components(graph)[0]) - 1)
    assert foster < 1e-9 and scores.converged.all(), name
    return seconds, foster, scores.value.tolist()


def against_networkit():
    exact_rows, rows = [], []
    for name, title, eps in (
        ("grqc", "GrQc", 0),
        ("facebook", "Facebook", 0.05),
        ("ny", "NY", 0),
        ("dblp", "DBLP", 0.1),
    ):
        (seconds, foster, truth), memory = isolated("benchmarks.edges", "exact", name)
        exact_rows.append(
            [
                title,
                f"{len(truth):,}",
                duration(seconds),
                size(memory),
                f"{foster:.0e}" if foster > 1e-15 else "below 1e-15",
            ]
        )
        if not eps:
            continue
        graph = matrix(name)[0]
        rival, theirs = networkit_scores(graph, eps)
        sampling, trees = ours(graph, method="trees", eps=eps, delta=1 / graph.shape[0], seed=1)
        errors = [np.abs(scores - truth).max() for scores in (theirs, trees.value)]
        assert max(errors) <= eps and trees.converged.all()
        assert (trees.lower <= np.multiply(truth, 1 + 1e-7)).all() and (truth <= trees.upper * (1 + 1e-7)).all()
        rows += [
            [title, f"NetworKit, eps {eps}", duration(rival), "", f"{errors[0]:.3f}"],
            [title, f"`trees`, eps {eps}", duration(sampling), times(rival / sampling), f"{errors[1]:.3f}"],
            [title, "`exact`", duration(seconds), times(rival / seconds), ""],
        ]
    publish("edges-exact", ["Graph", "Edges", "Time", "Peak memory", "Relative error of Foster's sum"], exact_rows)
    publish("edges", ["Graph", "Method", "Time", "Speed beside NetworKit", "Largest error"], rows)


def largest_component(graph):
    component = connected_components(graph)[1]
    inside = np.flatnonzero(component == np.bincount(component).argmax())
    return graph[inside][:, inside]


def random_graph(count, chance):
    chosen = np.triu(np.random.default_rng(1).random((count, count)) < chance, 1)
    return largest_component(adjacency(np.argwhere(chosen), count))


def convergence():
    """The three graphs of the paper: mean error in conductance, and how many of the true top edges are found."""
    graphs = {
        "G(100, 0.5)": random_graph(100, 0.5),
        "GrQc, largest component": largest_component(matrix("grqc")[0]),
        "G(4000, 50/4000)": random_graph(4000, 50 / 4000),
    }
    rows = []
    for title, edges in graphs.items():
        graph = er.connect(edges)
        truth = 1 / graph.edge_resistances(method="exact").value
        strongest = truth >= np.sort(truth)[-TOP] * (1 - 1e-9)
        found = [1 / graph.edge_resistances(method="mcmc", samples=steps, seed=1).value for steps in STEPS]
        errors = [np.abs(conductance - truth).mean() for conductance in found]
        overlaps = [strongest[np.argsort(-conductance)[:TOP]].mean() for conductance in found]
        slope = np.polyfit(np.log(STEPS[1:]), np.log(errors[1:]), 1)[0]  # Before that, many edges are unvisited.
        assert -0.6 < slope < -0.4 and overlaps[0] < overlaps[-1], (title, slope, overlaps)
        cells = (f"{error:.3g}; {overlap:.0%}" for error, overlap in zip(errors, overlaps, strict=True))
        rows.append([title, *cells, f"{slope:.2f}"])
    header = [
        f"Graph: mean error; top-{TOP} overlap",
        *(f"{steps:,} steps" for steps in STEPS),
        "Log-log slope from a million steps",
    ]
    publish("edges-mcmc", header, rows)


if __name__ == "__main__":
    convergence()
    against_networkit()
