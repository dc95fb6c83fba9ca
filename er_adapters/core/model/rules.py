"""What rows mean: the one place where direction, repeats, loops and weights are settled, for every store."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from er_adapters.core.errors import InputError, notify
from er_adapters.core.runtime.options import check_choice
from .ids import encode, plain
from .repeats import CHOICES, Clash, merge_unweighted, merge_weighted, pair_keys
from .rows import Edges, as_weights

# Past these, a sum of conductances or a potential can overflow.
SMALLEST_WEIGHT, LARGEST_WEIGHT = 1e-290, 1e290


@dataclass(frozen=True)
class Rules:
    weight_is: str = "conductance"
    parallel: str | None = None
    default_weight: float | None = None
    labels: tuple[str, ...] = ()  # with which the ids start, where a graph has several
    short_zero: bool = False  # lets edges of no resistance pass, with an infinite conductance
    _said: set[str] = field(default_factory=set, compare=False, repr=False)

    def __post_init__(self) -> None:
        check_choice("weight_is", self.weight_is, ("conductance", "resistance"))
        if self.parallel is not None:
            check_choice("parallel", self.parallel, CHOICES)
        default = self.default_weight
        if default is not None and self.invalid(as_weights([default]).data)[0]:
            raise InputError(f"default_weight must be a valid {self.weight_is}, not {default!r}.")

    @property
    def absent(self) -> float:
        """The weight that means no edge."""
        return 0.0 if self.weight_is == "conductance" else np.inf

    def invalid(self, weights: np.ndarray) -> np.ndarray:
        valid = (weights >= SMALLEST_WEIGHT) & (weights <= LARGEST_WEIGHT) | (weights == self.absent)
        return ~(valid | (weights == 0) | (weights == np.inf) if self.short_zero else valid)

    def notify_once(self, topic: str, message: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            notify(message)


class RowTally(NamedTuple):
    """What became of the rows.

    `spread` is the largest relative gap between two weights that were taken for the same, and `unmatched` counts the
    pairs that have, in both directions, a row that no opposite one matches.
    """

    rows: int = 0
    loops: int = 0
    mirrors: int = 0
    repeats: int = 0
    absent: int = 0
    spread: float = 0.0
    unmatched: int = 0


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

    keys = pair_keys(source[kept], target[kept])
    if edges.weight is None:
        merged = merge_unweighted(keys, rules.parallel)
    else:
        weights = _checked_weights(as_weights(edges.weight)[kept], rules, name)
        try:
            merged = merge_weighted(keys, weights, rules.parallel, rules.weight_is == "resistance")
        except Clash as clash:
            raise InputError(f"The pair {name(clash.row)} {clash.fault}") from None
    if merged.dropped is not None:
        pair, fix = merged.dropped
        low, high = (plain(ids[code]) for code in divmod(pair, 2**31))
        rules.notify_once("repeats", f"Repeated pairs, such as {low!r} - {high!r}, count once. To add them up, {fix}.")
    pairs, conductance, mirrors = merged.pairs, merged.conductance, merged.mirrors
    distinct = len(pairs)
    if conductance is not None and not conductance.all():
        pairs, conductance = pairs[conductance > 0], conductance[conductance > 0]
    counts = len(edges), len(edges) - len(keys), mirrors, len(keys) - distinct - mirrors, distinct - len(pairs)
    tally = RowTally(*counts, merged.spread, merged.unmatched)
    return SimpleEdges(ids, (pairs >> 31).astype(np.int32), (pairs & (2**31 - 1)).astype(np.int32), conductance, tally)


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
        fault = f"{rules.weight_is} {abs(value):g}, a short circuit. To wire its two nodes into one, set "
        fault += "short_zero=True. If it stands for no edge, or is a mistake, remove or correct it"
    else:
        fault = f"{rules.weight_is} {value:g}, outside {SMALLEST_WEIGHT:g} to {LARGEST_WEIGHT:g}. "
        if (value < 1) == (rules.weight_is == "conductance"):  # A kernel gives an outlier such weights.
            kept = f"> {SMALLEST_WEIGHT:g}" if value < 1 else f"< {LARGEST_WEIGHT:g}"
            fault += f'Leave such edges out, as with where="weight {kept}". Rescale the weights if all are so extreme'
        else:
            fault += "Rescale the weights"
    raise InputError(f"Edge {name(position)} has {fault}.")
