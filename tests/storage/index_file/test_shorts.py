"""Indexes of graphs with short circuits, and short circuits on indexes."""

import numpy as np
import pytest

import er_adapters as er
from er_adapters.storage.index_file.container import Container, write_container
from tests.support.fixtures import FIXTURES
from tests.support.stores import no_notice

ROWS = [("a", "b", 1), ("b", "c", 0), ("c", "d", 2), ("d", "e", 2), ("e", "f", 4)]
OPTIONS = {"weight": 3, "weight_is": "resistance", "short_zero": True}
FLAGS = ("--weight", 3, "--weight-is", "resistance", "--short-zero")


@pytest.fixture
def graph():
    return er.connect(ROWS, short=[["e", "c"]], **OPTIONS)


def test_a_version_3_file_opens(graph):
    index = er.connect(FIXTURES / "index-v3-shorts.erx")
    found = index.resistances([("e", "f"), ("d", "c"), ("e", "b")], method="index")
    assert found.source.tolist() == ["e", "d", "e"] and found.value == pytest.approx([4, 1, 0])
    assert [index.info()[name] for name in ("format_version", "nodes", "shorted_nodes")] == [3, 4, 3]
    assert graph.check_index(FIXTURES / "index-v3-shorts.erx")


@pytest.mark.parametrize("kind", ["labels", "sketch"])
def test_an_index_finds_every_member(graph, tmp_path, kind):
    graph.build_index(path := tmp_path / "shorts.erx", kind=kind)
    with no_notice():
        found = er.connect(path, short=[["c", "e"]], short_zero=True).resistance("e", "a", method="index")
    assert (found.source, found.value) == ("e", pytest.approx(1, rel=0.02))
    assert er.connect(path).check_index(path) and not er.connect(ROWS, **OPTIONS).check_index(path)
    with pytest.warns(er.Notice, match="index is not used"):
        assert er.connect(path, short=[["a", "e"]]).resistance("a", "f").value == pytest.approx(4)


def test_the_same_edges_under_other_members_are_another_graph(tmp_path):
    rows = [(1, 2), (2, 2), (3, 3)]
    er.connect(rows, short=[[1, 3]]).build_index(tmp_path / "one.erx")
    assert not er.connect(rows, short=[[2, 3]]).check_index(tmp_path / "one.erx")


def test_shorts_on_a_plain_index_do_without_its_labels(tmp_path):
    er.connect([(1, 2), (2, 3), (3, 4)], short=[]).build_index(path := tmp_path / "plain.erx")
    assert Container(path).version == 1
    with pytest.warns(er.Notice, match="index is not used"):
        shorted = er.connect(path, short=[[1, 3]])
    assert shorted.resistance(1, 4).value == pytest.approx(1)
    with pytest.raises(er.InputError, match="needs an index"):
        shorted.resistance(1, 4, method="index")
    with pytest.raises(er.InputError, match="short_zero was settled"):
        er.connect(path, short_zero=True)


@pytest.mark.parametrize("codes", [[0, 1, 1, 2, 1, 4], [1, 0, 0, 2, 0, 3], [0, 1, 2, 3], [0, 1, 1, 2, -1, 3]])
def test_groups_that_make_no_sense_are_damage(tmp_path, codes):
    file = Container(FIXTURES / "index-v3-shorts.erx")
    arrays = {name: file.checked(name) for name in file.header["arrays"]}
    write_container(tmp_path / "bad.erx", file.header, arrays | {"code_of_member": np.array(codes, np.int32)}, 3)
    with pytest.raises(er.InputError, match="damaged"):
        er.connect(tmp_path / "bad.erx")


def test_the_check_repeats_the_short_circuits(er_command, saved, tmp_path):
    def edges(rows):
        return saved("".join(f"{a},{b},{ohms}\n" for a, b, ohms in rows), "edges.csv")

    index, shorts = tmp_path / "shorts.erx", saved("e,c\n", "shorts.csv")
    assert "would be lost" in er_command("index", "build", edges(ROWS), *FLAGS, "--short", shorts, "--out", shorts).err
    assert er_command("index", "build", edges(ROWS), *FLAGS, "--short", shorts, "--out", index).status == 0
    assert er_command("index", "check", index, edges(ROWS)).status == 0
    shorts.write_text("e,a\n")
    assert er_command("index", "check", index, edges(ROWS)).status == 4
    shorts.unlink()
    assert er_command("index", "check", index, edges(ROWS)).status == 0
    assert er_command("index", "check", index, edges([row for row in ROWS if row[2]])).status == 4
