"""The default cap follows free memory, and a chosen one that costs much is named."""

import re
import warnings

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core import job
from er_adapters.core.model import hot
from er_adapters.core.model.footprint import row_bytes
from er_adapters.core.runtime import cap
from tests.support.oracles import assert_certified, dense_resistances
from .test_planner import Counting, expander

EDGES = expander(1000)
PAIRS = np.random.default_rng(1).integers(1000, size=(12, 2))
LOADED = 80 * len(EDGES)


class Slow(Counting):
    """Priced like a large table with no index."""

    def price(self):
        return er.Price(batch=1.0)


@pytest.fixture
def memory(monkeypatch):
    """The free bytes, for a test to set, with no floor under the cap."""
    state = {"free": 1e9}
    monkeypatch.setattr(cap, "free_memory", lambda: state["free"])
    monkeypatch.setattr(cap, "LEAST_BYTES", 1)
    return state


def notices(store, pairs=PAIRS, cache_mb=None, calls=1, **options):
    """Those about the cap, each with the number of batches fetched before it."""
    found, graph = [], er.connect(store, cache_mb=cache_mb)
    with warnings.catch_warnings(action="always", category=er.Notice):
        warnings.showwarning = lambda message, *_: found.append((str(message), store.batches))
        for part in np.array_split(pairs, calls):
            graph.resistances(part, eps=0.1, **options)
    return [notice for notice in found if "cache_mb" in notice[0]]


@pytest.mark.parametrize(("free", "scans"), [(2.1 * LOADED, 1), (1.9 * LOADED, 0)])
def test_the_default_reads_a_graph_whole_in_half_of_what_is_free_at_the_time(memory, free, scans):
    store = Slow(EDGES)
    graph = er.connect(store)
    memory["free"] = free
    truth = dense_resistances(np.unique(np.sort(EDGES), axis=0).tolist(), 1000)[*PAIRS.T]
    assert_certified(graph.resistances(PAIRS, eps=0.1), truth, eps=0.1)
    assert store.scans == scans and bool(store.batches) != bool(scans)


@pytest.mark.parametrize("cache_mb", [None, 1000])
def test_a_scan_is_dropped_at_its_first_rows_if_they_take_more_than_was_thought(memory, cache_mb):
    class Weighted(Slow):
        def scan(self):
            self.scans += 1
            yield er.Edges(*self.edges[:10].T, np.ones(10))
            raise AssertionError("Read on")

    memory["free"], store = 2.1 * LOADED / (1.8 if cache_mb else 1), Weighted(EDGES)
    assert er.connect(store, cache_mb=cache_mb).resistances(PAIRS, eps=0.1).converged.all()
    assert store.scans == 1


def test_a_scan_is_dropped_if_the_memory_goes_meanwhile(memory):
    class Crowded(Slow):
        def scan(self):
            yield from super().scan()
            memory["free"] = 0.9 * LOADED

    store = Crowded(EDGES)
    assert er.connect(store).resistances(PAIRS, eps=0.1).converged.all()
    assert store.scans == 1 and store.batches


def test_rows_are_sized_by_their_ids_and_weights():
    ids = np.arange(100)
    kinds = [(ids, ids), (ids, ids * 1000), (ids, ids, ids), (ids.astype(str), ids.astype(str))]
    dense, *others = (row_bytes(er.Edges(*columns), 100) for columns in kinds)
    assert min(others) > 1.5 * dense


@pytest.mark.parametrize(("cache_mb", "is_kept"), [(None, False), (100, True)])
def test_the_default_gives_up_lists_when_others_take_the_memory(memory, cache_mb, is_kept):
    graph = er.connect(Counting(EDGES), cache_mb=cache_mb)
    fetched = []
    for memory["free"] in (1e9, 1e9, 1000):
        fetched.append(graph.resistance(1, 700, method="local").cost.entries_fetched)
    assert fetched[0] > 0 == fetched[1] and (fetched[2] == 0) == is_kept


def test_lists_are_evicted_before_their_places_overflow(monkeypatch):
    monkeypatch.setattr(hot, "_MOST_ENTRIES", 500)
    store, lists = Counting(EDGES), hot.HotSubgraph(np.inf)
    for node in range(0, 300, 3):
        assert len(lists.load(lists.codes_of(np.arange(node, node + 3)), store._read).neighbors) <= 502
    assert lists.evictions


@pytest.mark.parametrize("options", [{}, {"method": "geer", "max_length": 5, "samples": 5}], ids=["auto", "geer"])
def test_a_costly_cap_is_named_before_any_work_and_the_advice_works(memory, options):
    ((message, batches),) = notices(Slow(EDGES), cache_mb=0.1, **options)
    assert batches == 0 and message.startswith("cache_mb=0.1 makes")
    advised, store = int(re.search(r"set cache_mb=(\d+)", message)[1]), Slow(EDGES)
    assert notices(store, cache_mb=advised, **options) == []
    assert (store.scans, store.batches) == (1, 0)


def test_a_loop_of_cheap_calls_is_told_once_it_has_become_costly(memory):
    class Middling(Counting):
        def price(self):
            return er.Price(batch=0.2)

    ((_, batches),) = notices(Middling(EDGES), cache_mb=0.01, calls=len(PAIRS))
    assert 20 < batches < 30


def test_a_cap_that_cramps_searches_is_named_where_no_scan_is_allowed(memory, monkeypatch):
    monkeypatch.setattr(job, "_LEAST_WORKING_BYTES", 2**20)
    ((message, batches),) = notices(Slow(EDGES), cache_mb=1, method="local")
    assert batches == 0 and "set cache_mb=190," in message  # A fifth of what is free.


@pytest.mark.parametrize(
    ("kind", "free", "options"),
    [
        (Slow, LOADED, {}),
        (Slow, LOADED, {"cache_mb": 0.1}),
        (Slow, 1e9, {"cache_mb": 100}),
        (Slow, 1e9, {"cache_mb": 0.1, "max_entries": 3000}),
        (Counting, 1e9, {"cache_mb": 0.1}),
    ],
    ids=["no cap", "no memory", "roomy cap", "max_entries", "small job"],
)
def test_a_cap_that_is_not_to_blame_is_not_named(memory, kind, free, options):
    memory["free"] = free
    assert notices(kind(EDGES), **options) == []
