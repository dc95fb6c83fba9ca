"""The other ways to get a resistance. Each takes an adjacency matrix, and returns solve(s, t, setting)."""

import os
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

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


def pyamg_cg(adjacency, coarsening):
    import pyamg

    matrix = laplacian(adjacency)
    if coarsening == "classical":
        levels = pyamg.ruge_stuben_solver(matrix, max_coarse=100)
    else:  # The constant vector is the exact null space, so there is nothing to improve.
        smooth = "jacobi" if coarsening == "smoothed" else None
        levels = pyamg.smoothed_aggregation_solver(matrix, smooth=smooth, improve_candidates=None, max_coarse=100)
    return _conjugate_gradients(matrix, levels.aspreconditioner())


class _Cvxopt:
    """The CHOLMOD in cvxopt's wheel, which is built without METIS."""

    def __init__(self, matrix):
        import cvxopt

        lower = sp.tril(matrix).tocoo()
        columns = lower.data, lower.row.astype(int), lower.col.astype(int)
        self._matrix = cvxopt.spmatrix(*map(cvxopt.matrix, columns))

    def factor(self, mode, _):
        from cvxopt import cholmod

        cholmod.options["supernodal"] = 2 if mode == "supernodal" else 0
        self._factor = cholmod.symbolic(self._matrix)
        cholmod.numeric(self._matrix, self._factor)
        count = self._matrix.size[0]
        order = self._solve(np.arange(count, dtype=float)[:, None], 7)[:, 0].astype(int)
        return order, 1 / self._solve(np.ones((count, 1)), 6)[:, 0]

    def forward(self, sides):
        return self._solve(sides, 4)

    def solve(self, sides):
        return self._solve(sides, 0)

    def _solve(self, sides, system):
        """The systems are 0 for the whole matrix, 4 for L, 6 for D and 7 for the permutation."""
        import cvxopt
        from cvxopt import cholmod

        sides = cvxopt.matrix(sides)
        cholmod.solve(self._factor, sides, sys=system)
        return np.asarray(sides)


class _ScikitSparse:
    """The system's CHOLMOD. To add it, install SuiteSparse's headers and then `scikit-sparse<0.5`."""

    def __init__(self, matrix):
        self._matrix = sp.csc_matrix(matrix)

    def factor(self, mode, ordering):
        # Its small loops start four threads however many cores there are, which only slows it. BLAS keeps its own.
        os.environ["OMP_THREAD_LIMIT"] = "1"
        from sksparse.cholmod import cholesky

        factor = cholesky(self._matrix, mode=mode, ordering_method=ordering.lower())
        self.solve = factor.solve_A
        self.forward = partial(factor.solve_L, use_LDLt_decomposition=mode == "simplicial")
        return factor.P(), factor.D() if mode == "simplicial" else np.ones(self._matrix.shape[0])


def cholmod_settings():
    """Each library that is installed, with each of its modes and orderings."""
    found = [("cvxopt", "AMD")]
    if find_spec("sksparse"):
        found = [("scikit-sparse", "AMD"), *found, ("scikit-sparse", "METIS"), ("scikit-sparse", "NESDIS")]
    return [(library, mode, ordering) for library, ordering in found for mode in ("supernodal", "simplicial")]


def cholmod_input(adjacency, library):
    """The Laplacian in the library's own format. A resistor from one node to the ground changes no resistance."""
    matrix = laplacian(adjacency)
    matrix[0, 0] += 1
    return (_Cvxopt if library == "cvxopt" else _ScikitSparse)(matrix.T)


def cholmod_solver(prepared, mode, ordering):
    """Also takes arrays of pairs, as one block. R = b' (L D L')^-1 b needs only the forward half of a solve."""
    order, pivots = prepared.factor(mode, ordering)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))

    def solve(s, t, _=None):
        sides = np.arange(np.size(s))
        currents = np.zeros((len(order), len(sides)), order="F")
        currents[place[s], sides] += 1
        currents[place[t], sides] -= 1
        carried = prepared.forward(currents)
        return ((1 / pivots) @ np.square(carried, out=carried)).reshape(np.shape(s))

    return solve


def cholmod(adjacency, library, mode, ordering):
    return cholmod_solver(cholmod_input(adjacency, library), mode, ordering)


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


class Peer(NamedTuple):
    make: object
    settings: tuple = (None,)  # of a solve, cheapest first
    variants: tuple = ((),)  # further arguments of `make`, of which the best counts
    blocks: bool = False  # whether it solves many pairs at once


PEERS = {
    "SciPy CG": Peer(jacobi_cg, RESIDUALS),
    "approx-chol CG": Peer(approx_chol_cg, RESIDUALS),
    "PyAMG CG": Peer(pyamg_cg, RESIDUALS, (("plain",), ("smoothed",), ("classical",))),
    "SciPy splu": Peer(superlu),
    "CHOLMOD": Peer(cholmod, variants=tuple(cholmod_settings()), blocks=True),
    "NetworKit": Peer(networkit_lamg, (0.1, 0.01)),
    "NetworkX": Peer(networkx_pinv),
}
