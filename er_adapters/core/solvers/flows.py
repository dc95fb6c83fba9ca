"""The currents that a block of potentials drives, and how far any of them can be off.

What a potential fails to deliver is its residual r. The error of its flow is the electrical flow that carries r, and
that has no cycles. So no edge and no node carries more of it than |r|_1 / 2, whatever the weights are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from er_adapters.core.model import WEIGHT_DOUBT, WholeGraph
from er_adapters.core.runtime.jit import kernel, signed
from er_adapters.core.runtime.lanes import DOUBLE_LANES, aligned_zeros, doubles, lane_sum, load, magnitude, store
from .certificate import Network, network_of
from .rounding import MACHINE_EPS

NodeSets = tuple[np.ndarray, np.ndarray]  # the codes where a current enters, and where it leaves

NO_BLOCK = np.empty((0, DOUBLE_LANES))


def new_block(rows: int) -> np.ndarray:
    return aligned_zeros(rows, DOUBLE_LANES, np.float64)


class Supply(NamedTuple):
    """The currents that are fed in at *terminals*. A terminal is some nodes of one lane that are wired together."""

    node: np.ndarray  # in order of terminal
    terminal: np.ndarray  # by node
    lane: np.ndarray  # by terminal
    amount: np.ndarray  # by terminal

    @classmethod
    def of_pairs(cls, pairs: Sequence[NodeSets]) -> "Supply":
        sets = [nodes for pair in pairs for nodes in pair]
        number = np.arange(len(sets))
        return cls(np.concatenate(sets), np.repeat(number, list(map(len, sets))), number // 2, 1.0 - 2 * (number % 2))

    def add_to(self, block: np.ndarray) -> np.ndarray:
        """Each terminal's amount goes to its first node."""
        np.add.at(block, (self.node[np.searchsorted(self.terminal, np.arange(len(self.lane)))], self.lane), self.amount)
        return block


class Flows(NamedTuple):
    """The potential is `x` plus `fine`, if that has rows. It must be the same at all nodes of a terminal."""

    x: np.ndarray
    fine: np.ndarray
    sums: np.ndarray  # over the lanes, of the current through each edge, or each node but that lane's terminals
    squares: np.ndarray
    unsolved: np.ndarray  # by lane: the error that a better potential would remove
    rounding: np.ndarray  # by lane: the rest

    @property
    def error(self) -> np.ndarray:
        return self.unsolved + self.rounding


def measure(graph: WholeGraph, supply: Supply, x: np.ndarray, fine: np.ndarray, on_edges: bool) -> Flows:
    count, lane = graph.node_count, supply.lane[supply.terminal]
    is_terminal, (nodes, row) = np.zeros(count, np.uint8), np.unique(supply.node, return_inverse=True)
    np.bitwise_or.at(is_terminal, supply.node, (1 << lane).astype(np.uint8))
    sums, squares = np.empty((2, graph.edge_count if on_edges else count))
    inflows, totals, doubt = new_block(len(nodes)), new_block(2), WEIGHT_DOUBT + graph.tally.spread
    _drive(network_of(graph), x, fine, is_terminal, _KEPT_LANES, doubt, on_edges, sums, squares, inflows, totals)
    own = inflows[row, lane]
    with np.errstate(over="ignore", invalid="ignore"):
        blur = MACHINE_EPS * np.bincount(supply.terminal) * np.bincount(supply.terminal, np.abs(own))
        missed = np.abs(supply.amount + np.bincount(supply.terminal, own))
        unsolved, blurred = (np.bincount(supply.lane, part, DOUBLE_LANES) for part in (missed, blur))
        errors = (totals[0] + unsolved) * (0.5 + (count + 8) * MACHINE_EPS), 2 * totals[1] + blurred
    return Flows(x, fine, sums, squares, *(np.where(np.isnan(part), np.inf, part) for part in errors))


def residual(graph: WholeGraph, supply: Supply, flows: Flows) -> np.ndarray:
    """The currents that are still to be solved for."""
    count = graph.node_count
    everywhere, inflows, unused = np.ones(count, np.uint8), new_block(count), np.empty(count)
    network, totals = network_of(graph), new_block(2)
    _drive(network, flows.x, flows.fine, everywhere, _KEPT_LANES, 0.0, False, unused, unused, inflows, totals)
    return supply.add_to(inflows)


# A row for each set of lanes, as bits: 0 in those lanes, and 1 in the others.
_KEPT_LANES = 1.0 - (np.arange(1 << DOUBLE_LANES)[:, None] >> np.arange(DOUBLE_LANES) & 1)


@kernel(allocates=False)
def _drive(
    network: Network,
    x: np.ndarray,
    fine: np.ndarray,
    is_terminal: np.ndarray,
    kept_lanes: np.ndarray,
    weight_doubt: float,
    on_edges: bool,
    sums: np.ndarray,
    squares: np.ndarray,
    inflows: np.ndarray,
    totals: np.ndarray,
) -> None:
    """`inflows` gets each terminal node's net inflow. `totals` gets the sizes of the others', and all rounding."""
    offsets, neighbors, weights = network
    zero = unbalanced = doubt = doubles(0.0)
    edge = terminals = 0
    for node in range(len(x)):
        own, inflow, traffic, cancelled = load(x, node), zero, zero, zero
        for entry in range(offsets[node], offsets[node + 1]):
            other, weight = neighbors[entry], doubles(weights[entry] if len(weights) else 1.0)
            rise = load(x, other) - own
            if len(fine):
                cancelled = cancelled + weight * magnitude(rise)
                rise = rise + (load(fine, other) - load(fine, node))
            flow = weight * rise
            inflow, traffic = inflow + flow, traffic + magnitude(flow)
            if on_edges and other > node:
                sums[edge], squares[edge] = lane_sum(magnitude(flow)), lane_sum(flow * flow)
                edge += 1
        kept = load(kept_lanes, is_terminal[node])
        rounding = (signed(offsets[node + 1]) - signed(offsets[node]) + 4) * MACHINE_EPS + weight_doubt
        doubt = doubt + doubles(rounding) * traffic + doubles(2 * MACHINE_EPS) * cancelled
        unbalanced = unbalanced + kept * magnitude(inflow)
        if is_terminal[node]:
            store(inflows, terminals, inflow)
            terminals += 1
        if not on_edges:
            through = doubles(0.5) * kept * traffic
            sums[node], squares[node] = lane_sum(through), lane_sum(through * through)
    store(totals, 0, unbalanced)
    store(totals, 1, doubt)
