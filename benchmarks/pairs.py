"""`auto` beside every peer, and beside our own fixed methods, for 1 to 10,000 pairs with set-up included."""

import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import er_adapters as er
from er_adapters.core.runtime.budget import core_count
from .harness import adjacency, duration, isolated, matrix, publish, save_plot, size, timed, times
from .peers import PEERS

RTOL = 0.01
COUNTS = (1, 100, 1000, 10_000)
SAMPLE = 20  # Peers solve this many pairs; they cost the same for every pair, so the rest is arithmetic.
SLOW_PAIR = 1.0
TITLES = {"facebook": "Facebook", "dblp": "DBLP", "ny": "NY roads", "generated": "Power law"}
N_SQUARED = ("NetworkX", "NetworKit")  # Both allocate an n x n matrix.
DENSE_FACTOR = ("dblp", "generated")


def power_law(nodes=200_000):
    """Chung and Lu's model with exponent 2.5, on top of a random tree that keeps it connected."""
    rng = np.random.default_rng(0)
    tree = np.column_stack([np.arange(1, nodes), rng.integers(np.arange(1, nodes))])
    return adjacency(np.concatenate([tree, (nodes * rng.random((4 * nodes, 2)) ** 3).astype(int)]), nodes)


def load(folder):
    with np.load(Path(folder) / "pairs.npz") as saved:
        return sp.load_npz(Path(folder) / "graph.npz"), saved["pairs"], saved["truth"]


def measure_peer(folder, name):
    """Set-up time, the time of the first pair, and the mean time of a pair, each at the cheapest accurate setting."""
    graph, pairs, truth = load(folder)
    make, settings = PEERS[name]
    make(adjacency(np.array([[0, 1], [1, 2], [2, 0]]), 3))  # Imports are not counted.
    set_up, solve = timed(lambda: make(graph), 2)

    def cheapest(count, settings):
        for at, setting in enumerate(settings):
            start = time.perf_counter()
            asked = zip(pairs[:count].tolist(), truth, strict=False)
            if all(abs(solve(s, t, setting) / right - 1) <= RTOL for (s, t), right in asked):
                return (time.perf_counter() - start) / count, settings[at:]
        raise AssertionError(f"{name} does not reach the tolerance")

    first, settings = cheapest(1, settings)
    if first > SLOW_PAIR:
        return set_up, first, first
    return set_up, min(first, cheapest(1, settings)[0]), cheapest(SAMPLE, settings)[0]


def _answer(graph, pairs, truth, **options):
    try:
        estimates = er.connect(graph).resistances(pairs, **options)
    except er.TooLarge:
        return None
    known = min(len(pairs), len(truth))
    assert (estimates.lower[:known] <= truth[:known] * (1 + 1e-6)).all()
    assert (estimates.upper[:known] >= truth[:known] * (1 - 1e-6)).all()
    return estimates if estimates.converged.all() else None


def measure_auto(folder):
    graph, pairs, truth = load(folder)
    result = {}
    for method in ("local", "iterative", "exact"):  # Loads the kernels.
        er.connect(power_law(5000)).resistances([(1, 2)], method=method)
    for count in COUNTS:
        seconds, estimates = timed(lambda count=count: _answer(graph, pairs[:count], truth))
        if seconds < 3:
            seconds = timed(lambda count=count: _answer(graph, pairs[:count], truth), 1 if seconds > 1 else 4)[0]
        names, uses = np.unique(estimates.method.astype(str), return_counts=True)
        result[count] = seconds, str(names[uses.argmax()])
    warm = er.connect(graph)
    set_up = timed(lambda: er.connect(graph), 2)[0]
    singly = [[warm.resistance(s, t) for s, t in part.tolist()] for part in (pairs[SAMPLE:200], pairs[:SAMPLE])][-1]
    return list(result.values()), set_up, float(np.mean([estimate.cost.seconds for estimate in singly]))


def best_fixed_method(name, graph, pairs, truth, auto):
    """The fastest of our fixed methods, each stopped once it is clearly slower than `auto`."""
    best = np.inf, "-"
    for method in ("local", "iterative", "exact")[: 2 if name in DENSE_FACTOR else 3]:
        options = {"method": method, "timeout": min(best[0], 1.2 * auto) + 0.3}
        seconds, estimates = timed(
            lambda options=options: _answer(graph, pairs, truth, **options), 3 if auto < 0.3 else 1
        )
        best = min(best, (seconds, method)) if estimates is not None else best
    return best


def peer_total(measured, count):
    """Peers are credited with a perfect speed-up on all cores."""
    set_up, first, each = measured
    return set_up + (first if count == 1 else count * each / core_count())


def compare(name, folder):
    graph = power_law() if name == "generated" else matrix(name)[0]
    pairs = np.random.default_rng(1).integers(graph.shape[0], size=(COUNTS[-1], 2))
    truth = er.connect(graph).resistances(pairs[:SAMPLE], rtol=1e-7).value
    sp.save_npz(Path(folder) / "graph.npz", graph, compressed=False)
    np.savez(Path(folder) / "pairs.npz", pairs=pairs, truth=truth)
    (auto, set_up, warm), memory = isolated("benchmarks.pairs", "measure_auto", folder)
    details, peers = [[TITLES[name], "**er-adapters**", duration(set_up), duration(warm), size(memory)]], {}
    for peer in PEERS:
        if (peer in N_SQUARED and graph.shape[0] > 10_000) or (peer == "SciPy splu" and name in DENSE_FACTOR):
            continue
        peers[peer], memory = isolated("benchmarks.pairs", "measure_peer", folder, peer)
        details.append(["", peer, duration(peers[peer][0]), duration(peers[peer][2]), size(memory)])
    if "NetworkX" in peers:  # One call inverts the matrix, after which every pair could be looked up.
        peers["NetworkX"] = peers["NetworkX"][0] + peers["NetworkX"][1], 0, 0
    totals = []
    for count, (seconds, method) in zip(COUNTS, auto, strict=True):
        theirs, peer = min((peer_total(measured, count), peer) for peer, measured in peers.items())
        fixed, best = best_fixed_method(name, graph, pairs[:count], truth, seconds)
        own = f"{duration(fixed)} ({best})" if fixed < np.inf else "slower"
        ours = f"{duration(seconds)} ({method})"
        totals.append([TITLES[name], f"{count:,}", ours, own, f"{duration(theirs)} ({peer})", times(theirs / seconds)])
    curves = {peer: [peer_total(measured, count) for count in COUNTS] for peer, measured in peers.items()}
    return totals, details, {"er-adapters": [seconds for seconds, _ in auto]} | curves


def plot(curves):
    from matplotlib.figure import Figure

    figure = Figure((11, 3.2), layout="constrained")
    for axes, (name, lines) in zip(figure.subplots(1, len(curves), sharey=True), curves.items(), strict=True):
        for colour, tool in enumerate(["er-adapters", *PEERS]):
            if tool in lines:
                axes.loglog(COUNTS, lines[tool], "o-", color=f"C{colour}", label=tool, lw=1 if colour else 3, ms=3)
        axes.set(title=TITLES[name], xlabel="pairs")
    figure.axes[0].set_ylabel("seconds, set-up included")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    save_plot(figure, "pairs")


def main():
    with tempfile.TemporaryDirectory() as folder:
        results = {name: compare(name, folder) for name in TITLES}
    header = ["Graph", "Pairs", "`auto`", "Our best fixed method", "Best peer", "Speed-up"]
    publish("pairs", header, [row for totals, _, _ in results.values() for row in totals])
    header = ["Graph", "Tool", "Set-up", "One pair, warm", "Peak memory"]
    publish("warm", header, [row for _, details, _ in results.values() for row in details])
    plot({name: curves for name, (_, _, curves) in results.items()})


if __name__ == "__main__":
    main()
