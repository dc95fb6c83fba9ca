"""Right answers for sets of nodes and for currents, that owe nothing to the library."""

from collections import Counter
from decimal import Decimal, localcontext
from itertools import combinations

from .oracles import fraction_resistance


def wired(edges, sources, targets):
    name = dict.fromkeys(sources, "S") | dict.fromkeys(targets, "T")
    return [(name.get(u, u), name.get(v, v), *weight) for u, v, *weight in edges]


def fraction_between(edges, sources, targets):
    return 0 if set(sources) & set(targets) else fraction_resistance(wired(edges, sources, targets), "S", "T")


def potentials(edges, sources, targets):
    """Of a unit current, in the decimals of the context, or None if there is none."""
    joins = {"S": {}, "T": {}}
    for u, v, weight in wired(edges, sources, targets):
        if u != v:
            joins.setdefault(u, {})[v] = joins.setdefault(v, {})[u] = joins.get(u, {}).get(v, 0) + Decimal(weight)
    stars = []
    for node in sorted(joins.keys() - {"S", "T"}):
        stars.append((node, star := joins.pop(node), total := sum(star.values())))
        for u in star:
            del joins[u][node]
            for v in star.keys() - {u}:
                joins[u][v] = joins[u].get(v, 0) + star[u] * star[v] / total
    if "T" not in joins["S"]:
        return None
    x = {"S": 1 / joins["S"]["T"], "T": Decimal(0)}
    for node, star, total in reversed(stars):
        x[node] = sum(weight * x[u] for u, weight in star.items()) / total if star else Decimal(0)
    return x | dict.fromkeys(sources, x["S"]) | dict.fromkeys(targets, x["T"])


def currents(edges, pairs, at_ends=1, digits=120):
    """The sums over pairs of sets, by node and by edge. Rows are (u, v, conductance), each pair of nodes once."""
    by_node, by_edge = Counter(), Counter()
    with localcontext(prec=digits):
        for sources, targets in pairs:
            ends = {*sources, *targets}
            if set(sources) & set(targets) or (x := potentials(edges, sources, targets)) is None:
                continue
            by_node.update(dict.fromkeys(ends, at_ends))
            for u, v, weight in edges:
                by_edge[min(u, v), max(u, v)] += (flow := abs(Decimal(weight) * (x[u] - x[v])))
                by_node.update(dict.fromkeys({u, v} - ends, flow / 2))
    return by_node, by_edge


def betweenness(edges, digits=120):
    nodes = sorted({node for edge in edges for node in edge[:2]})
    by_node, by_edge = currents(edges, [([s], [t]) for s, t in combinations(nodes, 2)], 0, digits)
    pairs = Decimal((len(nodes) - 1) * (len(nodes) - 2))
    return Counter({k: 2 * v / pairs for k, v in by_node.items()}), Counter({k: v / pairs for k, v in by_edge.items()})


def in_order_of(scores, truths):
    """`truths` is the answer by node and by edge."""
    keys = (
        scores.node.tolist()
        if hasattr(scores, "node")
        else zip(scores.source.tolist(), scores.target.tolist(), strict=True)
    )
    found = (float(truths[not hasattr(scores, "node")][key]) for key in keys)
    return [truth if truth > 1e-40 else 0.0 for truth in found]  # Below that lies the rounding of the decimals.


def assert_holds(scores, truths, width=None):
    """Every interval holds the truth. With a `width`, each is also that narrow, and converged."""
    truth = in_order_of(scores, truths)
    assert (scores.lower <= truth).all() and (scores.upper >= truth).all()
    assert ((scores.lower <= scores.value) & (scores.value <= scores.upper)).all()
    assert (scores.value[:-1] >= scores.value[1:]).all()
    if width is not None:
        assert scores.converged.all() and (scores.upper - scores.lower).max() <= width
