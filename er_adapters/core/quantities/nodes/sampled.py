"""Closeness and the Kirchhoff index from random solves, where inverting is too dear.

Both come from the diagonal of L^+: farness(v) = n L^+_vv + trace(L^+), and the index is n trace(L^+).
"""

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from er_adapters.core.job import Job
from er_adapters.core.model import Intervals, WholeGraph
from er_adapters.core.quantities.scores import inverting_seconds
from er_adapters.core.runtime.patience import LONGEST_SECONDS, refuse_if_too_long
from er_adapters.core.solvers import random_solves
from er_adapters.core.solvers.blocks import BlockSolver, block_width
from er_adapters.core.solvers.random_solves import MOST_COLUMNS, SOLVE_SHARE, Reading
from er_adapters.core.solvers.rounding import MACHINE_EPS

Judge = Callable[[np.ndarray, int, float, float], Intervals]
"""Takes mean squares, the number of columns, the probability of a miss, and the solves' error."""

_GROWTH = 1.25
_ENDLESS_COLUMNS = 2**40


def sampled_closeness(job: Job, graph: WholeGraph, of_farness: Callable[[Intervals], Intervals]) -> Intervals | None:
    """For x with covariance L^+, L^+_vv = (1 - 2 / n) / d(v) + the variance of the mean of x over v's neighbours.

    On a well-connected graph the first term is nearly all of it, so little is left to sampling.
    """
    edges, component, adjacency = graph.edges(), graph.component, graph.adjacency()
    solver = BlockSolver(graph, job.options.samples or 1000, job.budget)
    sizes, degree = graph.component_size, np.where(graph.counts > 0, graph.lists.degree, math.inf)
    known = np.maximum(1 - 2 / sizes, 0) / degree
    goal = (SOLVE_SHARE * min(job.options.tolerance[1] or 0.01, 0.1)) ** 2

    def read(generator: np.random.Generator, columns: int) -> tuple[np.ndarray, float]:
        currents, blur = random_solves.random_currents(edges, generator, columns)
        x = solver.solve(currents, goal)
        around = adjacency @ solver.centred(x) / degree[:, None]
        return np.square(around).sum(1), solver.errors(currents, x, blur).sum()

    def judge(squares: np.ndarray, columns: int, miss: float, error: float) -> Intervals:
        variances = random_solves.variance_intervals(squares, columns, miss / (2 * len(known)), error)
        diagonals = [known + variance for variance in variances]
        value, lower, upper = (sizes * d + np.bincount(component, d)[component] for d in diagonals)
        return of_farness(Intervals(value, lower * (1 - 1e-9), upper * (1 + 1e-9)))

    return _sample_until_accurate(job, solver, read, judge)


def sampled_index(job: Job, graph: WholeGraph) -> Intervals | None:
    """Hutchinson's estimate of the trace, on a connected graph.

    For Gaussian g, g' L^+ g has mean trace(L^+), and by Laurent and Massart's inequality its spread is set by the
    Frobenius norm F of L^+. The same solves bound F, since |L^+ g|^2 has mean F^2.
    """
    count = graph.node_count
    solver = BlockSolver(graph, job.options.samples or 100, job.budget)
    unit = (1 - 1 / count) ** 2 * float(np.sum(1 / graph.lists.degree))  # The trace is at least this.
    goal = unit * (SOLVE_SHARE * min(job.options.tolerance[1] or 0.01, 0.1)) ** 2

    def read(generator: np.random.Generator, columns: int) -> tuple[np.ndarray, float]:
        g = solver.centred(generator.standard_normal((count, columns)))
        x = solver.solve(g, goal)
        errors = solver.errors(g, x, np.full(count, 64 * MACHINE_EPS))
        x = solver.centred(x) / unit
        return np.array([np.sum(g * x), np.sum(x * x)]), errors.sum() / unit

    def judge(means: np.ndarray, columns: int, miss: float, error: float) -> Intervals:
        value, lower, upper = _trace_bounds(max(float(means[0]), 0.0), math.sqrt(means[1]), columns, miss, error)
        lower = max(lower, 1 - 1e-9)
        bounds = max(value, lower), lower, max(upper, lower)
        return Intervals(*(np.array([count * unit * bound]) for bound in bounds))

    return _sample_until_accurate(job, solver, read, judge)


def _trace_bounds(trace: float, norm: float, columns: int, miss: float, error: float) -> tuple[float, float, float]:
    from scipy.special import lambertw

    if not math.isfinite(trace + norm + error):
        return 0.0, 0.0, math.inf
    tail = math.log(3 / miss) / columns
    # No positive quadratic form falls below this share of its mean more easily than a chi-squared variable does.
    share = -lambertw(-math.exp(-1 - 2 * tail)).real
    frobenius = _root(math.sqrt(share), error, norm) ** 2 if share > 0 else math.inf
    least, most = _root(1, -error, trace) ** 2, _root(1, error, trace) ** 2
    return trace, least - 2 * frobenius * (math.sqrt(tail) + tail), most + 2 * frobenius * math.sqrt(tail)


def _root(a: float, b: float, c: float) -> float:
    """The positive solution of a y^2 = b y + c."""
    return (b + math.sqrt(b * b + 4 * a * c)) / (2 * a)


def _sample_until_accurate(job: Job, solver: BlockSolver, read: Reading, judge: Judge) -> Intervals | None:
    """Look at the intervals at geometric stages, each with its own part of delta. None if inverting is cheaper."""
    options, result, inverting = job.options, None, inverting_seconds(job, solver.graph)
    if solver.price.total(options.samples or block_width(solver.graph)) > inverting:
        return None
    eps, rtol = options.tolerance
    looks, next_look = 0, 1.0
    if options.samples:
        refuse_if_too_long(options, f"Solving {options.samples:,} times", solver.price.total(options.samples))
    with closing(random_solves.running_means(job, solver, read, options.samples or MOST_COLUMNS)) as stages:
        for columns, means, error in stages:
            if columns == options.samples:
                return judge(means, columns, options.delta / 2, error)
            if columns < next_look:
                continue
            looks, next_look = looks + 1, _GROWTH * columns
            miss = options.delta / (2 * looks * (looks + 1))
            result = judge(means, columns, miss, error)
            if options.samples:
                continue
            open_ = ~result.accurate(options)
            value, lower, upper = result.take(open_)
            at_best = judge(means, _ENDLESS_COLUMNS, miss, error).take(open_)
            if (at_best.upper - at_best.lower >= 0.9 * (upper - lower)).all():
                # What is left open is the solves' rounding, which more samples do not lessen.
                return None if open_.any() and inverting < math.inf else result
            with np.errstate(over="ignore"):
                excess = np.max(np.minimum(value - lower, upper - value) / np.maximum(eps, rtol * value))
            seconds = solver.price.each * columns * max(min(float(excess), 1e100) ** 2, 1)
            if inverting < math.inf and seconds > min(inverting, LONGEST_SECONDS):
                return None
            refuse_if_too_long(job.options, "Sampling to this accuracy", seconds)
    if result is None:
        raise TimeoutError
    return result
