"""The field's formats, each told by its content: these files are called edges.txt."""

import io

import numpy as np
import pytest
import scipy.sparse as sp

from .reading import edges, read, refusal, workbook

MTX = "%%MatrixMarket matrix coordinate real symmetric\n% note\n4 4 2\n2 1 .5\n3 2 2\n"
DIMACS = "c roads\np sp 4 2\nc more\na 1 2 0.5\n\na 2 3 2\n"
METIS = "% note\n4 2 001\n2 0.5\n1 0.5 3 2\n% note\n2 2\n\n"
PAJEK = "% note\n*Network n\n*vertices 4\n*Arcs\n*Edges\n1 2 .5 c Red\n2 3 2\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n"
GRAPHML = """
<?xml version="1.0"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="weight"><default>2</default></key><key id="d1" for="node" attr.name="name"/>
<graph><node id="1"><data key="d1">a</data></node><node id="2"><data key="d1">b</data></node>
<node id="3"><data key="g"><y:node xmlns:y="y" id="9"/></data><graph><node id="4"/></graph></node>
<edge source="1" target="2"><data key="d0"> 0.5 </data></edge>
<edge source="2" target="3"/></graph></graphml>"""
GEXF = """<gexf><graph><nodes><node id="1"/><node id="2"/><node id="3"/><node id="4"/></nodes>
<edges><edge source="1" target="2" weight="0.5"/><edge source="2" target="3" weight="2"/></edges></graph></gexf>"""
GML = """Creator "x [y]"
graph [ node [ id 1 graphics [ id 9 ] ] node [ id 2 ] node [ id 3 ] node [ id 4 ] # note
edge [ source 1 target 2 weight 0.5 ]
edge [ source 2 target 3 weight 2 ] ]"""
NODE_LINK = """{"nodes": [{"id": 1}, {"id": 2}, {"id": 3}, {"id": 4}],
"links": [{"source": 1, "target": 2, "weight": 0.5}, {"source": 2, "target": 3, "weight": 2}]}"""
JSON_LINES = '{"source": 1, "target": 2, "weight": 0.5}\n\n{"weight": 2, "target": 3.0, "source": 2, "more": [1]}\n'
PATH = edges((1, 2, 0.5), (2, 3, 2))


def npz(save, *arguments, **arrays):
    save(buffer := io.BytesIO(), *arguments, **arrays)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("Matrix Market", MTX),
        ("Matrix Market", MTX[1:].replace("% note\n", "% ")),
        ("Matrix Market", "%%MatrixMarket matrix array real symmetric\n4 4\n0\n.5\n0\n0\n0\n2\n0\n0\n0\n0\n"),
        ("KONECT", "% sym posweighted\n% 2 4 4\n1 2 .5 1262304000\n2 3 2 1262304000\n"),
        ("Network Repository", "% directed weighted\n% 2 4 4\n1,2,.5\n2,3,2\n"),
        ("DIMACS", DIMACS),
        ("DIMACS", "p edge 4 2\nn 1 7\ne 1 2 .5\ne 2 3 2\n"),
        ("METIS", METIS),
        ("METIS", "4 2 111 2\n1 7 7 2 0.5\n1 7 7 1 0.5 3 2\n1 7 7 2 2\n1 7 7\n"),
        ("Pajek", PAJEK),
        ("Pajek", "*Vertices 4\n*Matrix\n0 .5 0 0\n.5 0 2 0\n0 2 0 0\n0 0 0 0\n"),
        ("GraphML", GRAPHML),
        ("GEXF", GEXF),
        ("GML", GML),
        ("node-link JSON", NODE_LINK),
    ],
)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_declared_node_exists_without_an_edge(saved, format, content, encoding, end):
    seen = read(saved(content.replace("\n", end).encode(encoding)), weight="weight")
    assert (seen.edges, seen.nodes, seen.info["format"], seen.notices) == (PATH, {1, 2, 3, 4}, format, "")


@pytest.mark.parametrize(
    ("format", "content"),
    [
        ("SNAP", "# Directed graph\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\tWeight\n1\t2\t.5\n2\t3\t2\n"),
        ("Gephi CSV", "Source,Target,Type,Id,Label,Weight\n1,2,Undirected,0,,0.5\n2,3,Undirected,1,,2.0\n"),
        ("neo4j-admin CSV", ":START_ID(P),weight:float,id:END_ID(P),:TYPE\n1,.5,2,KNOWS\n2,2,3,KNOWS\n"),
        ("NetworkX edge list", "1 2 {'weight': np.float64(0.5), 'by': 'a b'}\n2 3 {'by': 'c', 'weight': 2}\n"),
        ("JSON Lines", JSON_LINES),
        ("JSON Lines", f"```json\n// edges\n{JSON_LINES}```"),
        ("JSON Lines", "[1, 2, 0.5]\n[2, 3, 2]\n"),
        ("JSON", "[[1, 2, 0.5], [2, 3, 2]]"),
        ("JSON", '{"edges": [\n{"from": 1, "to": 2, "weight": 0.5},\n{"from": 2, "to": 3, "weight": "2"}]}'),
        ("xlsx", workbook(s=[["Source", "Target", "Weight"], [1, "2", 0.5], [], [2.0, 3, "2"]])),
        ("xlsx", workbook(s=[[], [None, 1, 2, 0.5], [None, 2, 3, 2]])),
        ("xlsx", workbook(notes=[["read", "me"]], s=[["from", "to", "weight"], [1, 2, "0,5"], [2, 3, 2.0]], blank=[])),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_tables_of_edges(saved, format, content):
    seen = read(saved(content), weight="weight")
    assert (seen.edges, seen.info["format"], seen.notices) == (PATH, format, "")


@pytest.mark.parametrize("content", [MTX, DIMACS, METIS, PAJEK, GRAPHML, GML, NODE_LINK, JSON_LINES])
def test_weights_count_only_when_named(saved, content):
    seen = read(saved(content))
    assert seen.edges == edges((1, 2), (2, 3))
    assert "weight='weight'" in seen.notices


def test_an_npz_matrix_counts_from_0(saved):
    matrix = sp.coo_array(([0.25, 0.25, 2, 0], ([1, 1, 2, 0], [2, 2, 3, 1])), shape=(5, 5))
    for form in ("coo", "csr", "csc", "dia", "bsr"):
        seen = read(saved(npz(sp.save_npz, matrix.asformat(form, copy=True))), weight="weight")
        assert (seen.edges, seen.nodes) == (PATH, set(range(5)))


@pytest.mark.parametrize(
    ("content", "options", "lone"),
    [
        ("% bip unweighted\n% 2 2 2\n1 1\n2 1\n", {}, {"target:2"}),
        (":START_ID(User),:END_ID(Item)\n1,1\n2,1\n", {}, set()),
        ("%%MatrixMarket matrix coordinate pattern general\n3 1 2\n1 1\n2 1\n", {"bipartite": True}, {"source:3"}),
    ],
)
def test_two_sides_stay_apart(saved, content, options, lone):
    seen = read(saved(content), **options)
    assert seen.edges == edges(("source:1", "target:1"), ("source:2", "target:1"))
    assert seen.nodes == {"source:1", "source:2", "target:1"} | lone


def test_a_symmetric_matrix_with_two_sides_has_both_triangles(saved):
    rows = [(f"source:{u}", f"target:{v}", w) for a, b, w in ((1, 2, 0.5), (2, 3, 2)) for u, v in ((a, b), (b, a))]
    assert read(saved(MTX), weight="weight", bipartite=True).edges == edges(*rows)


def test_the_user_may_join_two_sides(saved):
    assert read(saved("% bip\n1 1\n2 1\n"), bipartite=False).edges == edges((1, 2))


@pytest.mark.parametrize(
    "content",
    [
        '*Vertices 3\n1 "Zoë & co" 0.1 0.2\n2 twin\n3 "twin"\n*Edgeslist\n1 2 3\n',
        'graph [ node [ id 1 label "Zo&#235; &amp; co" ] node [ id 2 label "twin" ] node [ id 3 label "twin" ]\n'
        "edge [ source 1 target 2 ] edge [ source 1 target 3 ] edge [ source 3 target 1 ] ]",
    ],
)
def test_nodes_go_by_label_and_never_merge(saved, content):
    seen = read(saved(content))
    assert seen.edges == edges(("Zoë & co", "twin (2)"), ("Zoë & co", "twin (3)"))
    assert "share a label" in seen.notices
    assert read(saved(content), key="id").edges == edges((1, 2), (1, 3))


def test_key_names_graphml_nodes(saved):
    assert read(saved(GRAPHML), key="name").edges == edges("ab", "b3")


def test_xml_may_declare_its_encoding(saved):
    content = (
        '<?xml version="1.0" encoding="ISO-8859-2"?><graphml><graph><edge source="Łódź" target="b"/></graph></graphml>'
    )
    assert read(saved(content.encode("iso-8859-2"))).nodes == {"Łódź", "b"}


def test_metis_lists_an_edge_twice_but_means_it_once(saved):
    assert read(saved(METIS), weight="weight", parallel="sum").edges == PATH


def test_metis_is_told_from_an_edge_list(saved):
    assert read(saved("4 4\n2 4\n1 3\n2 4\n1 3\n")).edges == edges((1, 2), (2, 3), (3, 4), (4, 1))
    assert read(saved("4 4\n2 4\n1 3\n2 3\n1 2\n")).edges == edges((2, 4), (1, 3), (2, 3), (1, 2))
    assert read(saved("1 2\n2 3\n", "x.graph"), file_format="edgelist").edges == edges((1, 2), (2, 3))


def test_json_text_stays_text(saved):
    assert read(saved('{"source": "1", "target": "2"}')).nodes == {"1", "2"}


def test_a_list_that_is_shorter_than_its_comment_says_is_announced(saved):
    assert "cut short" in read(saved("# Nodes: 9 Edges: 9\n1 2\n")).notices


def test_a_worksheet_is_chosen_by_name(saved):
    path = saved(
        workbook(one=[["a", "b"]], two=[["Title"], [], ["source", "target"], ["c", "d"]], three=[["from", "to"]])
    )
    assert "table='two'" in refusal(path)
    assert "'one', 'two', 'three'" in refusal(path, table="four")
    assert read(path, table="TWO").edges == edges("cd")
    assert read(path, table="one").edges == edges("ab")


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (MTX.replace("4 4 2", "4 4 3"), "line 3: 4 4 3*cut short"),
        (MTX.replace("3 2 2", "5 2 2"), "line 5: 5 2 2*1 to 4"),
        (MTX.replace("3 2 2", "3.5 2 2"), "line 5*whole number"),
        (MTX.replace("3 2 2", "3 2"), "line 5: 3 2"),
        (MTX.replace("4 4 2", "4 5 2"), "bipartite=True"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", "no weights"),
        (DIMACS.replace("4 2", "4 3"), "cut short"),
        (DIMACS.replace("a 2 3", "a 0 3"), "line 6: a 0 3 2"),
        (DIMACS + "v 1 3 3\n", "line 7: v 1 3 3"),
        (DIMACS.replace("3 2\n", "3 -2\n"), "line 6*negative"),
        (PAJEK.replace("2 3 2", "2 9 2"), "line 7: 2 9 2"),
        (PAJEK.replace("2 3 2", "2 x 2"), "line 7: 2 x 2"),
        (PAJEK.replace("2 3 2", "2 3 heavy"), "line 7*not a number"),
        (PAJEK + "*Network second\n", "second network"),
        (GRAPHML.replace('target="3"', 'target="9"'), "line 7*'9'"),
        (GRAPHML.replace("0.5", "heavy"), "line 6*not a number"),
        (GRAPHML.replace('id="2"', 'id="1"'), "line 4*twice"),
        (GRAPHML.replace('<edge source="2"', '<hyperedge source="2"'), "hyperedge"),
        (GRAPHML[:-12], "not valid"),
        (GML.replace("target 3", "target 9"), "line 4*'9'"),
        (GML.replace("0.5 ]", "0.5"), "line 4*bracket"),
        (GML[:-1], "cut short"),
        (GML.replace("weight", "value"), "Edges have: 'value'"),
        (JSON_LINES + '{"source": 1, "weight": 1}\n', "line 4*missing"),
        (JSON_LINES + '{"source": 1,\n', "line 4*not valid"),
        (JSON_LINES + "[1, 2]\n", "line 4*not an object"),
        (JSON_LINES.replace("3.0", "[3]"), "line 3*text or a number"),
        (workbook(s=[["source", "target", "weight"], [1, 2, 1], [2, None, 1]]), "row 3: 2, , 1"),
        (workbook(s=[[1, 1234567890123456789, 1]]), "row 1*15 digits"),
        (npz(np.savez, edges=np.eye(2)), "save_npz"),
        (npz(np.savez, format=b"csr", shape=[2, 2], data=[1.0], indices=[7], indptr=[0, 1, 1]), "not a sparse matrix"),
        ("<!DOCTYPE html><html>", "web page"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n", "Git LFS"),
        ("digraph G {\na -> b\n}\n", "DOT"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Excel"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(40)), "not text"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "",
)
def test_a_fault_is_named_with_its_place(saved, content, parts):
    message = refusal(saved(content), weight="weight")
    assert all(part in message for part in parts.split("*")), message


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        ("3 2\n2\n1 3\n1\n", "line 4*does not list it back"),
        ("2 1 1\n2 5\n1 6\n", "same weight"),
        ("3 3\n2\n1 3\n2\n", "3 edges"),
        ("2 1\n2\n1\n1\n", "line 4*more lines"),
        ("9 1\n2\n1\n", "cut short"),
        ("2 1\n1\n0\n", "line 3*counts from 1"),
        ("2 1 1\n2 5\n1\n", "line 3*lacks a weight"),
    ],
)
def test_a_faulty_metis_file(saved, content, parts):
    message = refusal(saved(content, "x.graph"))
    assert all(part in message for part in parts.split("*")), message
