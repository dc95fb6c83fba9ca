"""A user's own adapter is read, and never changed."""

from dataclasses import dataclass

import pytest

import er_adapters as er
from er_adapters.testing import check_access
from tests.support.stores import OwnStore

TWICE = [(1, 2, 2.0), (1, 2, 4.0), (2, 3, 4.0)]


@dataclass(frozen=True)
class Frozen(er.GraphAccess):
    source: list
    target: list

    def rows(self, nodes):
        rows = [row for row in zip(self.source, self.target, strict=True) if set(row) & set(nodes.tolist())]
        return er.Edges([a for a, _ in rows], [b for _, b in rows])

    def scan(self):
        yield er.Edges(self.source, self.target)


@pytest.mark.parametrize(("options", "value"), [({}, 2), ({"parallel": "sum"}, 1.5)])
def test_an_adapter_that_takes_no_attribute_works(options, value):
    adapter = Frozen([1, 1, 2], [2, 2, 3])
    with er.connect(adapter, **options) as graph:
        assert graph.resistance(1, 3).value == graph.resistance(1, 3, method="local").value == pytest.approx(value)
        assert set(graph.access.sample(50, seed=0)) == {1, 2, 3}
        check_access(graph.access)
        graph.refresh()
    assert vars(adapter) == {"source": [1, 1, 2], "target": [2, 2, 3]}


def test_graphs_with_different_rules_share_an_adapter():
    adapter = OwnStore(TWICE)
    summed, lengths = er.connect(adapter, parallel="sum"), er.connect(adapter, parallel="min", weight_is="resistance")
    assert summed.resistance(1, 3).value == pytest.approx(1 / 6 + 1 / 4)
    assert lengths.resistance(1, 3).value == pytest.approx(2 + 4)
    with pytest.raises(er.InputError, match="parallel"):
        er.connect(adapter).resistance(1, 3)


def test_access_is_the_adapter_or_has_its_members():
    adapter = OwnStore(TWICE)
    assert er.connect(adapter).access is adapter
    assert er.connect(adapter, parallel="sum").access.stored is TWICE


def test_another_graphs_store_keeps_its_rules_and_stays_open(sqlite):
    er.import_edges([(1, 2, 2.0), (2, 3, 4.0)], sqlite.path, weight=3)
    with er.connect(sqlite.path, weight="weight", weight_is="resistance") as owner:
        for options, value in (({}, 6), ({"weight_is": "conductance"}, 0.75)):
            with er.connect(owner.access, **options) as borrower:
                assert borrower.resistance("1", "3").value == pytest.approx(value)
        assert owner.resistance(1, 3).value == pytest.approx(6)


def test_sampling_scans_once_until_a_refresh():
    scans = []

    class Counted(OwnStore):
        def scan(self):
            scans.append(1)
            return super().scan()

    graph = er.connect(Counted([(1, 2)]))
    assert graph.access.sample(9, seed=1).tolist() == graph.access.sample(9, seed=1).tolist()
    assert len(scans) == 1
    graph.refresh()
    graph.access.sample(1)
    assert len(scans) == 2
