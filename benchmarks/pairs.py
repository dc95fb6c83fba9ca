"""`auto` beside every peer, and beside our own fixed methods, for 1 to 10,000 pairs with set-up included."""

import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

import er_adapters as er
from er_adapters.core.runtime.budget import core_count
from tests.support.oracles import grid_edges
from .harness import adjacency, duration, isolated, matrix, publish, save_plot, size, timed, times
from .peers import PEERS

RTOL = 0.01
COUNTS = (1, 100, 1000, 10_000)
SAMPLE = 20  # Peers solve this many pairs; they cost the same for every pair, so the rest is arithmetic.
SLOW_PAIR = 0.2  # Such a peer is credited with its first pair's setting and time for all pairs.
HOPELESS_PAIR = 2.0  # One that is still too rough after this long is not tried further.
WEAKER_COUNTS, WEAKER = (1000, 10_000), {"guarantee": "probabilistic", "delta": 1e-6, "seed": 0}
TITLES = {"facebook": "Facebook", "dblp": "DBLP", "ny": "NY roads", "generated": "Power law"}
N_SQUARED = ("NetworkX", "NetworKit")  # Both allocate an n x n matrix.
DIRECT = ("SciPy splu", "CHOLMOD")
DENSE_FACTOR = ("dblp", "generated")


class Measured(NamedTuple):
    """One variant of a peer: its first pair, and its mean over the sample. One that gave up has no errors."""

    set_up: float
    first: float
    first_error: float | None
    each: float
    error: float | None

    def total(self, count):
        """Seconds and mean error. Peers are credited with a perfect speed-up on all cores."""
        if count == 1:
            return self.set_up + self.first, self.first_error
        return self.set_up + count * self.each / core_count(), self.error


def power_law(nodes=200_000):
    """Chung and Lu's model with exponent 2.5, on top of a random tree that keeps it connected."""
    rng = np.random.default_rng(0)
    tree = np.column_stack([np.arange(1, nodes), rng.integers(np.arange(1, nodes))])
    return adjacency(np.concatenate([tree, (nodes * rng.random((4 * nodes, 2)) ** 3).astype(int)]), nodes)


def load(folder):
    with np.load(Path(folder) / "pairs.npz") as saved:
        return sp.load_npz(Path(folder) / "graph.npz"), saved["pairs"], saved["truth"]


def mean_error(values, truth):
    known = min(len(values), len(truth))
    return float(np.abs(values[:known] / truth[:known] - 1).mean())


def _cheapest(solve, pairs, truth, settings):
    """The mean time and error of a pair at the first accurate setting, and the settings from that one on."""
    for at, setting in enumerate(settings):
        start, values = time.perf_counter(), []
        for (s, t), right in zip(pairs.tolist(), truth, strict=False):
            values.append(solve(s, t, setting))
            if not (accurate := abs(values[-1] / right - 1) <= RTOL):
                break
        seconds = (time.perf_counter() - start) / len(values)
        if accurate or seconds > HOPELESS_PAIR:
            return seconds, mean_error(np.array(values), truth) if accurate else None, settings[at:]
    raise AssertionError("A peer does not reach the tolerance")


def measure_peer(folder, name, variant):
    graph, pairs, truth = load(folder)
    peer = PEERS[name]
    peer.make(adjacency(np.array([[0, 1], [1, 2], [2, 0]]), 3), *variant)  # Imports are not counted.
    set_up, solve = timed(lambda: peer.make(graph, *variant))
    if set_up < 0.5:
        set_up = min(set_up, timed(lambda: peer.make(graph, *variant))[0])
    first, first_error, settings = _cheapest(solve, pairs[:1], truth, peer.settings)
    if first > SLOW_PAIR:
        return Measured(set_up, first, first_error, first, first_error)
    first = min(first, _cheapest(solve, pairs[:1], truth, settings)[0])
    each, error, _ = _cheapest(solve, pairs[:SAMPLE], truth, settings)
    if peer.blocks:
        each = min(each, timed(lambda: solve(*pairs[: 2 * SAMPLE].T))[0] / (2 * SAMPLE))
    return Measured(set_up, first, first_error, each, error)


def _answer(graph, pairs, truth, **options):
    try:
        estimates = er.connect(graph).resistances(pairs, **options)
    except er.TooLarge:
        return None
    known = min(len(pairs), len(truth))
    assert (estimates.lower[:known] <= truth[:known] * (1 + 1e-6)).all()
    assert (estimates.upper[:known] >= truth[:known] * (1 - 1e-6)).all()
    return estimates if estimates.converged.all() else None


def _repeats(seconds):
    """A pause of the machine can double a short time."""
    return 10 if seconds < 0.1 else 3 if seconds < 0.5 else 1


def time_auto(graph, pairs, truth, **options):
    """The seconds, the method that answered most pairs, and the mean error."""
    seconds, estimates = timed(lambda: _answer(graph, pairs, truth, **options))
    if seconds < 3:
        seconds = min(seconds, timed(lambda: _answer(graph, pairs, truth, **options), _repeats(seconds))[0])
    names, uses = np.unique(estimates.method.astype(str), return_counts=True)
    return seconds, str(names[uses.argmax()]), mean_error(estimates.value, truth)


def load_kernels(*methods, **options):
    for graph in (power_law(5000), adjacency(grid_edges(150, 150), 150**2)):
        for method in methods:
            er.connect(graph).resistances([(1, 2)], method=method, **options)


def measure_auto(folder):
    graph, pairs, truth = load(folder)
    load_kernels("local", "iterative", "exact")
    result = [time_auto(graph, pairs[:count], truth) for count in COUNTS]
    warm = er.connect(graph)
    set_up = timed(lambda: er.connect(graph), 2)[0]
    singly = [[warm.resistance(s, t) for s, t in part.tolist()] for part in (pairs[SAMPLE:200], pairs[:SAMPLE])][-1]
    return result, set_up, float(np.mean([estimate.cost.seconds for estimate in singly]))


def best_fixed_method(methods, graph, pairs, truth, auto, best=(np.inf, "-"), **options):
    """The fastest of some fixed methods and `best`. Each is stopped once behind that, or far behind `auto`."""
    for method in sorted(methods, key=lambda method: method != auto[1]):
        asked = {"method": method, "timeout": min(best[0], 1.5 * auto[0]) + 0.1, **options}
        seconds, estimates = timed(lambda asked=asked: _answer(graph, pairs, truth, **asked), _repeats(auto[0]))
        best = min(best, (seconds, method)) if estimates is not None else best
    return best


def measure_peers(name, folder, nodes):
    """For each peer, every variant's measurements and peak memory."""
    found = {}
    for peer, (_, _, variants, _) in PEERS.items():
        if (peer in N_SQUARED and nodes > 10_000) or (peer in DIRECT and name in DENSE_FACTOR):
            continue
        # Where a factor is dense, so are the coarse levels of all multigrid but plain aggregation.
        runs = [
            isolated("benchmarks.pairs", "measure_peer", folder, peer, variant)
            for variant in (variants[:1] if name in DENSE_FACTOR else variants)
        ]
        found[peer] = [(Measured(*measured), memory) for measured, memory in runs]
    return found


def _warm_row(peer, runs):
    measured, memory = min(runs, key=lambda run: (run[0].error is None, run[0].total(100)[0]))
    each = f"{'over ' if measured.error is None else ''}{duration(measured.each)}"
    return ["", peer, duration(measured.set_up), each, size(memory)]


def _peer_totals(peers):
    """For each peer that reached the tolerance and each count, the seconds and error of its best variant."""
    totals = {}
    for peer, runs in peers.items():
        finished = [measured for measured, _ in runs if measured.error is not None]
        if peer == "NetworkX":  # One call inverts the matrix, after which every pair could be looked up.
            totals[peer] = dict.fromkeys(COUNTS, finished[0].total(1))
        elif finished:
            totals[peer] = {count: min(measured.total(count) for measured in finished) for count in COUNTS}
    return totals


def _error(error):
    return f"{error:.2%}" if error >= 1e-4 else "below 0.01%" if error >= 1e-6 else "below 1e-6"


def _row(title, count, auto, fixed, peers, note=""):
    seconds, method, error = auto
    (theirs, their_error), peer = min((totals[count], peer) for peer, totals in peers.items())
    own = [f"{duration(fixed[0])} ({fixed[1]})", times(seconds / fixed[0])] if fixed[0] < np.inf else ["slower", ""]
    ours = [f"{duration(seconds)} ({method})", _error(error)]
    others = [f"{duration(theirs)} ({peer})", _error(their_error), times(theirs / seconds)]
    return [title, f"{count:,}{note}", *ours, *own, *others]


def compare(name, folder):
    graph, title = power_law() if name == "generated" else matrix(name)[0], TITLES[name]
    pairs = np.random.default_rng(1).integers(graph.shape[0], size=(COUNTS[-1], 2))
    truth = er.connect(graph).resistances(pairs[:SAMPLE], rtol=1e-7).value
    sp.save_npz(Path(folder) / "graph.npz", graph, compressed=False)
    np.savez(Path(folder) / "pairs.npz", pairs=pairs, truth=truth)
    (autos, set_up, warm), memory = isolated("benchmarks.pairs", "measure_auto", folder)
    measured = measure_peers(name, folder, graph.shape[0])
    details = [[title, "**er-adapters**", duration(set_up), duration(warm), size(memory)]]
    details += [_warm_row(peer, runs) for peer, runs in measured.items()]

    peers, rows, fixed = _peer_totals(measured), [], {}
    methods = ("local", "iterative") if name in DENSE_FACTOR else ("local", "iterative", "exact")
    for count, auto in zip(COUNTS, autos, strict=True):
        fixed[count] = best_fixed_method(methods, graph, pairs[:count], truth, auto)
        rows.append(_row(title, count, auto, fixed[count], peers))
    for count in WEAKER_COUNTS:
        auto = time_auto(graph, pairs[:count], truth, **WEAKER)
        best = best_fixed_method(["sketch"], graph, pairs[:count], truth, auto, fixed[count], **WEAKER)
        rows.append(_row(title, count, auto, best, peers, ", probabilistic"))
    curves = {peer: [seconds for seconds, _ in totals.values()] for peer, totals in peers.items()}
    return rows, details, {"er-adapters": [seconds for seconds, _, _ in autos]} | curves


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
    load_kernels("local", "iterative", "exact")
    load_kernels("sketch", **WEAKER)
    with tempfile.TemporaryDirectory() as folder:
        results = {name: compare(name, folder) for name in TITLES}
    header = ["Graph", "Pairs", "`auto`", "Mean error", "Our best fixed method", "`auto` over that"]
    header += ["Best peer", "Its mean error", "Speed-up"]
    publish("pairs", header, [row for totals, _, _ in results.values() for row in totals])
    header = ["Graph", "Tool", "Set-up", "One pair, warm", "Peak memory"]
    publish("warm", header, [row for _, details, _ in results.values() for row in details])
    plot({name: curves for name, (_, _, curves) in results.items()})


if __name__ == "__main__":
    main()
