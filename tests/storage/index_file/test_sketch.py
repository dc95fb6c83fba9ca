"""An .erx file that holds a sketch."""

import json
import zlib

import numpy as np
import pytest

import er_adapters as er
from er_adapters.core.runtime import budget
from er_adapters.storage.index_file import container
from er_adapters.storage.index_file.container import Container, write_container
from tests.support.fixtures import FIXTURES
from tests.support.oracles import dense_resistances, grid_edges, random_edges

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]


@pytest.fixture
def paw(tmp_path):
    er.connect(PAW).build_index(tmp_path / "paw.erx", kind="sketch", seed=0)
    return tmp_path / "paw.erx"


@pytest.fixture(scope="module")
def large():
    return np.array([edge[:2] for edge in random_edges(np.random.default_rng(0), 20_000, 80_000)])


def test_a_version_2_file_opens():
    edges = [(u, v, 1.0 + (u + v) % 3) for u, v in grid_edges(3, 4).tolist()]
    graph, truth = er.connect(FIXTURES / "index-v2-sketch.erx"), dense_resistances(edges, 12)[0]
    found = graph.resistances([("n0", f"n{node}") for node in range(12)], delta=1e-12)
    assert set(found.method) == {"sketch"} and (found.lower <= truth + 1e-12).all() and (truth <= found.upper).all()
    assert found.value == pytest.approx(truth, rel=0.01)
    assert (graph.info()["format_version"], graph.info()["kind"]) == (2, "sketch")
    named = er.connect([(f"n{u}", f"n{v}", w) for u, v, w in edges], weight=3)
    assert named.check_index(FIXTURES / "index-v2-sketch.erx")


def test_the_guarantee_chooses_between_the_sketch_and_the_edges(paw):
    graph = er.connect(paw)
    for options in ({}, {"method": "index"}, {"method": "sketch"}, {"guarantee": "probabilistic"}):
        found = graph.resistance("a", "d", **options)
        assert (found.method, found.guarantee) == ("sketch", "probabilistic")
        assert found.value == pytest.approx(5 / 3, rel=0.01)
    assert graph.resistance("a", "d", guarantee="certain").guarantee == "certain"
    assert graph.resistance("a", "d", delta=1e-300).guarantee == "certain"
    with pytest.raises(er.InputError, match="rules that out"):
        graph.resistance("a", "d", method="index", guarantee="certain")
    assert graph.compare(PAW, ["exact"]).to_pylist()[0]["max_error"] < 1e-12
    assert graph.explain("a", "d").estimate.value == pytest.approx(5 / 3)
    assert graph.commute_time("a", "d").value == pytest.approx(40 / 3, rel=0.01)


def test_nearest_nodes_that_the_sketch_has_sifted_are_not_called_certain(tmp_path):
    edges = random_edges(np.random.default_rng(0), 300, 900)
    er.connect(edges).build_index(tmp_path / "graph.erx", kind="sketch", seed=0)
    found = er.connect(tmp_path / "graph.erx").nearest(1, 3, hops=3, rtol=1e-12)
    assert found.target.tolist() == np.argsort(dense_resistances(edges, 300)[1])[1:4].tolist()
    assert "sketch" not in found.method and set(found.guarantee) == {"probabilistic"}


@pytest.mark.parametrize("spell", [lambda node: 3 * node, 'é"{}'.format], ids=["numbers", "text"])
def test_a_query_reads_little_of_the_file(large, spell, tmp_path, monkeypatch):
    monkeypatch.setattr(container, "CHUNK_BYTES", 1024)
    edges = [(spell(u), spell(v)) for u, v in large.tolist()]
    memory = er.connect(edges)
    memory.build_index(tmp_path / "large.erx", kind="sketch", seed=0)
    expected = memory.resistance(spell(12), spell(19_000), method="sketch", seed=0, eps=0.05)
    chunks, crc32 = [], zlib.crc32
    monkeypatch.setattr(zlib, "crc32", lambda data: chunks.append(data) or crc32(data))
    graph = er.connect(tmp_path / "large.erx")
    assert len(chunks) == 1
    found = graph.resistance(spell(12), str(spell(19_000)), eps=0.05)
    assert (found.target, found.lower, found.upper) == (expected.target, expected.lower, expected.upper)
    assert not {"table", "_edges"} & vars(graph.access.graph).keys() and len(chunks) < 1000
    limited = graph.resistances([(spell(12), spell(19_000))], eps=1e-6, max_entries=50)[0]
    assert limited.cost.entries_read <= 50 and limited.lower <= found.upper <= limited.upper + 0.05 < np.inf
    with pytest.raises(er.NodeNotFound):
        graph.resistance(spell(12), spell(20_000))


def test_a_flipped_byte_is_an_error_or_harmless(paw, tmp_path):
    whole, right = paw.read_bytes(), er.connect(paw).resistance("a", "d").value
    refused = 0
    for at in range(0, len(whole), 7):
        path = tmp_path / f"{at}.erx"
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x50]) + whole[at + 1 :])
        try:
            assert er.connect(path).resistance("a", "d").value == right
        except er.InputError as error:
            refused += path.name in str(error)
    assert refused > 0.9 * len(whole) / 7


@pytest.mark.parametrize("name", ["offsets", "neighbors"])
@pytest.mark.parametrize("wild", [10**9, -5])
def test_wild_positions_with_valid_checksums_are_never_followed(paw, name, wild, er_command):
    file = Container(paw)
    arrays = {part: file.checked(part).copy() for part in file.header["arrays"]}
    arrays[name][1:] = wild
    write_container(paw, file.header, arrays, 2)
    assert len(er.connect(paw).resistances([("a", "d")], method="sketch", timeout=1)) == 1
    with pytest.raises(er.InputError, match="damaged"):
        er.connect(paw).resistance("a", "d", method="exact")
    assert er_command("index", "check", paw).status == 2


def test_options_that_do_not_apply_are_refused(tmp_path):
    graph, path = er.connect(PAW), tmp_path / "paw.erx"
    refusals = {"kind": ("sketches", "labels, sketch"), "rtol": (0.1, "for labels"), "max_size": (900, "at least")}
    for name, (value, message) in refusals.items():
        with pytest.raises(er.InputError, match=message):
            graph.build_index(path, **{"kind": "sketch", name: value})
    assert not path.exists()


def test_labels_that_will_not_fit_name_the_sketch(tmp_path, monkeypatch):
    edges = random_edges(np.random.default_rng(0), 8000, 30_000)
    monkeypatch.setattr(budget, "free_memory", lambda: 10**8)
    with pytest.raises(er.TooLarge, match="kind='sketch'"):
        er.connect(edges).build_index(tmp_path / "social.erx")
    assert er.connect(edges).build_index(tmp_path / "social.erx", kind="sketch")["nodes"] == 8000


def test_from_a_database_on_the_command_line(tmp_path, er_command):
    edges, store, path = tmp_path / "edges.csv", tmp_path / "edges.duckdb", tmp_path / "edges.erx"
    edges.write_text("source,target,w\na,b,2\nb,c,3\na,c,5\n")
    er.import_edges(edges, store, weight="w")
    flags = "--weight", "weight", "--kind", "sketch", "--seed", "1"
    assert er_command("index", "build", store, *flags, "--out", path).status == 0
    found = json.loads(er_command("query", path, "a", "c", "--format", "json").out)
    assert found["method"] == "sketch" and found["lower"] <= 5 / 31 <= found["upper"]
    assert er_command("index", "check", path, store).status == 0
