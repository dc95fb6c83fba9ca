"""The accuracy experiment of Peng, Lopatta, Yoshida and Goranci (KDD 2021): relative errors on random edges.

Sample sizes are those of the paper's pseudocode, at its eps = lambda = gamma = 0.1.
"""

import math
import time
import warnings

import numpy as np

import er_adapters as er
from .harness import data, duration, matrix, publish

EPS = RADIUS = GAMMA = 0.1
DELTA = 0.1  # The paper gives none for MC2. This is that of TP and TPC.
QUERIES = 1000
NAMES = {"facebook": "Facebook", "dblp": "DBLP"}

TERMS = math.ceil(math.log(4 / (EPS - EPS * RADIUS)) / math.log(1 / RADIUS))
# TPC's sample size rests on bounds that the paper does not give, so it gets that of TP.
SERIES = {"max_length": TERMS - 1, "samples": math.ceil(40 * TERMS**2 * math.log(80 * TERMS) / EPS**2)}
MC_SAMPLES_PER_DEGREE = 3 * math.log(6) * GAMMA / EPS**2
MC2 = {"samples": math.ceil(3 * math.log(1 / DELTA) / (EPS**2 * GAMMA))}

MOSTLY, NOT_MOSTLY = "most within 10%", "most not within 10%"
# The graph, the method, its options, how many of the edges there is time for, and what the paper reports.
CASES = [
    ("facebook", "tp", SERIES, 1000, MOSTLY),
    ("facebook", "tpc", SERIES, 200, "as TP, and slower"),
    ("facebook", "mc", {}, 100, f"{MOSTLY}; slow"),
    ("facebook", "mc2", MC2, 50, MOSTLY),
    # The pseudocode's walks have up to 10^10 steps. The first row takes their length from the true radius instead.
    ("facebook", "st", {"rtol": EPS}, 5, f"{NOT_MOSTLY}; slow"),
    ("facebook", "st", {"max_length": 20, "samples": 10_000}, 1000, "not run"),
    ("facebook", "hay", {"samples": 10_000}, 1000, "fit to be the reference"),
    ("dblp", "tp", SERIES, 1000, MOSTLY),
    ("dblp", "tpc", SERIES, 200, "as TP, and slower"),
    ("dblp", "mc", {}, 5, "not run"),
    # One walk takes some 10^5 steps here, so the paper's sample size would take over a minute for each edge.
    ("dblp", "mc2", {"samples": 300}, 10, "the most accurate, with more samples"),
    ("dblp", "st", {"max_length": 100, "samples": 1000}, 1000, "not run"),
]


def estimates(graph, degree, pairs, method, options):
    def ask(pairs, **more):
        return graph.resistances(pairs, method=method, seed=0, threads=1, delta=DELTA, **options, **more).value

    if method != "mc":
        return ask(pairs)
    sizes = np.ceil(MC_SAMPLES_PER_DEGREE * degree[pairs].min(axis=1))
    return np.concatenate([ask([pair], samples=int(size)) for pair, size in zip(pairs, sizes, strict=True)])


def rows(name):
    adjacency, ids = matrix(name)
    graph, degree, edges = er.connect(adjacency), np.diff(adjacency.indptr), data.edges(name)
    pairs = np.searchsorted(ids, edges[np.random.default_rng(0).integers(len(edges), size=QUERIES)])
    truth = graph.resistances(pairs, rtol=1e-3, threads=1)
    assert truth.converged.all()
    for method, options, count, reported in (case[1:] for case in CASES if case[0] == name):
        if method == "st" and "max_length" not in options:
            graph.info(spectrum=True)
        er.connect([(0, 1), (1, 2), (2, 0)]).resistances([(0, 1)], method=method, samples=4, max_length=2)  # Kernels.
        start = time.process_time()
        values = estimates(graph, degree, pairs[:count], method, options)
        seconds = time.process_time() - start
        errors = np.abs(values / truth.value[:count] - 1)
        assert np.isfinite(errors).all(), (name, method)
        settings = ", ".join(f"{key}={value}" for key, value in options.items())
        yield [
            f"{method.upper()}, {NAMES[name]}",
            f"`{settings}`" if settings else f"{MC_SAMPLES_PER_DEGREE:.0f} samples x degree",
            f"{count:,}",
            duration(seconds / count),
            f"{np.median(errors):.1%}",
            f"{errors.mean():.1%}",
            f"{(errors <= EPS).mean():.0%}",
            reported,
        ]


def main():
    warnings.simplefilter("ignore", er.Notice)  # The paper's series are cut short.
    header = ["", "Settings", "Edges", "Per edge", "Median error", "Mean error", "Within 10%", "The paper"]
    publish("accuracy", header, [row for name in NAMES for row in rows(name)])


if __name__ == "__main__":
    main()
