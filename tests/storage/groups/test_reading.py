"""Sites and short circuits, in each form that they may come in."""

import gzip
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import er_adapters as er
from er_adapters.storage.opened import open_graph
from tests.support.stores import no_notice

NUMBERS = [(node, node + 1) for node in range(1, 9)]
WORDS = [("a", "b"), ("b", "c"), ("c", "Ann Lee"), ("Ann Lee", "bus1"), ("bus1", "bus2"), ("source", "target")]
SITES = {"south": [3, 1], "north": [7]}
LONG = {"site": ["south", "north", "south"], "node": [3, 7, 1]}


def read(given, what="site", edges=NUMBERS, header=None):
    return {name: ids.tolist() for name, ids in open_graph(edges).groups(given, header, what).items()}


def shorts(given, edges=NUMBERS):
    return list(read(given, "short", edges).values())


@pytest.mark.parametrize(
    "text",
    [
        "site,node\nsouth,3\nnorth,7\nsouth,1\n",
        "Node ID;Region\r\n3;south\r\n7;north\r\n\r\n1;south\r\n",
        "south,3\nnorth,7\nsouth,1",
        "south 3 1\nnorth 7\n",
        "south\t3\t1\nnorth\t7\t\n",
        "south: 3, 1\nnorth: 7\n",
        "south: 3 1\nnorth: 7\n",
        "# node site\n3 south\n7 north\n1 south\n",
        "id,node\nsouth,3\nnorth,7\nsouth,1\n",
        ",site,node\n0,south,3.0\n1,north,7.0\n2,south,1.0\n",
        "junction,reserve\n3,south\n7,north\n1,south\n",
        "site,nodes\nsouth,3,1\nnorth,7\n",
        "site,node1,node2,area\nsouth,3,1,0.5\nnorth,7,,2\n",
        '{"south": [3, 1],\n "north": 7}',
        json.dumps(LONG),
        pd.DataFrame(LONG).to_json(),
        pd.DataFrame(LONG).to_json(orient="records", lines=True),
    ],
)
def test_sites_in_text(saved, text):
    with no_notice():
        assert list(read(saved(text)).items()) == list(SITES.items())


def test_sites_in_other_files(saved, tmp_path, monkeypatch):
    frame, book = pd.DataFrame(LONG), openpyxl.Workbook()
    frame.to_parquet(tmp_path / "long.parquet")
    frame.groupby("site").agg(list).to_parquet(tmp_path / "lists.parquet")
    frame.to_feather(tmp_path / "long.feather")
    frame.to_excel(tmp_path / "long.xlsx", index=False)
    for name, nodes in SITES.items():
        book.active.append([name, *nodes])
    book.save(tmp_path / "wide.xlsx")
    saved(gzip.compress(frame.to_csv(index=False).encode("utf-16")), "long.csv.gz")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"south 3 1\nnorth 7\n")))
    with no_notice():
        assert [read(path) for path in (*map(str, tmp_path.iterdir()), "-")] == [SITES] * 7


def test_sites_in_memory():
    frame = pd.DataFrame(LONG)
    forms = [
        frame,
        frame.set_index("site"),
        frame.set_index("node"),
        frame.groupby("site")["node"].apply(list),
        frame.set_index("site")["node"],
        pl.DataFrame(LONG).lazy(),
        frame.set_index("node")["site"],
        pd.Series(SITES),
        pa.table(LONG),
        pa.table(LONG).to_reader(),
        frame.to_dict("records"),
        {"south": np.array([3, 1]), "north": np.int64(7)},
        {"south": pd.Series([3.0, 1.0]), "north": range(7, 8)},
        {"south": pa.array([3, 1]), "north": iter([7])},
    ]
    with no_notice():
        assert [read(form) for form in forms] == [SITES] * len(forms)
    assert read({"set": {8, 1, 3}, "none": [], "text": "7"}) == {"set": [1, 3, 8], "none": [], "text": ["7"]}
    assert read([4, 2]) == read(pd.Series([4, 2], [5, 3])) == {4: [4], 2: [2]}


def test_a_tuple_that_is_a_node_is_that_node(saved):
    grid = [((0, 0), (0, 1)), ((0, 1), (1, 1))]
    given = {"one": (0, 1), "two": ((0, 0), (1, 1))}
    assert read(given, edges=grid) == {"one": [(0, 1)], "two": [(0, 0), (1, 1)]}
    assert shorts(saved("[[[0, 0], [1, 1]]]"), grid) == [[(0, 0), (1, 1)]]
    assert read({"pair": (1, 2)}) == {"pair": [1, 2]}
    with pytest.raises(er.InputError, match=r"as in \[\[\(0, 0\), \(1, 1\)\]\]"):
        shorts([(0, 0), (1, 1)], grid)


@pytest.mark.parametrize(
    ("text", "edges", "expected"),
    [
        ("4\n2\n", NUMBERS, {4: [4], 2: [2]}),
        ("node\n4\n", NUMBERS, {4: [4]}),
        ("Ann Lee\nb\n", WORDS, {"Ann Lee": ["Ann Lee"], "b": ["b"]}),
        ("2,3\n1,4\n2,5\n", NUMBERS, {2: [3, 5], 1: [4]}),
        ("source,a\ntarget,Ann Lee\n", WORDS, {"source": ["a"], "target": ["Ann Lee"]}),
        ("site,bus1\nregion,bus2\n", WORDS, {"site": ["bus1"], "region": ["bus2"]}),
        ("node,cluster\n1,2\n3,2\n", NUMBERS, {2: [1, 3]}),
        ("north 1 2 3\n7 4 5\n8 5 6\n", NUMBERS, {"north": [1, 2, 3], "7": [4, 5], "8": [5, 6]}),
        ("site,id\n1,2\n", NUMBERS, {1: [2]}),
    ],
)
def test_sites_whose_names_look_like_nodes(saved, text, edges, expected):
    with no_notice():
        assert read(saved(text), edges=edges) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2 3\n5 6\n", [[1, 2, 3], [5, 6]]),
        ("1,2\n2,3\n", [[1, 2], [2, 3]]),
        ("source,target\n1,2\n1,3\n", [[1, 2], [1, 3]]),
        ("name,from_bus,to_bus\nS1,1,2\nS1,5,6\n", [[1, 2], [5, 6]]),
        ("node1,node2,node3\n1,2,3\n5,6,\n", [[1, 2, 3], [5, 6]]),
        ("group,node\n1,2\n1,3\n", [[2, 3]]),
        ("node,group\n2,1\n3,1\n", [[2, 3]]),
        ("bar,2\nbar,3\nrail,5\n", [[2, 3], [5]]),
        ("2,2\n2,3\n5,5\n5,6\n", [[2, 3], [5, 6]]),
        ("[[1, 2], [1, 3, 4]]", [[1, 2], [1, 3, 4]]),
        ("[1, 2]\n[5, 6]\n", [[1, 2], [5, 6]]),
        ('{"bar": [1, 2]}', [[1, 2]]),
        ("source,target\n", []),
    ],
)
def test_shorts_in_text(saved, text, expected):
    with no_notice():
        assert shorts(saved(text)) == expected


def test_ids_that_look_like_a_header(saved):
    with no_notice():
        assert shorts(saved("a,b\nbus1,bus2\n"), WORDS) == [["a", "b"], ["bus1", "bus2"]]
        assert shorts(saved("bus1,bus2\na,b\n"), WORDS) == [["bus1", "bus2"], ["a", "b"]]
    with pytest.warns(er.Notice, match="not a header"):
        assert shorts(saved("source,target\na,b\n"), WORDS) == [["source", "target"], ["a", "b"]]
    with pytest.warns(er.Notice, match="taken for a header"):
        assert read(saved("reserve,junction\nx,a\n"), edges=WORDS) == {"x": ["a"]}
    with no_notice():
        assert read(saved("reserve,junction\nx,a\n"), edges=WORDS, header=True) == {"x": ["a"]}
    with pytest.raises(er.NodeNotFound, match="'junction'"):
        read(saved("reserve,junction\nx,a\n"), edges=WORDS, header=False)


def test_shorts_in_memory():
    forms = [[(1, 2), (1, 3)], np.array([[1, 2], [1, 3]]), {frozenset([3, 1]), frozenset([2, 1])}]
    forms += [(group for group in ({2, 1}, {3, 1})), pd.DataFrame({"source": [1, 1], "target": [2, 3]})]
    forms += [pd.DataFrame({"bar": [5, 5, 6, 6], "end": [1, 2, 1, 3]}).groupby("bar")["end"].apply(list)]
    assert [shorts(form) for form in forms] == [[[1, 2], [1, 3]]] * len(forms)


@pytest.mark.parametrize(
    ("given", "what", "notice"),
    [
        ("0,2\n0,3\n1,5\n1,6\n", "short", "read as names of groups"),
        ("group,node\n1,2\n2,3\n", "short", "nothing is wired"),
        ("reserve,junction\n1,2\n", "site", "both hold nodes"),
        ("south,2\nSouth,3\n", "site", "'south' and 'South' name two groups"),
        ("Our reserves\n\nsite,node\nsouth,2\n", "site", "skipped as a title"),
    ],
)
def test_a_likely_reading_is_announced(saved, given, what, notice):
    with pytest.warns(er.Notice, match=notice):
        assert next(iter(read(saved(given), what).values()))[0] == 2


@pytest.mark.parametrize(
    ("given", "what", "message"),
    [
        ("1,2\n1,3\n", "short", "source,target if each row is a pair.*group,node"),
        ("1,2\n1,3\n99,4\n", "short", "could hold nodes, or names"),
        ("1,2\n99,4\n", "short", "Node 99 .*line 2.*group,node"),
        ("1\n2\n", "short", "one node a row"),
        ("source,target\n1,2\n3,\n", "short", "missing .*line 3"),
        ("1 2 3\n4 99 5\n", "short", r"Node 99 .*short circuit at .*line 2"),
        ([1, 2], "short", r"as in \[\[1, 2\]\]"),
        ({1: 2}, "short", "each group is a single node"),
        ({"source": [1], "target": [2]}, "short", "two groups, or the ends of pairs"),
        (True, "short", "list of groups"),
        ({"north": [1], "south": [2, 99]}, "site", "Node 99 .*site 'south'"),
        ("3,south\n", "site", "Node 'south' .*node,site"),
        ([[1, 2], [3]], "site", "needs a name"),
        ({"north": [1, None]}, "site", "missing"),
        ({"north": np.array([True, False])}, "site", "flatnonzero"),
        ("site,node\nnorth,1\n,2\n", "site", "does not name its site .*line 3"),
        ("site,node\nnorth,1,2\n", "site", "more values than the header"),
        ("region,zone,node\nx,y,1\n", "site", "Name one each site,node"),
        ("", "site", "is empty"),
        ("ncols 2\nnrows 1\nxllcorner 0\n", "site", "is a raster"),
    ],
)
def test_refusals(saved, given, what, message):
    with pytest.raises(er.InputError, match=message):
        read(saved(given) if isinstance(given, str) else given, what)


def test_a_name_that_comes_twice_in_json_is_refused(saved):
    with pytest.raises(er.InputError, match="'south' twice"):
        read(saved('{"south": [1], "north": [7], "south": [3]}', "sites.json"))
