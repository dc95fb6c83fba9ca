"""Files of pairs and of nodes are read alike, whichever call takes them."""

import pytest

import er_adapters as er


@pytest.mark.parametrize(
    "targets",
    [
        lambda graph, pairs, nodes: graph.resistances(pairs).target,
        lambda graph, pairs, nodes: graph.commute_times(pairs).target,
        lambda graph, pairs, nodes: graph.edge_resistances(method="mcmc", pairs=pairs, samples=100).target,
        lambda graph, pairs, nodes: graph.nearest("a", among=nodes).target,
    ],
)
def test_a_list_is_in_the_graphs_encoding(saved, targets):
    """Left to itself, the reader would take the byte of ř for ø."""
    edges, pairs, nodes = (
        saved(text.encode("cp1250"), name)
        for name, text in (("g.csv", "a,b\nb,Jiři\n"), ("pairs.csv", "a,Jiři\n"), ("nodes.csv", "Jiři\n"))
    )
    assert targets(er.connect(edges, encoding="cp1250"), pairs, nodes).tolist() == ["Jiři"]
