"""Current-flow betweenness: exactly beside NetworkX, and sampled beside SciPy's splu."""

import networkx as nx
import numpy as np

import er_adapters as er
from tests.support.oracles import grid_edges
from .exact import splu_times
from .harness import duration, matrix, publish, timed, times


def exact():
    adjacency = matrix("facebook")[0]
    network = nx.from_scipy_sparse_array(adjacency)
    ours, scores = timed(lambda: er.connect(adjacency).betweenness(), 2)
    # NetworkX takes many minutes, so its best solver is found on a part of the graph.
    part = nx.Graph(network.subgraph(range(348)))
    solver = min(("full", "lu"), key=lambda s: timed(lambda: nx.current_flow_betweenness_centrality(part, solver=s))[0])
    theirs, truth = timed(lambda: nx.current_flow_betweenness_centrality(network, solver=solver))
    np.testing.assert_allclose(scores.value, [truth[node] for node in scores.node.tolist()], atol=1e-9)
    beside = f'NetworkX, `solver="{solver}"`: {duration(theirs)}, {times(theirs / ours)} ours'
    return row("Facebook", scores, ours, beside)


def sampled():
    adjacency = matrix("ny")[0]
    solve = splu_times(adjacency, np.random.default_rng(0).integers(adjacency.shape[0], size=(100, 2)))[1]
    ours, scores = timed(lambda: er.connect(adjacency).betweenness(seed=0))
    return row("NY roads", scores, ours, f"as long as {ours / solve:,.0f} solves with splu")


def row(name, scores, seconds, beside):
    assert scores.converged.all()
    widest = (scores.upper - scores.value).max()
    return [name, f"`{scores.method[0]}`", duration(seconds), f"{scores.value[0]:.3f}", f"{widest:.1g}", beside]


def main():
    for method in ("exact", "sampling"):
        er.connect(grid_edges(50, 50)).betweenness(method=method, eps=0.2)
    publish("betweenness", ["Graph", "Method", "Time", "Top score", "Largest bound", "Beside"], [exact(), sampled()])


if __name__ == "__main__":
    main()
