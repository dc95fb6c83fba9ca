"""The push engine, under SMM, AMC, GEER and BiSPER.

It moves the vector e_s - e_t forward a layer at a time. A residue above the threshold, relative to its node's
degree, is pushed to the neighbours. Any other is left in a log, for walks to pick up.
"""

import math
from typing import NamedTuple

import numpy as np

from er_adapters.core.model import grown
from er_adapters.core.runtime.budget import require_memory
from . import push_kernel as layout
from .allowance import ENTRY_SECONDS, round_down
from .push_kernel import PushRegion, push_layers, survey
from .query import PairQuery
from .reader import MISSING, OK, OVER_LIMIT, SLOT, EntriesSpent

MOST_LAYERS = 4096  # in one call of `advance`
_FUEL = 30_000_000
_BY_SLOT = ("code", "inverse_degree", "span", "residue", "left", "pushing", "share")


class TooWide(Exception):
    """The region has passed the volume that the caller allowed."""


class Leftovers(NamedTuple):
    """The residues that were not pushed, over their degrees. The j-th layer of them is `bounds[j]:bounds[j + 1]`."""

    total: np.ndarray  # by slot
    slots: np.ndarray
    shares: np.ndarray
    bounds: np.ndarray


class Push:
    def __init__(self, query: PairQuery, most_volume: float = math.inf) -> None:
        self._query = query
        self._reader = query.reader
        self._most_volume = float(most_volume)
        self.layer = 0
        self.drained = False
        self.region = _first_region(query.s, query.t)
        self._reader.marks[[query.s, query.t], SLOT] = 1, 2

    @property
    def codes(self) -> np.ndarray:
        """Of the nodes touched."""
        return self.region.code[1 : self.region.counts[layout.SLOTS]]

    def release(self) -> None:
        """Free the slots for another push."""
        self._reader.marks[self.codes, SLOT] = 0

    @property
    def term(self) -> float:
        """What the current layer adds to the series."""
        shares = self.region.residue[1:3] / self._query.degrees
        return float(shares[0] - shares[1])

    def advance(self, layers: int, threshold: float = 0.0, horizon: int = 0) -> np.ndarray:
        """Push up to `layers` layers, fewer if nothing is left, and return their rows of the record.

        The work is refused as soon as going on to the layer `horizon` looks too long.
        """
        record = np.empty((min(layers, MOST_LAYERS), layout.COLUMNS))
        reader, allowance, counts = self._reader, self._query.allowance, self.region.counts
        filled = 0
        while True:
            allowance.check()
            if len(reader.lists.weights) and not len(self.region.weights):
                self.region = self.region._replace(weights=np.ones(len(self.region.neighbors)))
            seen = reader.lists, reader.marks, reader.tally
            status, rows = push_layers(*seen, self.region, threshold, self._most_volume, record[filled:], _FUEL)
            filled += rows
            self.layer += rows
            allowance.spent += int(counts[layout.WORK]) * ENTRY_SECONDS
            counts[layout.WORK] = 0
            self._serve(status, threshold)
            if not self.drained:
                self._require_reaching(horizon)
            if self.drained or (status == OK and filled == len(record)):
                return record[:filled]

    def _require_reaching(self, horizon: int) -> None:
        allowance, each = self._query.allowance, int(self.region.counts[layout.LAYER_WORK])
        seconds = max(horizon - self.layer, 0) * each * ENTRY_SECONDS
        if seconds > max(allowance.left, 0):
            # A region that is still growing will make each layer dearer.
            length = round_down(max(1, allowance.seconds / (10 * max(each, 1) * ENTRY_SECONDS)))
            shorter = [f"max_length={length}"] if self._query.options.max_length else []
            raise allowance.refusal(seconds, f"{horizon:.2g} layers of pushes", *shorter)

    def survey(self) -> tuple[int, float, float]:
        self.advance(0)
        return survey(self.region, self._reader.marks)

    def leftovers(self, log_ends: np.ndarray) -> Leftovers:
        """`log_ends` is that column of the record, from the first layer that left anything."""
        region = self.region
        bounds = np.concatenate([[0], log_ends]).astype(np.int64)
        return Leftovers(region.left[: region.counts[layout.SLOTS]], region.log_slot, region.log_share, bounds)

    def _serve(self, status: int, threshold: float) -> None:
        if status == MISSING:
            self._reader.load(self._missing())
        elif status == layout.FULL:
            self._grow(threshold > 0)
        elif status == OVER_LIMIT:
            raise EntriesSpent
        elif status == layout.TOO_WIDE:
            raise TooWide
        elif status == layout.DRAINED:
            self.drained = True

    def _missing(self) -> np.ndarray:
        region, counts = self.region, self.region.counts
        codes = region.code[counts[layout.KNOWN] : counts[layout.REACHED]]
        if not len(codes):  # Lists that were read for their degrees have been evicted since.
            slots = region.pushing[: counts[layout.PUSHING]]
            codes = region.code[slots[region.span[slots, 1] == 0]]
        room = min(self._most_volume - counts[layout.VOLUME], self._reader.entries_left)
        return codes[: min(self._reader.most_lists, 256 + int(room) // 16)]

    def _grow(self, logging: bool) -> None:
        counts = self.region.counts.tolist()
        needs = {
            _BY_SLOT: counts[layout.SLOTS] + counts[layout.WANTED],
            ("neighbors", "weights"): counts[layout.ENTRIES] + counts[layout.WANTED],
            ("log_slot", "log_share"): counts[layout.LOGGED] + counts[layout.REACHED] * logging,
        }
        entry_bytes = 12 if len(self.region.weights) else 4
        self._reader.require_room(44 * counts[layout.SLOTS] + entry_bytes * counts[layout.ENTRIES])
        for names, needed in needs.items():
            arrays = {name: array for name in names if len(array := getattr(self.region, name))}
            if needed > len(arrays[names[0]]):
                size = needed * (4 if needed < 2**21 else 2)
                nbytes = sum(size * array[:1].nbytes for array in arrays.values())
                require_memory(nbytes, "This push", "Loosen eps, or lower max_length.")
                self.region = self.region._replace(**{name: grown(array, size) for name, array in arrays.items()})


def _first_region(s: int, t: int, slots: int = 8192, entries: int = 32768) -> PushRegion:
    region = PushRegion(
        code=np.zeros(slots, np.int32),
        inverse_degree=np.zeros(slots),
        span=np.zeros((slots, 2), np.uint32),
        residue=np.zeros(slots),
        left=np.zeros(slots),
        pushing=np.empty(slots, np.uint32),
        share=np.empty(slots),
        neighbors=np.empty(entries, np.uint32),
        weights=np.empty(0),
        log_slot=np.empty(entries, np.uint32),
        log_share=np.empty(entries),
        extremes=np.zeros(2),
        counts=np.zeros(layout.COUNTS, np.int64),
    )
    region.code[1:3] = s, t
    region.residue[1:3] = 1, -1
    region.counts[[layout.KNOWN, layout.REACHED, layout.SLOTS]] = 1, 3, 3
    return region
