"""Right answers, and graphs to ask about, that owe nothing to the library."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

from .fixtures import REFERENCE_RTOL


def fraction_resistance(edges, s, t):
    """The exact resistance, by star-mesh elimination in fractions. Rows are (u, v) or (u, v, conductance)."""
    if s == t:
        return Fraction(0)
    joins = {s: {}, t: {}}
    for u, v, *weight in edges:
        if u != v:
            conductance = joins.setdefault(u, {}).get(v, 0) + Fraction(weight[0] if weight else 1)
            joins[u][v] = joins.setdefault(v, {})[u] = conductance
    while len(joins) > 2:
        node = min(joins.keys() - {s, t}, key=lambda node: len(joins[node]))
        star = joins.pop(node)
        total = sum(star.values())
        for u in star:
            del joins[u][node]
            for v in star.keys() - {u}:
                joins[u][v] = joins[u].get(v, 0) + star[u] * star[v] / total
    return 1 / joins[s][t] if joins[s].get(t) else math.inf


def decimal_resistances(edges, digits=250):
    """`found[s][t]` for all connected nodes, from a grounded inverse in long decimals. Rows are (u, v, conductance)."""
    with localcontext(prec=digits):
        joins = {}
        for u, v, weight in edges:
            joins.setdefault(u, {})[v] = joins.setdefault(v, {})[u] = Decimal(weight)
        steps = []
        for node in sorted(joins):
            star = joins.pop(node)
            total = sum(star.values())
            steps.append((node, total, {u: weight / total for u, weight in star.items()}))
            for u in star:
                del joins[u][node]
                for v in star.keys() - {u}:
                    joins[u][v] = joins[u].get(v, 0) + star[u] * star[v] / total
        inverse = {}
        for node, total, shares in reversed(steps):
            row = inverse[node] = {}
            for v in list(inverse[min(shares)]) if shares else ():
                row[v] = inverse[v][node] = sum(share * inverse[u][v] for u, share in shares.items())
            row[node] = 1 / total + sum(share * row[u] for u, share in shares.items()) if shares else Decimal(0)
        return {s: {t: row[s] + inverse[t][t] - 2 * row[t] for t in row} for s, row in inverse.items()}


def dense_laplacian(edges, count):
    laplacian = np.zeros((count, count))
    for u, v, *weight in edges:
        if u != v:
            laplacian[np.ix_([u, v], [u, v])] += (weight[0] if weight else 1) * np.array([[1, -1], [-1, 1]])
    return laplacian


def dense_resistances(edges, count):
    """All resistances among the nodes 0 to count - 1, by a dense inverse of each component."""
    from scipy.sparse.csgraph import connected_components

    laplacian = dense_laplacian(edges, count)
    components, component = connected_components(laplacian != 0)
    result = np.full((count, count), np.inf)
    for number in range(components):
        block = np.ix_(*[np.flatnonzero(component == number)] * 2)
        inverse = np.linalg.inv(laplacian[block] + 1 / len(block[0]))
        result[block] = np.add.outer(np.diag(inverse), np.diag(inverse)) - 2 * inverse
    np.fill_diagonal(result, 0)
    return result


def random_edges(rng, count, extra, decades=0, bipartite=False, first=0):
    """A connected simple graph: a random tree and up to `extra` more edges, with weights over `decades`."""
    pairs = set()
    for node in range(1, count):
        pairs.add((int(rng.choice(range(1 - node % 2, node, 2))) if bipartite else int(rng.integers(node)), node))
    for u, v in np.sort(rng.integers(count, size=(extra, 2))).tolist():
        if u != v and (not bipartite or (u + v) % 2):
            pairs.add((u, v))
    return [(first + u, first + v, float(10 ** (decades * (rng.random() - 0.5)))) for u, v in sorted(pairs)]


def grid_edges(rows, columns):
    node = np.arange(rows * columns).reshape(rows, columns)
    across = np.column_stack([node[:, :-1].ravel(), node[:, 1:].ravel()])
    return np.concatenate([across, np.column_stack([node[:-1].ravel(), node[1:].ravel()])])


def assert_certified(estimates, truth, eps=0.0, rtol=0.0, slack=REFERENCE_RTOL):
    """Each interval holds the truth, which is known to `slack`, and is as narrow as asked."""
    truth = np.asarray(truth, float)
    assert estimates.converged.all()
    assert (estimates.guarantee == "certain").all()
    assert (estimates.lower <= truth * (1 + slack)).all()
    assert (estimates.upper >= truth * (1 - slack)).all()
    assert (
        estimates.upper <= estimates.lower + 2 * np.maximum(eps, rtol * np.where(np.isfinite(truth), truth, 0))
    ).all()
    assert ((estimates.lower <= estimates.value) & (estimates.value <= estimates.upper)).all()
