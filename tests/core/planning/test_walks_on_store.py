"""When an estimator gives way to a scan."""

import pytest

import er_adapters as er
from tests.core.methods.walks.helpers import answers
from .test_planner import Counting, expander

EDGES = expander(20_000)
PAIRS = [(1, 9000), (5, 70), (300, 15_000)]
IN_MEMORY = er.connect(EDGES)
ENTRIES = 2 * IN_MEMORY.info(check=True)["edges"]
ASKED = {"max_length": 12, "samples": 300, "seed": 3}


class Priced(Counting):
    """A scan costs `scan` seconds, and a fetched entry a millisecond."""

    def __init__(self, scan):
        super().__init__(EDGES)
        self.scan_seconds = scan

    def price(self):
        return er.Price(batch=0, row=1e-3, scanned_row=self.scan_seconds / len(EDGES))


def ask(store, method, pairs=PAIRS, cache_mb=None, **more):
    """Checks that the answers are those found in memory."""
    found = er.connect(store, cache_mb=cache_mb).resistances(pairs, method=method, **ASKED | more)
    assert answers(found) == answers(IN_MEMORY.resistances(pairs, method=method, **ASKED | more))
    return found


@pytest.mark.parametrize("method", ["bisper", "geer", "amc", "tp", "tpc", "smm"])
def test_a_scan_comes_at_once_part_way_or_never_and_the_answer_is_the_same(method):
    cheap, middling, dear = Priced(1), Priced(20), Priced(1e5)
    ask(cheap, method)
    ask(dear, method, PAIRS[:1], max_length=4, samples=20)
    part_way = ask(middling, method, PAIRS[:1]).cost
    assert (cheap.scans, cheap.batches) == (1, 0)
    assert dear.scans == 0
    assert middling.scans == 1 and middling.batches > 1
    assert (part_way.entries_fetched - ENTRIES) * 1e-3 < 0.3 * 20


def test_walks_of_no_set_length_give_way_too():
    store = Priced(30)
    ask(store, "mc", PAIRS[:1], samples=5, max_length=None)
    assert store.scans == 1 and store.batches > 1


@pytest.mark.parametrize("limit", [{"cache_mb": 1}, {"max_entries": len(EDGES)}, {"timeout": 19}], ids=str)
def test_no_scan_past_a_limit(limit):
    store = Priced(10)
    ask(store, "amc", PAIRS[:1], samples=20, **limit)
    assert store.scans == 0


def test_a_loop_of_cheap_calls_ends_up_scanning():
    store = Priced(14)
    graph = er.connect(store)
    scans = []
    for node in range(20):
        graph.resistances([(node, node + 5000)], method="amc", max_length=4, samples=10, seed=0)
        scans.append(store.scans)
    assert scans[1] == 0 and scans[-1] == 1
