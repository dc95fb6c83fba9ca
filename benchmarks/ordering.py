"""Set-up and 10 exact pairs beside CHOLMOD at its best settings, in CPU time on one thread."""

import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import er_adapters as er
from tests.support.oracles import grid_edges
from .harness import adjacency, duration, matrix, publish, times
from .peers import cholmod, cholmod_input, cholmod_settings, cholmod_solver

PAIRS = 10
HOPELESS = 2  # A mode or an ordering that is this many times behind is not tried in further combinations.
WORTH_REPEATING = 2.5


def cpu_timed(function):
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def ours(graph, pairs, method):
    return cpu_timed(lambda: er.connect(graph).resistances(pairs, method=method, threads=1))


def theirs(graph, pairs, library, mode, ordering):
    """CHOLMOD is not charged for building its matrix."""
    prepared = cholmod_input(graph, library)
    return cpu_timed(lambda: cholmod_solver(prepared, mode, ordering)(*pairs.T))


def best_settings(graph, pairs):
    """The two fastest, from one run of each."""
    seconds, dropped = {}, set()
    for setting in cholmod_settings():
        _, mode, ordering = setting
        if not dropped & {mode, ordering}:
            seconds[setting] = theirs(graph, pairs, *setting)[0]
            _, best_mode, best_ordering = best = min(seconds, key=seconds.get)
            blamed = {mode, ordering} - {best_mode, best_ordering}
            if len(blamed) == 1 and seconds[setting] > HOPELESS * seconds[best]:
                dropped |= blamed
    return sorted(seconds, key=seconds.get)[:2]


def compare(title, graph, rounds):
    pairs = np.random.default_rng(0).integers(graph.shape[0], size=(PAIRS, 2))
    settings = best_settings(graph, pairs)
    runs = {method: partial(ours, graph, pairs, method) for method in ("exact", "auto", "iterative")}
    runs |= {setting: partial(theirs, graph, pairs, *setting) for setting in settings}
    seconds, answers = dict.fromkeys(runs, np.inf), {}
    for turn in range(rounds):  # In turns, so that a slow spell of the machine hits all alike.
        for name, run in runs.items():
            if not turn or seconds[name] < WORTH_REPEATING * min(seconds.values()):
                taken, answers[name] = run()
                seconds[name] = min(seconds[name], taken)
    best = min(settings, key=seconds.get)
    np.testing.assert_allclose(answers["exact"].value, answers[best], rtol=1e-7)
    for method in ("auto", "iterative"):
        np.testing.assert_allclose(answers[method].value, answers[best], rtol=0.01)
    own = [f"{duration(seconds[name])} ({times(seconds[name] / seconds[best])})" for name in list(runs)[:3]]
    return [title, f"{duration(seconds[best])} ({', '.join(best)})", *own]


def main():
    small = adjacency(grid_edges(150, 150), 150**2)
    for method in ("local", "iterative", "exact"):  # Loads the kernels, and below the libraries.
        er.connect(small).resistance(0, 1, method=method)
    for setting in cholmod_settings():
        cholmod(small, *setting)
    with threadpool_limits(1):
        rows = [
            compare("NY roads", matrix("ny")[0], 7),
            compare("1000 x 1000 grid", adjacency(grid_edges(1000, 1000), 1000**2), 2),
        ]
    publish("ordering", ["Set-up and 10 pairs", "CHOLMOD", "`exact`", "`auto`", "`iterative`"], rows)


if __name__ == "__main__":
    main()
