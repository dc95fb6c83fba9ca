"""Seeded round trips and fuzzing. Set ER_FUZZ_ROUNDS for a longer run."""

import contextlib
import os
import random
import re

import networkx as nx
import pytest

import er_adapters as er
from er_adapters.storage.files import delimited
from er_adapters.storage.files.lists import read_nodes, read_pairs
from .reading import edges, read
from .writers import ANY_IDS, WITHOUT_LONE_NODES, WRITERS

ROUNDS = int(os.environ.get("ER_FUZZ_ROUNDS", "40"))
FRAGMENTS = [
    *(bytes([code]) for code in b"\n\r\t \"',;|#%*[]{}<>&-.0179\0\xff"),
    *(b"9" * 30, b"4000000000", b"1e999", b"nan", b"null", b"\\ud800", b"&#55296;", b"\n\n", b"---", b"\xef\xbb\xbf"),
    *("é".encode(), "²".encode(), "٣".encode(), b"\xc2\xa0", b"\x0b", b"\x1c"),
]


def random_graph(rng, names=None):
    count = rng.randint(3, 12)
    graph = nx.empty_graph(range(1, count + 1))
    for _ in range(rng.randint(2, 2 * count)):
        graph.add_edge(*rng.sample(range(1, count + 1), 2), weight=float(f"{10 ** rng.uniform(-6, 6):.12g}"))
    return graph if names is None else nx.relabel_nodes(graph, {node: names(rng) + f"~{node}" for node in graph})


def awkward_name(rng):
    return "".join(rng.choices("ab07 ,;|#%\"'<&[]{}é中", k=rng.randint(0, 5))).lstrip("'")


@pytest.mark.parametrize("format", WRITERS)
def test_random_graphs_round_trip(saved, format):
    rng = random.Random(format)
    for attempt in range(ROUNDS // 4):
        graph = random_graph(rng, awkward_name if format in ANY_IDS and attempt % 2 else None)
        seen = read(saved(WRITERS[format](graph)), weight="weight")
        if format == "npz":
            graph = nx.relabel_nodes(graph, lambda node: node - 1)
        assert seen.edges == edges(*graph.edges(data="weight"))
        assert seen.nodes == {node for node in graph if graph.degree(node) or format not in WITHOUT_LONE_NODES}


def mutated(rng, content):
    for _ in range(rng.randint(1, 4)):
        pieces = re.findall(rb"\w+|\W", content) if rng.random() < 0.8 else content.splitlines(keepends=True)
        if not pieces:
            break
        at = rng.randrange(min(len(pieces), 12) if rng.random() < 0.3 else len(pieces))
        replacement = rng.choice(
            [[], [rng.choice(pieces)], [rng.choice(FRAGMENTS)], [pieces[at], rng.choice(FRAGMENTS)]]
        )
        pieces[at : None if rng.random() < 0.05 else at + 1] = replacement
        content = b"".join(pieces)
    return content


@pytest.mark.parametrize("format", WRITERS)
def test_any_input_gives_a_graph_or_an_error(saved, format):
    rng = random.Random(format)
    options = [{}, {"weight": "weight"}, {"weight": 3, "parallel": "sum"}, {"bipartite": True}, {"header": True}]
    outcomes = set()
    for _ in range(ROUNDS):
        path = saved(mutated(rng, WRITERS[format](random_graph(rng))), rng.choice(["g.txt", "g.graph"]))
        try:
            outcomes.add(er.connect(path, **rng.choice(options)).access.size() >= 0)
        except er.Error as error:
            outcomes.add(bool(str(error)))
        with contextlib.suppress(er.Error):
            rng.choice([read_pairs, read_nodes])(path, None, lambda node: str(node).isdigit(), None)
    assert outcomes == {True}


def outcome(path, options):
    try:
        return read(path, **options)
    except er.Error as error:
        return str(error)


@pytest.mark.parametrize("delimiter", [",", "\t", " ", ";"])
def test_the_fast_path_agrees_with_the_careful_one(saved, monkeypatch, delimiter):
    rng = random.Random(delimiter)
    quickly = delimited.split_quickly
    for _ in range(3 * ROUNDS):
        cells = rng.choice([["1", "2", "30", "-4"], ["a", "b", "C#", "é"], ['"a"', '"b c"', "1", '"x""y"']])
        rows = [[rng.choice(cells), rng.choice(cells), rng.choice(["1", "2.5"])] for _ in range(6)]
        content = rng.choice(["\n", "\r\n", "\r"]).join(map(delimiter.join, rows)).encode()
        path = saved(mutated(rng, content))
        options = rng.choice([{}, {"weight": 3}]) | {"parallel": "sum", "delimiter": delimiter, "header": False}
        monkeypatch.setattr(delimited, "split_quickly", quickly)
        fast = outcome(path, options)
        monkeypatch.setattr(delimited, "split_quickly", lambda *_, **__: None)
        assert fast == outcome(path, options), path.read_bytes()


@pytest.mark.parametrize(
    "row",
    ["{},{}\n", "{}\t{}\r\n", "{} {} \n", "  {}   {}\n", '"u {}","u {}"\n', "é{}, é{}\r", "{};{};0,5\n", "C#{},C#{}\n"],
)
def test_a_clean_file_takes_only_the_fast_path(saved, monkeypatch, row):
    monkeypatch.delattr(delimited.Delimited, "_split_carefully")
    assert len(read(saved("".join(row.format(node, node + 1) for node in range(2000)))).edges) == 2000
