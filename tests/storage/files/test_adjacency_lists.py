"""A node and its neighbours on each line."""

import json

import networkx as nx
import pytest

from .reading import edges, read, refusal

PAW = edges("ab", "ac", "bc", "cd")


@pytest.mark.parametrize(
    ("content", "name", "is_guess"),
    [
        ("a b c\nb c\nc d\nd\n", "paw.txt", True),
        ("a: b, c\nb: a, c\nc: a, b, d\nd: c\n", "paw.txt", True),
        ("a b c\nc b d\n", "paw.adjlist", False),
        ("a pp b c\nb pp c\nc pd d\n", "paw.txt", False),
        ("a knows b\na knows c\nb likes c\nc knows d\n", "paw.txt", False),
        ("a\tworks with\tb\tc\r\nc\tlikes\tb\td\r\n", "paw.sif", False),
    ],
)
def test_the_paw(saved, content, name, is_guess):
    seen = read(saved(content, name))
    assert seen.edges == PAW and ("file_format='adjlist'" in seen.notices) == is_guess == bool(seen.notices)


def test_lone_nodes_and_kinds_of_link(saved):
    seen = read(saved("a pp b c\nb pd c\ne\n"), where="interaction = 'pp'")
    assert (seen.edges, seen.nodes) == (edges("ab", "ac"), set("abce"))


def test_a_list_of_edges_is_not_taken_for_one(saved):
    assert read(saved("1 2 3\n2 3 1\n3 1 4\n")).info["format"] == "edge list"
    assert read(saved("1 2 3\n2 3 1\n3 1 2\n"), weight=3).edges == edges((1, 2, 3), (2, 3, 1), (3, 1, 2))
    assert read(saved("1 tea 2\n2 tea 1\n")).edges == edges(("1", "tea"), ("2", "tea"))
    assert read(saved("a pp b\nb pp c\n", "links.sif"), source=1, target=3).edges == edges("ab", "bc")
    assert "line 3" in refusal(saved("1 2 3\n2 3 1\n3\n"))
    ragged = saved("1 2 3\n2 3\n4 5 6 7\n")
    assert "file_format='adjlist'" in refusal(ragged)
    assert len(read(ragged, file_format="adjlist").edges) == 6


def test_ids_with_spaces(tmp_path):
    graph, path = nx.path_graph(["New York", "Boston", "Salt Lake City"]), tmp_path / "cities"
    nx.write_adjlist(graph, path)
    assert "spaces" in refusal(path)
    nx.write_adjlist(graph, path, delimiter="\t")
    assert read(path).edges == edges(*graph.edges)
    nx.write_multiline_adjlist(graph, path)
    assert read(path).edges == edges(*graph.edges)


def test_a_faulty_line(saved):
    assert "cut short" in refusal(saved("a 2\nb {}\n", "cut.adjlist"))
    assert "line 2" in refusal(saved("a pp b\nb pp\n", "cut.sif"))


def test_cytoscapes_own_ids_give_way_to_names(saved):
    nodes = [{"data": {"id": str(suid), "SUID": suid, "name": name}} for suid, name in ((61, "TP53"), (62, "MDM2"))]
    links = [{"data": {"id": "70", "SUID": 70, "source": "61", "target": "62", "interaction": "pp"}}]
    seen = read(saved(json.dumps({"format_version": "1.0", "data": {}, "elements": {"nodes": nodes, "edges": links}})))
    assert (seen.edges, seen.notices) == (edges(("TP53", "MDM2")), "")
