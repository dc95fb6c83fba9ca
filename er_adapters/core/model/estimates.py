"""Answers, with their bounds and their cost."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, overload

import numpy as np

from er_adapters.core.errors import NotConverged, require
from er_adapters.core.runtime.options import Options
from .ids import arrow_ids, as_ids, plain


@dataclass(frozen=True)
class Cost:
    """The work behind an answer.

    `entries_read` counts each adjacency entry looked at once, cached or not. `entries_fetched` counts those
    that came from the store, in `round_trips` requests.
    """

    entries_read: int = 0
    entries_fetched: int = 0
    round_trips: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Estimate:
    """A value, and an interval from `lower` to `upper` around the true one.

    `guarantee` is "certain", "probabilistic" (the interval misses with probability at most `delta`) or "none"
    (the bounds are the trivial ones). `converged` says whether the interval is as narrow as asked.
    """

    source: Any
    target: Any
    value: float
    lower: float
    upper: float
    guarantee: str
    converged: bool
    method: str
    cost: Cost = Cost()

    def __float__(self) -> float:
        return self.value


_ANSWER_TYPES: dict[str, Any] = {
    "value": np.float64,
    "lower": np.float64,
    "upper": np.float64,
    "guarantee": object,
    "converged": np.bool_,
    "method": object,
}
_COST_TYPES: dict[str, Any] = {field.name: np.int64 if field.type is int else np.float64 for field in fields(Cost)}
COLUMNS = ("source", "target", *_ANSWER_TYPES, *_COST_TYPES)


class Estimates:
    """Many estimates, as NumPy columns named like the fields of `Estimate` and `Cost`.

    Iterating gives `Estimate`s. A slice, a mask or an array of positions selects rows.
    """

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    guarantee: np.ndarray
    converged: np.ndarray
    method: np.ndarray
    entries_read: np.ndarray
    entries_fetched: np.ndarray
    round_trips: np.ndarray
    seconds: np.ndarray

    def __init__(self, source: np.ndarray, target: np.ndarray, **columns: Any) -> None:
        """Private. A scalar fills its column; a column left out says that nothing is known yet."""
        self.source = source
        self.target = target
        unknown = {"value": math.nan, "upper": math.inf, "guarantee": "none", "method": ""}
        for name, dtype in (_ANSWER_TYPES | _COST_TYPES).items():
            given = columns.pop(name, unknown.get(name))
            if given is None:
                column = np.zeros(len(source), dtype)
            elif isinstance(given, np.ndarray | list):
                column = np.asarray(given, dtype)
            else:
                column = np.empty(len(source), dtype)
                column.fill(given)
            setattr(self, name, column)
        if columns:
            raise TypeError(f"unknown columns: {sorted(columns)}")

    @property
    def cost(self) -> Cost:
        """The sum over all rows."""
        return Cost(*(getattr(self, name).sum().item() for name in _COST_TYPES))

    def __len__(self) -> int:
        return len(self.source)

    def __iter__(self) -> Iterator[Estimate]:
        return (self[row] for row in range(len(self)))

    @overload
    def __getitem__(self, rows: int) -> Estimate: ...
    @overload
    def __getitem__(self, rows: slice | np.ndarray | list[int]) -> "Estimates": ...
    def __getitem__(self, rows: Any) -> Any:
        if not isinstance(rows, int | np.integer):
            return Estimates(**{name: getattr(self, name)[rows] for name in COLUMNS})
        cells = [plain(getattr(self, name)[rows]) for name in COLUMNS]
        answer, cost = cells[: -len(_COST_TYPES)], cells[-len(_COST_TYPES) :]
        return Estimate(*answer, cost=Cost(*cost))  # type: ignore[misc]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        shown = [f"  {e.source!r}, {e.target!r}: {e.value:.6g} in [{e.lower:.6g}, {e.upper:.6g}]" for e in self[:5]]
        more = ["  ..."] if len(self) > len(shown) else []
        return "\n".join([f"Estimates: {len(self):,} rows, {self.converged.sum():,} converged", *shown, *more])

    def to_arrow(self) -> Any:
        """A `pyarrow.Table`. Ids that Arrow has no type for become text."""
        import pyarrow as pa

        columns = {"source": arrow_ids(self.source), "target": arrow_ids(self.target)}
        for name, dtype in (_ANSWER_TYPES | _COST_TYPES).items():
            columns[name] = pa.array(getattr(self, name), pa.string() if dtype is object else None)
        return pa.table(columns)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`."""
        return require("pandas", "pandas", "to_pandas()").DataFrame({name: getattr(self, name) for name in COLUMNS})

    def write(self, path: str | PathLike[str]) -> None:
        """Write a file, atomically, in the format that its extension names."""
        from er_adapters import _write_table

        _write_table(self.to_arrow(), path)


def stack(parts: Sequence[Estimates]) -> Estimates:
    return Estimates(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS})


def single(estimate: Estimate) -> Estimates:
    """One estimate as a table of one row."""
    answer = {name: getattr(estimate, name) for name in _ANSWER_TYPES}
    return Estimates(as_ids([estimate.source]), as_ids([estimate.target]), **answer, **vars(estimate.cost))


def midpoint(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The middle of each interval, or its lower end where there is no upper one."""
    return np.where(np.isfinite(upper), 0.5 * lower + 0.5 * upper, lower)


def converged_only(estimate: Estimate, options: Options) -> Estimate:
    if estimate.converged:
        return estimate
    raise NotConverged(
        f"The interval reached, [{estimate.lower:.9g}, {estimate.upper:.9g}], is wider than asked. {remedy(options)}",
        estimate,
    )


def remedy(options: Options) -> str:
    """What to change when an answer did not converge."""
    limits = [
        name for name in ("timeout", "max_entries", "samples", "max_length") if getattr(options, name) is not None
    ]
    if not limits and max(options.tolerance) < 1e-11:
        return "Loosen eps or rtol: floating point can certify about 12 digits."
    return f"Raise {' or '.join(limits or ['cache_mb'])}, loosen eps or rtol, or try another method."
