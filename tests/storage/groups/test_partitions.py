"""Tables that give the group of each node, and others that are easily taken for something else."""

import json

import numpy as np
import pandas as pd
import pytest

import er_adapters as er
from tests.support.stores import no_notice
from .test_reading import WORDS, read, shorts

PATH = [(node, node + 1) for node in range(12)]
COMMUNITY = {7: 1, 8: 1, 11: 2, 12: 2}
GROUPS = {1: [7, 8], 2: [11, 12]}


@pytest.mark.parametrize("name", ["community", "zone", "membership", "label", None])
@pytest.mark.parametrize("nodes", [[7, 8, 11, 12], [0, 1, 2, 3]])
def test_an_unnamed_index_holds_the_nodes(name, nodes, tmp_path):
    series = pd.Series([1, 1, 2, 2], nodes if nodes[0] else None, name=name)
    frame = series.to_frame()
    series.to_csv(tmp_path / "a.csv")
    frame.to_json(tmp_path / "a.json")
    frame.rename(columns=str).to_parquet(tmp_path / "a.parquet")
    if name in ("community", None):
        series.to_excel(tmp_path / "a.xlsx")
    expected = {1: nodes[:2], 2: nodes[2:]}
    with no_notice():
        for given in (series, frame, series.rename_axis("node"), pd.read_csv(tmp_path / "a.csv"), *tmp_path.iterdir()):
            assert read(given, edges=PATH) == read(given, "short", PATH) == expected, given


@pytest.mark.parametrize(
    ("text", "edges", "expected"),
    [
        ('"","membership"\n"7",1\n"8",1\n"11",2\n"12",2\n', PATH, GROUPS),
        (",community\n7,1\n8,2\n", PATH, {1: [7], 2: [8]}),
        (",0\na,0\nb,0\nAnn Lee,1\n", WORDS, {0: ["a", "b"], 1: ["Ann Lee"]}),
        (",0\nnorth,3\nsouth,3\n", PATH, {"north": [3], "south": [3]}),
        (",0\n0,7\n1,4\n", PATH, {7: [7], 4: [4]}),
        (",node\n0,7\n1,7\n", PATH, {7: [7]}),
        (",site,junction\n0,x,7\n1,x,4\n", PATH, {"x": [7, 4]}),
        ("a,0\nb,0\nc,1\n", WORDS, {0: ["a", "b"], 1: ["c"]}),
        ('{"a": 0, "b": 0, "c": 1}', WORDS, {0: ["a", "b"], 1: ["c"]}),
        ("1.1e+01 3\n1.2e+01 4\n", PATH, {11: [3], 12: [4]}),
        ("1.1e+01\n", [("1.1e+01", "x")], {11: ["1.1e+01"]}),
        ("1.0,3\n1.00,4\n", PATH, {"1.0": [3], "1.00": [4]}),
    ],
)
def test_clear_files(saved, text, edges, expected):
    with no_notice():
        assert read(saved(text), edges=edges) == expected


@pytest.mark.parametrize(
    ("given", "notice", "expected"),
    [
        (COMMUNITY, "followed by its site", GROUPS),
        (json.dumps(COMMUNITY), "followed by its site", GROUPS),
        ("7,1\n8,1\n11,2\n12,2\n", "node,site", GROUPS),
        ("id,substation\n7,1\n8,1\n11,2\n12,2\n", "node,site", GROUPS),
        ("0,1\n0,1\n8,1\n11,2\n12,2\n", "node,site", {1: [0, 8], 2: [11, 12]}),
        (",community,degree\n7,1,2\n8,1,2\n11,2,2\n12,2,1\n", "index .* is read as the nodes", GROUPS),
        ("1,7\n2,7\n3,9\n", "some sites share one", {1: [7], 2: [7], 3: [9]}),
        (",site\n0,7\n1,4\n", "call the index node", {7: [7], 4: [4]}),
        (np.array([1, 1, 2, 2]), "only 2 differ", {1: [1], 2: [2]}),
        ("community\n1\n1\n2\n2\n", "only 2 differ|header", {1: [1], 2: [2]}),
    ],
)
def test_likely_readings(saved, given, notice, expected):
    with pytest.warns(er.Notice, match=notice):
        assert read(saved(given) if isinstance(given, str) else given, edges=PATH) == expected


def test_a_series_that_lists_nodes_is_no_partition():
    with no_notice():
        assert read(pd.Series(["a", "b", "a"]), edges=WORDS) == {"a": ["a"], "b": ["b"]}
        assert read(pd.Series({3: "south", 7: "north"})) == {"south": [3], "north": [7]}
    with pytest.raises(er.NodeNotFound, match="Node 98"):
        read(pd.Series([98, 99], [2, 5]), edges=PATH)


def test_a_second_column_that_repeats_may_name_short_circuits(saved):
    rows = "7,1\n8,1\n11,2\n12,2\n"
    for header in ("id,substation\n", ""):
        with pytest.raises(er.InputError, match=r"second column .*source,target.*node,group"):
            shorts(saved(header + rows), PATH)
    with no_notice():
        assert shorts(saved("node,group\n" + rows), PATH) == [[7, 8], [11, 12]]
        assert shorts(saved("7,101\n8,101\n11,102\n12,102\n"), PATH) == [[7, 8], [11, 12]]
        assert shorts({7: "x", 8: "x"}, PATH) == [[7, 8]]
        assert shorts(saved("source,target\n" + rows), PATH) == [[7, 1], [8, 1], [11, 2], [12, 2]]
    with pytest.warns(er.Notice, match="second column repeats"):
        assert shorts(saved("7,1\n8,1\n11,2\n"), PATH) == [[7, 1], [8, 1], [11, 2]]


@pytest.mark.parametrize(
    ("column", "first", "second", "is_doubtful"),
    [
        ("closed", True, False, True),
        ("status", 0, 0, True),
        ("position", "closed", "open", True),
        ("flag", 1, 0, True),
        ("is_open", True, True, True),
        ("closed", True, True, False),
        ("open", 0, 0, False),
        ("ohms", 0, 0, False),
    ],
)
def test_a_column_of_states_gets_a_notice(saved, column, first, second, is_doubtful):
    frame = pd.DataFrame({"from_bus": [2, 7], "to_bus": [3, 8], column: [first, second]})
    for given in (frame, saved(frame.to_csv(index=False))):
        with pytest.warns(er.Notice, match=f"whatever its column '{column}'") if is_doubtful else no_notice():
            assert shorts(given) == [[2, 3], [7, 8]]


def test_states_without_a_header_are_refused(saved):
    with pytest.raises(er.InputError, match="which switches are closed"):
        shorts(saved("2,3,1\n7,8,0\n"), PATH)
    assert shorts(saved("node1,node2,node3\n2,3,1\n7,8,0\n"), PATH) == [[2, 3, 1], [7, 8, 0]]


def test_nodes_joined_by_commas():
    with pytest.raises(er.NodeNotFound, match="give each by itself: '1', '2'"):
        er.connect(PATH).resistance_between(["1,2"], [5])
    assert read({"a": "1,2"}, edges=[("1,2", "1"), ("1", "2")]) == {"a": ["1,2"]}
