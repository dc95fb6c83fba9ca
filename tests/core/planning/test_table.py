"""The table of methods says what each really does, and a new method needs only its module and a row."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.methods.contract import Method, Needs, Serves
from er_adapters.core.planning.table import METHODS, methods_for

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]


@pytest.mark.parametrize("name", METHODS)
def test_a_method_gives_the_guarantee_in_its_row(name, tmp_path):
    graph, method, options = er.connect(PAW), METHODS[name], {"method": name, "samples": 50, "eps": 0.5}
    if Needs.INDEX in method.needs:
        graph = er.connect(graph.build_index(tmp_path / "paw.erx")["index"])
    scores = graph.edge_resistances if Serves.EDGES in method.serves else graph.betweenness
    found = graph.resistances(PAW[:1], **options) if method.entry else scores(**options)
    assert set(found.guarantee) == {method.guarantee}
    assert (method.entry is not None) == (Serves.PAIRS in method.serves)


def test_a_new_method_is_a_module_and_a_row(monkeypatch, request):
    def by_degrees(batch):
        rows = batch.open_rows()
        s, t = (1 / batch.job.whole().lists.degree[codes] for codes in batch.codes(rows))
        batch.record(rows, "degrees", np.maximum(s, t), s + t)

    row = Method("degrees", "probabilistic", Serves.PAIRS, Needs.WHOLE_GRAPH, "methods.degrees:answer")
    monkeypatch.setitem(sys.modules, "er_adapters.core.methods.degrees", SimpleNamespace(answer=by_degrees))
    monkeypatch.setitem(METHODS, "degrees", row)
    methods_for.cache_clear()
    request.addfinalizer(methods_for.cache_clear)
    graph = er.connect(PAW)
    found = graph.resistance("a", "d", method="degrees", eps=0.5)
    assert (found.lower, found.upper, found.guarantee, found.method) == (1, 1.5, "probabilistic", "degrees")
    assert graph.resistances(PAW, method="degrees", max_entries=7).guarantee.tolist() == ["none"] * 4
