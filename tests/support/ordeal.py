"""Every method and quantity on awkward graphs, with a tight timeout and capped memory.

`python -m tests.support.ordeal NAME...` prints a line of JSON for each call, with what was wrong with it, if anything.
"""

import json
import math
import resource
import sys
import tempfile
import time
import warnings
from decimal import Decimal, localcontext
from functools import cache, cached_property, partial
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil

import er_adapters as er
from er_adapters.core.methods.contract import Needs, Serves
from er_adapters.core.planning.table import METHODS
from . import awkward, circuits
from .oracles import decimal_resistances

TIMEOUT = 0.1
MOST_SECONDS = 2.0  # of processor time, which other work on the machine does not stretch as it does the clock's
MOST_BYTES = 1.5e9  # of address space, above that of the loaded libraries
GRAPHS = {
    "14 orders": partial(awkward.spread_grid, 60, 4, 14),
    "60 orders": partial(awkward.spread_grid, 60, 3, 60),
    "light bridges": partial(awkward.bridged_grids, 30, 3, 1e-9),
    "8,000 components": partial(awkward.rings, 8000, 3, 2),
}


def bounds(lower, upper):
    return np.rec.fromarrays([lower, upper], names="lower, upper")


class Ordeal:
    """Each quantity takes a graph and options, and returns intervals with the true values beside them."""

    def __init__(self, edges, folder):
        self.edges, self.index = edges, Path(folder) / "graph.erx"
        self.found = decimal_resistances(edges)
        # An edge from each component, and more of them and of other pairs where there are few components.
        self.adjacent = [(node, other) for node, other, _ in edges[::3]]
        self.nodes = np.linspace(0, len(self.found) - 1, 6).astype(int).tolist()
        self.pairs = [(self.nodes[1], node) for node in self.nodes] + self.adjacent
        self.sets = [0, self.nodes[3]], [2, self.nodes[4]]

    def connect(self):
        return er.connect(self.edges, weight=3)

    def truths(self, rows):
        return [self.found[s].get(t, math.inf) for s, t in zip(rows.source.tolist(), rows.target.tolist(), strict=True)]

    @cached_property
    def volume(self):
        degree = dict.fromkeys(self.found, 0)
        for u, v, weight in self.edges:
            degree[u] += Decimal(weight)
            degree[v] += Decimal(weight)
        return {node: sum(degree[other] for other in others) for node, others in self.found.items()}

    def pairs_for(self, options):
        return self.adjacent if Needs.EDGE in METHODS[options["method"]].needs else self.pairs

    def resistances(self, graph, **options):
        rows = graph.resistances(self.pairs_for(options), **options)
        return rows, self.truths(rows)

    def commute_times(self, graph, **options):
        rows = graph.commute_times(self.pairs_for(options), **options)
        return rows, [Decimal(truth) * self.volume[s] for s, truth in zip(rows.source, self.truths(rows), strict=True)]

    def matrix(self, graph, **options):
        nodes = self.adjacent[0] if Needs.EDGE in METHODS[options["method"]].needs else self.nodes
        values = graph.matrix(nodes, **options).ravel()
        return bounds(values / 1.0101, values / 0.9899), [self.found[s].get(t, math.inf) for s in nodes for t in nodes]

    def nearest(self, graph, **options):
        rows = graph.nearest(self.nodes[2], 5, hops=None if options["method"] in ("auto", "exact") else 4, **options)
        return rows, self.truths(rows)

    def explain(self, graph, **options):
        found = graph.explain(0, max(self.found[0]), **options).estimate
        return bounds([found.lower], [found.upper]), [self.found[0][found.target]]

    def edge_resistances(self, graph, **options):
        rows = graph.edge_resistances(**options)
        return rows, self.truths(rows)

    def closeness(self, graph, **options):
        rows = graph.closeness(**options)
        return rows, [1 / sum(self.found[node].values()) for node in rows.node.tolist()]

    def kirchhoff_index(self, graph, **options):
        try:
            found = graph.kirchhoff_index(**options)
        except er.NotConverged as stopped:
            if (found := stopped.estimate) is None:
                raise
        total = sum(sum(row.values()) for row in self.found.values()) / 2
        truth = total if len(self.found[0]) == len(self.found) else math.inf
        return bounds([found.lower], [found.upper]), [truth]

    def between(self, graph, **options):
        sources, targets = self.sets
        try:
            found = graph.resistance_between(sources, targets, **options)
        except er.NotConverged as stopped:
            found = stopped.estimate
        return bounds([found.lower], [found.upper]), [self.resistance_of_sets]

    @cached_property
    def resistance_of_sets(self):
        with localcontext(prec=250):
            return circuits.potentials(self.edges, *self.sets)["S"]

    def currents(self, graph, **options):
        rows = graph.currents([self.sets], **options)
        return rows, circuits.in_order_of(rows, self.currents_of_sets)

    @cached_property
    def currents_of_sets(self):
        return circuits.currents(self.edges, [self.sets], digits=250)

    def betweenness(self, graph, **options):
        rows = graph.betweenness(**options)
        rows = rows[np.isin(rows.node, self.nodes[1:3])]
        return rows, [self.betweenness_of(node) for node in rows.node.tolist()]

    @cache  # noqa: B019
    def betweenness_of(self, node):
        """The drop along u - v in the pair s, t is (R(u, t) - R(v, t) - R(u, s) + R(v, s)) / 2."""
        total, count, others = 0, len(self.found), self.found[node].keys() - {node}
        with localcontext(prec=250):
            for u, v, weight in (edge for edge in self.edges if node in edge[:2]):
                row = sorted(self.found[u][s] - self.found[v][s] for s in others)
                total += Decimal(weight) * sum((2 * at - len(row) + 1) * drop for at, drop in enumerate(row)) / 4
            return float(2 * total / ((count - 1) * (count - 2)))

    def sparsify(self, graph, delta, **options):
        """It has no intervals, but must keep the components."""
        assert graph.sparsify(edges=len(self.found), **options).edge_table().num_rows == len(self.found)
        return None, []

    def build_index(self, graph, timeout, **options):
        graph.build_index(self.index, timeout=timeout, **options)
        searching = {"delta": 1e-9, "timeout": timeout} if options.get("kind") == "sketch" else {}
        return self.resistances(er.connect(self.index), method="index", **searching)


QUANTITIES = {
    Serves.PAIRS: (Ordeal.resistances, Ordeal.commute_times, Ordeal.matrix),
    Serves.NEAREST: (Ordeal.nearest,),
    Serves.EXPLAIN: (Ordeal.explain,),
    Serves.EDGES: (Ordeal.edge_resistances,),
    Serves.SPARSIFY: (Ordeal.sparsify,),
    Serves.TOTALS: (Ordeal.closeness, Ordeal.kirchhoff_index),
    Serves.CURRENTS: (Ordeal.currents,),
    Serves.BETWEENNESS: (Ordeal.betweenness,),
}


def calls():
    """A sample size overrides the refusals that would otherwise spare a sampler the work."""
    for method in METHODS.values():
        common = {"method": method.name, "seed": 1, "delta": 1e-9}
        for quantity in (quantity for call in Serves if call in method.serves for quantity in QUANTITIES[call]):
            yield quantity, common
            if method.guarantee != "certain" and quantity not in QUANTITIES[Serves.PAIRS][1:]:
                yield quantity, common | {"samples": 2000}
    for method in ("auto", "local", "iterative", "exact"):
        yield Ordeal.between, {"method": method}
    for cuts in ("vertices", "edges"):
        yield Ordeal.build_index, {"cuts": cuts, "rtol": 0.05}
    yield Ordeal.build_index, {"kind": "sketch", "seed": 1}


def attempt(ordeal, quantity, options):
    graph, rows, truths, fault = ordeal.connect(), None, [], None
    if "method" in options and Needs.INDEX in METHODS[options["method"]].needs:
        graph.build_index(ordeal.index)
        graph = er.connect(ordeal.index)
    started = time.process_time()
    try:
        rows, truths = quantity(ordeal, graph, timeout=TIMEOUT, **options)
    except er.InputError as refusal:
        fault = None if "weights differ too widely" in str(refusal) else str(refusal)
    except (er.TooLarge, er.NotConverged) as stopped:
        fault = "ran out of memory" if isinstance(stopped.__cause__, MemoryError) else None
    seconds = time.process_time() - started
    intervals = zip(rows.lower.tolist(), truths, rows.upper.tolist(), strict=True) if truths else ()
    if missed := [(lower, float(truth), upper) for lower, truth, upper in intervals if not lower <= truth <= upper]:
        fault = f"{len(missed)} intervals miss, such as {missed[0]}"
    bounded = int(np.isfinite(rows.upper).sum()) if truths else 0
    return {"seconds": seconds, "bounded": bounded, "fault": fault}


def run(name, ordeal, quantity, options):
    for _ in range(3):  # An earlier attempt may have had kernels to load or compile.
        outcome = attempt(ordeal, quantity, options)
        if outcome["fault"] or outcome["seconds"] <= MOST_SECONDS:
            break
    else:
        outcome["fault"] = f"took {outcome['seconds']:.1f} s"
    print(json.dumps({"graph": name, "quantity": quantity.__name__, **options, **outcome}), flush=True)


def main(names):
    warnings.simplefilter("ignore", er.Notice)
    warnings.simplefilter("error", RuntimeWarning)
    for library in ("numba", "pyarrow", "scipy.linalg"):
        import_module(library)
    cap = psutil.Process().memory_info().vms + int(MOST_BYTES)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            ordeal = Ordeal(GRAPHS[name](), folder)
            for quantity, options in calls():
                run(name, ordeal, quantity, options)


if __name__ == "__main__":
    main(sys.argv[1:])
