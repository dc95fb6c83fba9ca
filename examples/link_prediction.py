"""Hide a tenth of a graph's edges, and see which ranking finds them again.

    python examples/link_prediction.py facebook_combined.txt

For each of some nodes that lost an edge, every ranking proposes k non-neighbours. The score is recall at k: the
share of the node's hidden edges among the proposals, averaged over the nodes. Weights are not used.
"""

import argparse

import numpy as np
import scipy.sparse as sp

import er_adapters as er


def split(graph, rng):
    """The kept and the hidden edges, as symmetric matrices. Nodes are shuffled, so that ids cannot break ties."""
    table = graph.edge_table()
    ids, ends = np.unique(np.stack([table["source"], table["target"]]), return_inverse=True)
    ends = rng.permutation(len(ids))[ends.reshape(2, -1)]
    hidden = rng.random(len(table)) < 0.1
    halves = (sp.csr_array((np.ones(part.sum()), ends[:, part]), shape=(len(ids),) * 2) for part in (~hidden, hidden))
    return [half + half.T for half in halves]


def by_shared_neighbours(kept, worth, s, k):
    neighbours = kept[[s]].toarray()[0]
    score = kept @ (neighbours * worth)
    score[neighbours > 0] = score[s] = 0
    best = np.argsort(-score, kind="stable")[:k]
    return best[score[best] > 0]


def recalls(graph, nodes=500, k=10, seed=0):
    rng = np.random.default_rng(seed)
    kept, hidden = split(graph, rng)
    degree = kept.sum(axis=1)
    asked = rng.permutation(np.flatnonzero(hidden.sum(axis=1) * degree))[:nodes]
    with er.connect(kept) as training:
        rankings = {
            "resistance": lambda s: training.nearest(s, k, exclude_neighbors=True, ranking="resistance").target,
            "corrected": lambda s: training.nearest(s, k, exclude_neighbors=True, ranking="corrected").target,
            "common neighbours": lambda s: by_shared_neighbours(kept, 1, s, k),
            "Adamic-Adar": lambda s: by_shared_neighbours(kept, 1 / np.log(np.maximum(degree, 2)), s, k),
        }
        return {
            name: np.mean([np.isin(hidden[[s]].indices, propose(s)).mean() for s in asked])
            for name, propose in rankings.items()
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("graph", help="anything that er.connect opens")
    parser.add_argument("--nodes", type=int, default=500, help="how many nodes to ask about")
    parser.add_argument("-k", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with er.connect(arguments.graph) as graph:
        results = recalls(graph, arguments.nodes, arguments.k, arguments.seed)
    print(f"Recall at {arguments.k}\n")
    for name, recall in results.items():
        print(f"{name:<18} {recall:.3f}")
