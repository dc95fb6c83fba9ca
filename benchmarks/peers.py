"""The other ways to get a resistance. Each takes an adjacency matrix, and returns solve(s, t, setting)."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg, splu

RESIDUALS = (0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 5e-3, 3e-3, 2e-3, 1e-3, 3e-4, 1e-4, 1e-5)


def laplacian(adjacency):
    return (sp.diags_array(adjacency.sum(axis=1), format="csr") - adjacency).tocsr()


def _currents(count, s, t):
    currents = np.zeros(count)
    currents[s] += 1
    currents[t] -= 1
    return currents


def _conjugate_gradients(matrix, preconditioner):
    def solve(s, t, rtol):
        x, _ = cg(matrix, _currents(matrix.shape[0], s, t), rtol=rtol, M=preconditioner)
        return x[s] - x[t]

    return solve


def jacobi_cg(adjacency):
    matrix = laplacian(adjacency)
    return _conjugate_gradients(matrix, sp.diags_array(1 / matrix.diagonal()))


def approx_chol_cg(adjacency):
    import approx_chol

    matrix = laplacian(adjacency)
    return _conjugate_gradients(matrix, approx_chol.factorize(matrix))


def superlu(adjacency):
    grounded = laplacian(adjacency)[1:, 1:].tocsc()
    factor = splu(grounded, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(s, t, _=None):
        currents = _currents(adjacency.shape[0], s, t)[1:]
        return currents @ factor.solve(currents)

    return solve


def networkit_graph(adjacency):
    import networkit

    upper = sp.triu(adjacency).tocoo()
    graph = networkit.Graph(adjacency.shape[0])
    graph.addEdges((upper.row.astype(np.uint64), upper.col.astype(np.uint64)))
    return graph


def networkit_lamg(adjacency):
    import networkit

    graph = networkit_graph(adjacency)
    # It returns the square root of the commute time.
    return lambda s, t, tol: networkit.distance.CommuteTimeDistance(graph, tol).runSinglePair(s, t) ** 2 / adjacency.nnz


def networkx_pinv(adjacency):
    import networkx

    graph = networkx.from_scipy_sparse_array(adjacency)
    return lambda s, t, _: networkx.resistance_distance(graph, s, t)


# The settings of each, cheapest first.
PEERS = {
    "SciPy CG": (jacobi_cg, RESIDUALS),
    "approx-chol CG": (approx_chol_cg, RESIDUALS),
    "SciPy splu": (superlu, (None,)),
    "NetworKit": (networkit_lamg, (0.1, 0.01)),
    "NetworkX": (networkx_pinv, (None,)),
}
