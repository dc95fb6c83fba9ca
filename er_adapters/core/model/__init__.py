"""What a graph is: ids, rows and their rules, the cache, the graph in memory, and the form of answers.

The names that the whole package uses are gathered here. None of them loads numba.
"""

from .access import GraphAccess, Price
from .estimates import (
    Cost,
    Estimate,
    EstimateColumns,
    converged_only,
    first_unconverged,
    is_missing,
    midpoint,
    remedy,
    shares,
    stack,
)
from .hot import HotSubgraph
from .ids import INT64, CodedIds, Pairs, arrow_ids, as_ids, convert, encode, is_arrow, is_utf8, plain, whole_numbers
from .intervals import WEIGHT_DOUBT, Intervals, rounded_outwards
from .lists import Lists, gather, grown
from .lookup import moments, near_matches, qualified
from .rows import Edges, among, as_weights, concatenate, select
from .rules import Locate, RowTally, Rules, SimpleEdges, simplify
from .whole import Derived, WholeGraph
