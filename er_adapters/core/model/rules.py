"""What rows mean: the one place where direction, repeats, loops and weights are settled, for every store."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.runtime.options import check_choice
from .ids import encode, plain
from .rows import Edges, as_weights
from .sorting import sort, sorting_order

# Past these, a sum of conductances or a potential can overflow.
SMALLEST_WEIGHT, LARGEST_WEIGHT = 1e-290, 1e290


@dataclass(frozen=True)
class Rules:
    weight_is: str = "conductance"
    parallel: str | None = None
    default_weight: float | None = None
    labels: tuple[str, ...] = ()  # with which the ids start, where a graph has several
    _said: set[str] = field(default_factory=set, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_choice("weight_is", self.weight_is, ("conductance", "resistance"))
        if self.parallel is not None:
            check_choice("parallel", self.parallel, ("sum", "max", "min", "mean"))
        default = self.default_weight
        if default is not None and self.invalid(as_weights([default]).data)[0]:
            raise InputError(f"default_weight must be a valid {self.weight_is}, not {default!r}.")

    @property
    def absent(self) -> float:
        """The weight that means no edge."""
        return 0.0 if self.weight_is == "conductance" else np.inf

    def invalid(self, weights: np.ndarray) -> np.ndarray:
        return ~((weights >= SMALLEST_WEIGHT) & (weights <= LARGEST_WEIGHT) | (weights == self.absent))

    def notify_once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            notify(message)


class RowTally(NamedTuple):
    """What became of the rows."""

    rows: int = 0
    loops: int = 0
    mirrors: int = 0
    repeats: int = 0
    absent: int = 0


class SimpleEdges(NamedTuple):
    """Each edge once, as codes into `ids` with `low < high`, sorted. `conductance` is None if all are 1."""

    ids: np.ndarray
    low: np.ndarray
    high: np.ndarray
    conductance: np.ndarray | None
    tally: RowTally

    def conductances(self) -> np.ndarray:
        return np.ones(len(self.low)) if self.conductance is None else self.conductance


Locate = Callable[[int], str]


def simplify(edges: Edges, rules: Rules, locate: Locate | None = None) -> SimpleEdges:
    """Apply the rules. `locate` says where a row came from, for errors."""
    ids, (source, target, _) = encode([edges.source, edges.target, edges.nodes])
    proper = source != target
    kept = slice(None) if proper.all() else proper

    def name(position: int) -> str:
        row = int(np.flatnonzero(proper)[position])
        place = f" ({locate(row)})" if locate else ""
        return f"{plain(ids[source[row]])!r} - {plain(ids[target[row]])!r}{place}"

    keys = _pair_keys(source[kept], target[kept])
    if edges.weight is None:
        pairs, conductance, mirrors = _merge_unweighted(keys, rules, ids)
    else:
        weights = _checked_weights(as_weights(edges.weight)[kept], rules, name)
        pairs, conductance, mirrors = _merge_weighted(keys, weights, rules, name)
    distinct = len(pairs)
    if conductance is not None and not conductance.all():
        pairs, conductance = pairs[conductance > 0], conductance[conductance > 0]
    tally = RowTally(len(edges), len(edges) - len(keys), mirrors, len(keys) - distinct - mirrors, distinct - len(pairs))
    return SimpleEdges(ids, (pairs >> 31).astype(np.int32), (pairs & (2**31 - 1)).astype(np.int32), conductance, tally)


def _pair_keys(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Sortable keys: the smaller code, the larger code, and one bit for the direction."""
    keys = np.minimum(source, target).astype(np.int64)
    keys <<= 31
    keys |= np.maximum(source, target)
    keys <<= 1
    keys |= source > target
    return keys


def _starts_run(values: np.ndarray) -> np.ndarray:
    first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first


def _merge_unweighted(keys: np.ndarray, rules: Rules, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, int]:
    sort(keys)
    repeated = np.flatnonzero(keys[1:] == keys[:-1])
    keys >>= 1
    first = _starts_run(keys)
    if rules.parallel == "sum":
        return keys[first], np.diff(np.flatnonzero(first), append=len(keys)).astype(np.float64), 0
    if len(repeated) and rules.parallel is None:
        low, high = (plain(ids[code]) for code in divmod(int(keys[repeated[0]]), 2**31))
        message = f"Repeated pairs, such as {low!r} - {high!r}, count once. To add them up, use parallel='sum'."
        rules.notify_once("repeats", message)
    pairs = keys if first.all() else keys[first]
    return pairs, None, len(keys) - len(pairs) - len(repeated)


def _checked_weights(given: np.ma.MaskedArray, rules: Rules, name: Locate) -> np.ndarray:
    if np.ma.is_masked(given) and rules.default_weight is None:
        edge = name(int(np.argmax(given.mask)))
        raise InputError(f"Edge {edge} has no weight. Fill it in, or set default_weight.")
    weights = given.filled(float(rules.default_weight or 0.0))
    invalid = rules.invalid(weights)
    if not invalid.any():
        return weights
    position = int(np.argmax(invalid))
    value = weights[position]
    if np.isnan(value):
        fault = "a weight that is not a number. Correct it, or remove the edge"
    elif value < 0:
        fault = f"the negative {rules.weight_is} {value:g}. Weights must be positive"
    elif value in (0, np.inf):
        fault = f"{rules.weight_is} {value:g}, a short circuit. Merge its two nodes, or correct the weight"
    else:
        fault = f"{rules.weight_is} {value:g}, outside {SMALLEST_WEIGHT:g} to {LARGEST_WEIGHT:g}. Rescale the weights"
    raise InputError(f"Edge {name(position)} has {fault}.")


def _merge_weighted(
    keys: np.ndarray, weights: np.ndarray, rules: Rules, name: Locate
) -> tuple[np.ndarray, np.ndarray, int]:
    order = sorting_order(keys)
    keys, weights = keys[order], weights[order]
    first = _starts_run(keys >> 1)
    if rules.parallel in ("sum", "mean"):
        # Repeats are added in order of weight, so that rounding does not depend on the order of the rows.
        repeats = np.flatnonzero(~(first & np.append(first[1:], True)[: len(first)]))
        weights[repeats] = weights[repeats[np.lexsort((weights[repeats], keys[repeats] >> 1))]]
    starts = np.flatnonzero(first)
    mirrors = 0
    if rules.parallel is None:
        clash = ~first & (~_starts_run(keys) | _starts_run(weights))
        if clash.any():
            at = int(np.argmax(clash))
            raise InputError(
                f"The pair {name(int(max(order[at - 1 : at + 1])))} is repeated, with weights {weights[at - 1]:g} "
                f"and {weights[at]:g}. Say how to merge repeats: parallel='sum' (each row is a resistor), "
                "'max', 'min' or 'mean'."
            )
        merged, mirrors = weights[starts], len(keys) - len(starts)
    elif rules.parallel == "sum":
        return keys[starts] >> 1, np.add.reduceat(_conductances(weights, rules), starts), 0
    elif rules.parallel == "mean":
        merged = np.add.reduceat(weights, starts) / np.diff(starts, append=len(keys))
    else:
        merged = (np.maximum if rules.parallel == "max" else np.minimum).reduceat(weights, starts)
    return keys[starts] >> 1, _conductances(merged, rules), mirrors


def _conductances(weights: np.ndarray, rules: Rules) -> np.ndarray:
    return weights if rules.weight_is == "conductance" else 1.0 / weights
