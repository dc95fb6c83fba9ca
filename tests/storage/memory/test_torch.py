"""Tensors and PyTorch Geometric. These run where both are installed, as `.ci/check-torch` does."""

import math

import pytest
import torch
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.utils import from_networkx

import er_adapters as er
from tests.support.stores import no_notice
from .forms import Drawn

W, PLAIN = {"weight": "weight"}, {"weighted": False}


def data(drawn, name="edge_weight", shape=(-1,)):
    made = from_networkx(drawn.networkx())
    return Data(torch.rand(drawn.count, 3), made.edge_index, **{name: made.weight.reshape(shape).requires_grad_()})


FORMS = {
    "from networkx": (lambda d: from_networkx(d.networkx()), W),
    "edge_weight": (data, {"weight": "edge_weight"}),
    "edge_attr": (lambda d: data(d, "edge_attr", (-1, 1)), {"weight": "edge_attr"}),
    "batch": (lambda d: Batch.from_data_list([data(d)]), W),
    "edge_index": (lambda d: data(d).edge_index, PLAIN),
    "EdgeIndex": (lambda d: EdgeIndex(data(d).edge_index), PLAIN),
    "two tensors": (lambda d: tuple(data(d).edge_index), PLAIN),
    "rows": (lambda d: torch.tensor(d.rows), {"weight": 3}),
    "dense": (lambda d: torch.tensor(d.matrix, dtype=torch.float32, requires_grad=True), {}),
    "bfloat16": (lambda d: torch.tensor(d.matrix > 0).bfloat16(), PLAIN),
    "coo": (lambda d: torch.tensor(d.matrix).to_sparse(), {}),
    "csr": (lambda d: torch.tensor(d.matrix).to_sparse_csr(), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form(form):
    make, options = FORMS[form]
    for drawn in map(Drawn, range(4)):
        drawn.check(make(drawn), **options)


def test_an_edge_index_of_any_width_with_its_lone_nodes():
    with no_notice():
        graph = er.connect(Data(edge_index=torch.tensor([[0, 1, 2], [1, 2, 3]]), num_nodes=5))
        assert graph.resistances([(0, 3), (0, 4)]).value.tolist() == [pytest.approx(3), math.inf]
    with pytest.warns(er.Notice, match="edge_index"):
        assert er.connect(torch.tensor([[0, 2], [1, 3]])).resistance(0, 2).value == pytest.approx(1)


def test_unused_and_wide_attributes():
    drawn = Drawn(0)
    with pytest.warns(er.Notice, match="weight='edge_weight'"):
        er.connect(data(drawn))
    wide = Data(edge_index=torch.tensor([[0, 1], [1, 2]]), edge_attr=torch.rand(2, 4))
    with pytest.raises(er.InputError, match="4 values for each edge"):
        er.connect(wide, weight="edge_attr")
    with pytest.raises(er.InputError, match="no edge_index"):
        er.connect(Data(x=torch.rand(3, 2), pos=torch.rand(3, 2)))


def test_a_type_of_edge_between_two_types_of_node_is_two_sided():
    both = HeteroData()
    both["user"].num_nodes, both["item"].num_nodes = 2, 3
    both["user", "rates", "item"].edge_index = torch.tensor([[0, 1, 1], [0, 0, 1]])
    with pytest.raises(er.InputError, match="to_homogeneous"):
        er.connect(both)
    assert er.connect(both.to_homogeneous()).resistance(0, 3).value == pytest.approx(3)
    rated = er.connect(both["user", "rates", "item"]).resistances([("source:0", "target:1"), ("source:0", "target:2")])
    assert rated.value.tolist() == [pytest.approx(3), math.inf]


def test_tensors_name_pairs_and_nodes():
    index = torch.tensor([[0, 1, 2, 3], [1, 2, 3, 4]])
    graph = er.connect(index)
    assert graph.resistance(index[0, 0], index[1, 3]).value == pytest.approx(4)
    assert (
        graph.resistances(index).value.tolist() == graph.resistances(index.T).value.tolist() == pytest.approx([1] * 4)
    )
    assert graph.matrix(torch.tensor([0, 2]))[0, 1] == pytest.approx(2)
