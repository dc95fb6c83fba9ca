"""Files of pairs and of nodes."""

import gzip
import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from er_adapters.storage.files.lists import read_nodes, read_pairs, stream_pairs
from .reading import recording, workbook

PAIRS = [("Ann Lee", "Zoë"), ("007", "a")]


def has_node(node):
    return str(node) in ("Ann Lee", "Zoë", "007", "a", "b", "Lee, Ann", "start", "end", "1", "2", "3")


def pairs_in(path, header=None, encoding=None):
    return list(zip(*(ids.tolist() for ids in read_pairs(path, header, has_node, encoding)), strict=True))


def parquet(**columns):
    pq.write_table(pa.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "Ann Lee,Zoë\n007,a\n",
        "note;TARGET ;source\nx;Zoë;Ann Lee\ny;a;007\n",
        "s\tt\r\nAnn Lee\tZoë\r\n\r\n007\ta".encode("utf-16"),
        "who,whom\nAnn Lee,Zoë\n007,a\n",
        'Pairs\n# checked\n"Ann Lee" Zoë\n007 a\n',
        ",x,y\n0,Ann Lee,Zoë\n1,007,a\n",
        gzip.compress("Ann Lee,Zoë\n007,a\n".encode("cp1252")),
        "".join(json.dumps({"source": s, "target": t, "cost": {"seconds": 1}}) + "\n" for s, t in PAIRS),
        json.dumps(PAIRS),
        workbook(s=[["from", "to"], *PAIRS]),
        workbook(s=PAIRS),
        parquet(value=[1.0, 2.0], source=["Ann Lee", "007"], target=pa.array(["Zoë", "a"]).dictionary_encode()),
    ],
    ids=range(12),
)
def test_pairs_in_any_form(saved, content):
    assert pairs_in(saved(content)) == PAIRS


@pytest.mark.parametrize(
    ("content", "header", "pairs", "announced"),
    [
        ("a,b\n1,2\n", None, [("a", "b"), ("1", "2")], False),
        ("a,b\n1,2\n", True, [(1, 2)], False),
        ("u,v\n1,2\n", None, [(1, 2)], False),
        ("a,typo\n1,2\n", None, [("a", "typo"), ("1", "2")], False),
        ("8,9\n1,2\n", None, [(8, 9), (1, 2)], False),
        ("who,whom\n", None, [("who", "whom")], False),
        ("who,whom\na,b\n", None, [("a", "b")], True),
        ("who,whom\na,b\n", False, [("who", "whom"), ("a", "b")], False),
        ("start,end\na,b\n", None, [("start", "end"), ("a", "b")], True),
        ("source,target\n", None, [], False),
        ("1.0,2.0\n3.0,1.0\n", None, [(1, 2), (3, 1)], False),
        ("1 2 0.5\n3 1 0.7\n", None, [(1, 2), (3, 1)], True),
    ],
)
def test_the_graph_settles_the_first_row(saved, content, header, pairs, announced):
    with recording() as notices:
        assert pairs_in(saved(content), header) == pairs
    assert bool(notices) == announced


def test_the_graphs_encoding_applies_only_if_the_list_is_not_utf8(saved):
    for encoding in ("utf-8", "cp1251"):
        assert pairs_in(saved("a,Юг\n".encode(encoding)), encoding="cp1251") == [("a", "Юг")]


@pytest.mark.parametrize(
    ("content", "nodes"),
    [
        ("1\n2\n\n3\n", [1, 2, 3]),
        ("node\n1\n2\n", [1, 2]),
        ("person\n1\n2\n", [1, 2]),
        ("Ann Lee\nBob Ray\n", ["Ann Lee", "Bob Ray"]),
        ("Lee, Ann\nRay, Bob\n", ["Lee, Ann", "Ray, Bob"]),
        ('name\n"Lee, Ann"\n007\n', ["Lee, Ann", "007"]),
        ("closeness,node\n0.5,a\n0.25,b\n", ["a", "b"]),
        ("a 0.5\nb 0.25\n", ["a", "b"]),
        ('["a", "b"]', ["a", "b"]),
        ('{"node": 1}\n{"node": 2}\n', [1, 2]),
        (workbook(s=[["Id", "Label"], [1, "x"], [2, "y"]]), [1, 2]),
        (parquet(x=pa.array([1, 2], pa.int32())), [1, 2]),
    ],
    ids=range(12),
)
def test_nodes_in_any_form(saved, content, nodes):
    assert read_nodes(saved(content), None, has_node, None).tolist() == nodes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b\n1\n2,3\n", "line 2: 1"),
        ("a,b\n1,\n", "line 2: 1,"),
        ("a\nb\n", "two ids"),
        ("x,y,z\n1,2,3\n", "columns called source and target"),
        ("", "empty"),
        (parquet(source=[1, None], target=[2, 3]), "row 2"),
        (parquet(source=[1], target=[2])[:-9], "as Parquet"),
    ],
    ids=range(7),
)
def test_a_faulty_list(saved, content, cause):
    with pytest.raises(er.InputError, match=cause):
        pairs_in(saved(content))


def test_a_stream_gives_its_first_parts_before_it_meets_a_late_fault(saved):
    path = saved("".join(f"{node},{node + 1}\n" for node in range(400_000)) + "oops\n")
    parts = stream_pairs(path, None, None, None, 70_000)
    for start in (0, 70_000, 140_000):
        sources, targets = next(parts).ends
        assert sources.tolist() == (targets - 1).tolist() == list(range(start, start + 70_000))
    with pytest.raises(er.InputError, match="line 400001: oops"):
        list(parts)


def test_a_stream_ends_with_the_rest(saved):
    parts = stream_pairs(saved("1,2\n2,3\n3,007\n"), None, None, None, 2)
    assert [part.targets.tolist() for part in parts] == [[2, 3], ["007"]]


@pytest.mark.parametrize(
    "content",
    ["a b\n1 2\n", "name\na b\n1 2\n", "node id\na b\n1 2\n", "a b,\n1 2,\n", "x\ny\nz\nu\nv\nw\na b\n1 2\n"],
)
def test_a_name_stays_whole_though_its_first_word_is_a_node(saved, content):
    known = {"a", "b", "1", "a b", "1 2"}
    assert read_nodes(saved(content), None, known.__contains__).tolist()[-2:] == ["a b", "1 2"]


def test_an_unknown_name_stays_whole_too(saved):
    assert read_nodes(saved("name\na Lee\nb Ray\n"), None, has_node).tolist() == ["a Lee", "b Ray"]


@pytest.mark.parametrize("content", ["Ann Lee\nBob Ray\n", "name\nAnn Lee\nBob Ray\n", "a Ann Lee\n", "Lee, Ann\n"])
def test_a_name_is_not_split_into_a_pair(saved, content):
    with pytest.raises(er.InputError, match=r"columns, but '(Ann Lee|Lee, Ann)' is a single node"):
        pairs_in(saved(content))


def test_lists_in_arrays_and_frames(tmp_path):
    frame, path = pd.DataFrame(PAIRS, columns=["source", "target"]), tmp_path / "list.npy"
    for write in (frame.to_feather, frame.to_json, lambda path: np.save(path, np.array(PAIRS))):
        write(path)
        assert pairs_in(path) == PAIRS
    np.save(path, np.array([[1, 2, 3, 1], [2, 3, 1, 3]]))
    assert pairs_in(path) == [(1, 2), (2, 3), (3, 1), (1, 3)]
    np.save(path, np.array([3.0, 1.0]))
    assert read_nodes(path, None, has_node).tolist() == [3, 1]


def test_a_series_with_its_index(saved):
    assert read_nodes(saved(pd.Series([3, 2]).to_csv()), None, has_node).tolist() == [3, 2]
