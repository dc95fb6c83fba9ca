"""Several methods on the same pairs, measured against the certified value."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from er_adapters.core.engine import Engine
from er_adapters.core.errors import Error, InputError, NotConverged, Notice, TooLarge, notify
from er_adapters.core.job import Cache
from er_adapters.core.methods.contract import Serves
from er_adapters.core.methods.walks import spectrum
from er_adapters.core.model import Edges, EstimateColumns, GraphAccess
from er_adapters.core.planning.pairs import resistances
from er_adapters.core.planning.table import METHODS, methods_for
from er_adapters.core.runtime.cap import MemoryCap
from er_adapters.core.runtime.options import CERTAIN, Options, check_choice

_REFERENCE_FACTOR = 1e-3  # The certified values are this much more accurate than the methods are asked to be.
_FINEST_RTOL = 1e-9
_COLUMN_TYPES = {
    "method": "string",
    **dict.fromkeys(("answered", "converged", "missed"), "int64"),
    **dict.fromkeys(("mean_error", "max_error", "seconds", "entries_read"), "float64"),
    **dict.fromkeys(("guarantee", "note"), "string"),
}


def compare(engine: Engine, sources: np.ndarray, targets: np.ndarray, methods: Sequence[str], options: Options) -> Any:
    """An Arrow table with a row for each method. `seconds` and `entries_read` are means over the pairs."""
    import pyarrow as pa

    methods = method_names(methods)
    if not len(sources):
        raise InputError("There are no pairs to compare the methods on.")
    truth = _reference(engine, sources, targets, options)
    radius = options.spectral_radius
    if any(METHODS[method].computes_radius(options) for method in methods):
        radius = _shared_radius(engine, options)
    rows = []
    for method in methods:
        asked = replace(options, method=method, spectral_radius=radius)
        _warm_up(asked)
        try:
            estimates = _ColdEngine(engine.access, engine.cap).run_pairs(resistances, sources, targets, asked)
        except (InputError, TooLarge) as refusal:
            rows.append({"method": method, "answered": 0, "converged": 0, "note": f"Refused: {refusal}"})
        else:
            rows.append({"method": method, **_measure(estimates, truth)})
    return pa.Table.from_pylist(rows, pa.schema(list(_COLUMN_TYPES.items())))


def method_names(methods: Sequence[str]) -> list[str]:
    """The distinct names, which may come joined by commas or spaces."""
    parts = [methods] if isinstance(methods, str) else methods
    names = list(dict.fromkeys(name for part in parts for name in str(part).replace(",", " ").split()))
    if not names:
        raise InputError(f"Name at least one method to compare: {', '.join(methods_for(Serves.PAIRS))}.")
    for name in names:
        check_choice("A method", name, methods_for(Serves.PAIRS))
    return names


def _reference(engine: Engine, sources: np.ndarray, targets: np.ndarray, options: Options) -> EstimateColumns:
    """The budgets are for the methods under test, so they do not bind this."""
    eps, rtol = options.tolerance
    eps, rtol = eps * _REFERENCE_FACTOR, max(rtol * _REFERENCE_FACTOR, _FINEST_RTOL)
    finer = Options(eps=eps or None, rtol=rtol, threads=options.threads, guarantee=CERTAIN)
    truth = engine.run_pairs(resistances, sources, targets, finer)
    if not truth.converged.all():
        doubt = float((truth.upper[~truth.converged] - truth.lower[~truth.converged]).max()) / 2
        notify(f"The certified values, and so the errors, are known only to {doubt:.2g}. Raise cache_mb to do better.")
    return truth


def _shared_radius(engine: Engine, options: Options) -> float | None:
    """Computed once, and charged to no method. Where that fails, each method reports the failure for itself."""
    notify(spectrum.NOTICE)
    with suppress(TooLarge, NotConverged):
        radius = engine.run(spectrum.describe_spectrum, options)["spectral_radius"]
        return radius if radius < 1 else None
    return None


def _measure(estimates: EstimateColumns, truth: EstimateColumns) -> dict[str, Any]:
    answered = ~np.isnan(estimates.value)
    differing = answered & (estimates.value != truth.value)  # Two infinities agree.
    errors = np.subtract(estimates.value, truth.value, out=np.zeros(len(truth)), where=differing)
    errors = np.abs(errors[answered])
    guarantees = set(estimates.guarantee[answered])
    weakest = next((name for name in ("none", "probabilistic", "certain") if name in guarantees), None)
    unanswered = len(truth) - len(errors)
    return {
        "answered": len(errors),
        "converged": int(estimates.converged.sum()),
        "missed": int(((estimates.upper < truth.lower) | (estimates.lower > truth.upper)).sum()),
        "mean_error": errors.mean() if len(errors) else None,
        "max_error": errors.max() if len(errors) else None,
        "seconds": estimates.seconds.mean(),
        "entries_read": estimates.entries_read.mean(),
        "guarantee": weakest,
        "note": f"{unanswered:,} of {len(truth):,} pairs were refused or ran out of budget." if unanswered else None,
    }


class _ColdEngine(Engine):
    """Starts with nothing that another method has fetched or factored. Only a stored index is kept."""

    def _current_cache(self) -> Cache:
        cache = super()._current_cache()
        if cache.whole is not None:
            cache.whole = cache.whole.bare()
        return cache


class _Practice(GraphAccess):
    """A ring with chords, large enough that no method takes a short cut."""

    id_type = int

    def __init__(self, count: int = 3000) -> None:
        nodes = np.arange(count)
        self._source, self._target = np.tile(nodes, 2), np.concatenate([nodes + 1, nodes + 97]) % count

    def rows(self, nodes: np.ndarray) -> Edges:
        wanted = np.isin(self._source, nodes) | np.isin(self._target, nodes)
        return Edges(self._source[wanted], self._target[wanted])

    def scan(self) -> Iterator[Edges]:
        yield Edges(self._source, self._target)


def _warm_up(options: Options) -> None:
    """Load a method's kernels, so that its time is that of its work."""
    quick = Options(options.method, eps=0.1, threads=1)
    method = METHODS[options.method]
    if method.is_estimator or method.guarantee != CERTAIN:
        quick = replace(quick, max_length=8, samples=4)
    engine = Engine(_Practice(), MemoryCap(2.0**26))
    with suppress(Error), warnings.catch_warnings(action="ignore", category=Notice):
        engine.run(lambda job: job.whole(), quick)
        engine.run_pairs(resistances, np.array([0]), np.array([1]), quick)
