"""When a call may read the whole graph."""

from contextlib import closing

import numpy as np
import pytest

import er_adapters as er
from er_adapters.storage.opened import open_graph
from tests.support.stores import OwnStore

RING = [(node, (node + 1) % 20) for node in range(20)]  # 40 entries
MIRRORED = RING + [(b, a) for a, b in RING]

NEED_IT = {
    "exact": lambda graph, most: graph.resistance(0, 10, method="exact", max_entries=most),
    "iterative": lambda graph, most: graph.resistance(0, 10, method="iterative", max_entries=most),
    "rp": lambda graph, most: graph.resistance(0, 10, method="rp", rtol=0.5, seed=0, max_entries=most),
    "hay": lambda graph, most: graph.resistance(0, 1, method="hay", rtol=0.5, seed=0, max_entries=most),
    "matrix": lambda graph, most: graph.matrix(range(5), method="exact", max_entries=most),
    "edges": lambda graph, most: graph.edge_resistances(max_entries=most),
    "closeness": lambda graph, most: graph.closeness(max_entries=most),
    "nearest": lambda graph, most: graph.nearest(0, max_entries=most),
    "explain": lambda graph, most: graph.explain(0, 10, method="exact", max_entries=most),
}
CAN_DO_WITHOUT = {
    "auto": lambda graph, most: graph.resistances([(0, 1)], max_entries=most),
    "explain": lambda graph, most: graph.explain(0, 1, max_entries=most),
    "matrix": lambda graph, most: graph.matrix(range(5), max_entries=most),
    "radius": lambda graph, most: graph.resistances([(0, 1)], method="smm", max_entries=most),
}


class Watched(OwnStore):
    scans = 0

    def size(self):
        return len(self.stored)

    def scan(self):
        self.scans += 1
        return super().scan()


def outcome(call, rows, most):
    """Whether the call answered, and whether it scanned."""
    store = Watched(rows)
    try:
        call(er.connect(store), most)
    except (er.TooLarge, er.NotConverged):
        return False, bool(store.scans)
    return True, bool(store.scans)


@pytest.mark.parametrize("rows", [RING, MIRRORED], ids=["plain", "mirrored"])
@pytest.mark.parametrize("name", NEED_IT)
def test_a_call_that_needs_the_whole_graph_gets_it_exactly_if_it_is_within_the_limit(name, rows):
    assert [outcome(NEED_IT[name], rows, most) for most in (9, 39, 40)] == [(False, False), (False, True), (True, True)]


@pytest.mark.parametrize("name", CAN_DO_WITHOUT)
def test_any_other_scans_only_if_that_is_surely_within_the_limit(name):
    assert [outcome(CAN_DO_WITHOUT[name], RING, most)[1] for most in (9, 39, 40)] == [False, False, True]


def test_lists_used_before_a_scan_must_be_of_the_same_data_as_the_scan():
    class Written(Watched):
        def version(self):
            return len(self.stored)

        def scan(self):
            if self.stored == RING:
                self.__init__([*RING, (0, 10)])
            return super().scan()

    def degrees(job):
        codes = job.locate(np.array([0]))
        return job.load(codes).degree[codes[0]], job.whole_if_it_fits().lists.degree[0]

    with closing(open_graph(Written(RING))) as graph:
        assert graph.run(degrees) == (3, 3)
