"""What is particular to each library's graphs, and to dicts."""

import json
import math

import igraph
import networkit
import networkx as nx
import pyarrow as pa
import pytest
import rustworkx

import er_adapters as er
from tests.storage.files.reading import edges, read, refusal

ARCS = [(0, 1), (1, 0), (0, 1), (1, 2)]


def multigraphs(directed):
    held = (rustworkx.PyDiGraph if directed else rustworkx.PyGraph)()
    held.add_nodes_from(range(4))
    held.add_edges_from_no_data(ARCS)
    kit = networkit.Graph(4, directed=directed)
    for arc in ARCS:
        kit.addEdge(*arc)
    return igraph.Graph(4, ARCS, directed), held, kit


@pytest.mark.parametrize(("directed", "truth"), [(True, 3 / 2), (False, 4 / 3)])
def test_parallel_edges_and_lone_nodes_are_as_in_networkx(directed, truth):
    for graph in multigraphs(directed):
        assert er.connect(graph).resistances([(0, 2), (0, 3)]).value.tolist() == [pytest.approx(truth), math.inf]


def test_removed_nodes_keep_the_numbers_of_the_others():
    held = rustworkx.generators.cycle_graph(5)
    kit = networkit.nxadapter.nx2nk(nx.cycle_graph(5))
    held.remove_node(1)
    kit.removeNode(1)
    assert read(held).edges == read(kit).edges == edges((2, 3), (3, 4), (4, 0))


def test_names_that_are_other_nodes_numbers():
    named, held = igraph.Graph.TupleList([(2, 0), (0, 1)]), rustworkx.networkx_converter(nx.Graph([(2, 0), (0, 1)]))
    by_name, by_index = edges((2, 0), (0, 1)), edges((0, 1), (1, 2))
    for graph, usual, key in ((named, by_name, "name"), (held, by_index, "payload")):
        assert read(graph).edges == usual and "key='index'" in read(graph).notices
        assert read(graph, key=key)[::3] == (by_name, "") and read(graph, key="index")[::3] == (by_index, "")
    named.vs["name"] = ["a", "a", "b"]
    assert "same 'name'" in refusal(named)


def test_where_sees_the_attributes():
    graph = igraph.Graph.Ring(4)
    graph.es["year"] = [2020, 2021, 2022, 2023]
    assert er.connect(graph, where="year > 2020").resistance(0, 1).value == pytest.approx(3)


def test_a_stream_that_is_read_once_outlasts_a_refresh():
    graph = er.connect(pa.table({"source": [1, 2], "target": [2, 3]}).to_reader())
    graph.refresh()
    assert graph.resistance(1, 3).value == pytest.approx(2)


def test_an_edge_index_must_fit_its_nodes():
    assert "num_nodes" in refusal({"edge_index": [[0, 1], [1, 5]], "num_nodes": 3})
    assert "2 x m" in refusal({"edge_index": [[0, 1], [1, 2], [2, 0]]})


def test_dicts():
    assert read({"a": [("b", 2)], "b": [("c", 3)]}, weight="weight").edges == edges(("a", "b", 2), ("b", "c", 3))
    assert read({"a": {"b": 2}, "b": {"c": 3}}, weight="weight").edges == edges(("a", "b", 2), ("b", "c", 3))
    grid = nx.grid_2d_graph(2, 2)
    assert read(nx.to_dict_of_dicts(grid)).edges == read(nx.to_dict_of_lists(grid)).edges == edges(*grid.edges)
    doubtful = {"a": ["x", "y"], "b": ["y", "z"]}
    assert "columns or nodes" in refusal(doubtful)
    assert "columns or nodes" in refusal({"ann": {"tea": 5, "jam": 3}, "bob": {"tea": 4, "jam": 1}})
    assert read(doubtful, source="a", target="b").edges == edges("xy", "yz")
    assert read(doubtful, file_format="adjlist").edges == edges("ax", "ay", "by", "bz")


def test_a_dict_of_numbered_columns_is_not_taken_for_neighbours():
    matrix = nx.to_pandas_adjacency(nx.path_graph(5), dtype=int).to_dict("list")
    assert "columns or nodes" in refusal(matrix) and "columns or nodes" in refusal({0: [0, 1, 2], 1: [2, 3, 3]})
    assert er.connect(matrix, file_format="matrix").resistance(0, 4).value == pytest.approx(4)
    assert read({"u": ["v", "w"], "v": ["u", "w"]}).edges == edges("uv", "uw", "vw")
    assert read(nx.to_dict_of_lists(nx.cycle_graph(4))).edges == edges(*nx.cycle_graph(4).edges)


def test_names_that_a_converter_keeps_among_the_attributes():
    held = rustworkx.networkx_converter(nx.Graph([(2, 0), (0, 1)]), keep_attributes=True)
    assert "key='payload'" in read(held).notices
    assert read(held, key="payload").edges == edges((2, 0), (0, 1))


@pytest.mark.parametrize(
    "document",
    [{"data": [[1, 2], [2, 3]]}, {"vertices": [1, 2, 3], "arcs": [[1, 2]]}, {"graph": {"arcs": [[1, 2]]}, "meta": {}}],
)
def test_the_keys_of_a_document_are_no_nodes(saved, document):
    for origin in (document, saved(json.dumps(document))):
        assert "list of edges by itself" in refusal(origin)


@pytest.mark.parametrize("document", [nx.adjacency_data, nx.cytoscape_data])
def test_the_advice_for_a_json_document_gives_its_graph(document, tmp_path):
    held = document(nx.cycle_graph(4))
    assert "json.dump" in refusal(held)
    (tmp_path / "ring.json").write_text(json.dumps(held))
    assert er.connect(tmp_path / "ring.json").resistance(0, 1).value == pytest.approx(0.75)
