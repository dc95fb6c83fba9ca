"""The papers' model (degree, neighbour, sample) and the batch calls, in every store."""

from enum import IntEnum

import numpy as np
import pytest
from scipy.stats import chisquare

import er_adapters as er
from er_adapters.testing import check_access
from tests.support.oracles import random_edges
from tests.support.stores import EVERY, FETCHING, SQL, WRITABLE, OwnStore, on


def untidy_rows(name):
    simple = [(name(a), name(b), w) for a, b, w in random_edges(np.random.default_rng(1), 30, 40, decades=2)]
    return [
        *simple,
        *((b, a, w) for a, b, w in simple[:9]),
        *simple[5:12],
        (name(3), name(3), 1.0),
        (name(99),) * 2 + (1,),
    ]


@pytest.mark.parametrize("name", [lambda n: n**3 - 50, lambda n: "aA"[n % 2] + str(n // 2)], ids=["integers", "text"])
@on()
def test_the_contract_holds(store, name):
    store.put(untidy_rows(name))
    graph = store.connect(parallel="sum")
    check_access(graph.access, store.rows if store.name in FETCHING else None)
    if store.name in WRITABLE:
        assert graph.info()["advice"]
        assert graph.prepare()
        assert graph.info()["advice"] == graph.prepare() == []
        check_access(graph.access, store.rows)


@on(["neo4j", *SQL])
def test_a_batch_too_large_for_one_reply_is_split_without_losing_or_repeating_rows(store, monkeypatch):
    monkeypatch.setattr("er_adapters.storage.databases.remote._ROWS_PER_REQUEST", 25)
    rows = [*untidy_rows(int), *((0, leaf, 1.0) for leaf in range(100, 140))]
    access = store.put(rows).connect().access
    found = access.rows(np.arange(140))
    assert sorted(zip(found.source.tolist(), found.target.tolist(), found.weight.tolist(), strict=True)) == sorted(rows)


@on()
def test_neighbours_come_in_the_order_of_their_ids(store):
    access = store.put([(5, 30), (4, 5), (5, -1), (30, 5), (5, 5)]).connect().access
    assert [access.neighbor(5, i) for i in range(access.degree(5))] == [-1, 4, 30]
    with pytest.raises(er.InputError, match="3 neighbours"):
        access.neighbor(5, 3)


@on(EVERY)
def test_sample_is_uniform_despite_gaps_and_hubs_and_is_the_same_everywhere(store):
    ids = [0, 1, 2, 3, 1000, 1001, 10**6, 10**12, 10**12 + 5, 10**15]
    rows = [(ids[4], node) for node in ids[:-1]] + [(ids[-1], ids[-1])]
    access = store.put(rows[::-1]).connect().access
    drawn = access.sample(20_000, seed=3)
    found, counts = np.unique(drawn, return_counts=True)
    assert found.tolist() == ids
    assert chisquare(counts).pvalue > 1e-3
    assert drawn.tolist() == er.connect(rows).access.sample(20_000, seed=3).tolist()
    assert drawn.tolist() != access.sample(20_000, seed=4).tolist()


class OnlyOutgoing(OwnStore):
    def rows(self, nodes):
        return self._edges([row for row in self.stored if row[0] in nodes])


class FromBothEnds(OwnStore):
    def rows(self, nodes):
        return self._edges([self.stored[at] for node in nodes for at in self.touching[node]])


class IgnoresCase(OwnStore):
    def rows(self, nodes):
        return super().rows(np.array([node.lower() for node in nodes], object))


class InventsNodes(OwnStore):
    def rows(self, nodes):
        found = super().rows(nodes)
        return er.Edges(found.source, found.target, nodes=nodes)


class WrongType(OwnStore):
    id_type = int


class ShortScan(OwnStore):
    def scan(self):
        yield self._edges(self.stored[1:])


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (OnlyOutgoing, "misses the row"),
        (FromBothEnds, "too often"),
        (IgnoresCase, "too often"),
        (InventsNodes, "exists"),
        (WrongType, "id_type"),
        (ShortScan, r"scan\(\) misses"),
    ],
)
def test_the_check_catches_usual_mistakes(faulty, message):
    rows = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e"), ("e", "f")]
    with pytest.raises(AssertionError, match=message):
        check_access(faulty(rows), rows)


@on(["sqlite", "neo4j"])
def test_an_id_may_be_of_a_subclass_of_int(store):
    access = store.put([(1, 2), (2, 3)]).connect().access
    assert len(access.rows(np.array([IntEnum("Node", "A B").B], object))) == 2
