"""Files as their publishers ship them, against values computed independently."""

import csv
import json

import numpy as np
import pytest

import er_adapters as er
from tests.support.fixtures import REFERENCE_RTOL
from tests.support.stores import no_notice

FORMATS = [
    *("p2p-Gnutella08.txt", "out.moreno_lesmis", "out.moreno_crime_crime", "moreno_oz.edges", "ca-netscience.mtx"),
    *("USAir97.mtx", "USAir97.net", "stock_industry.csv", "rome99.gr", "lesmis.graph", "hep-th.graph"),
    *("got-network.graphml", "polbooks.gml"),
]


def reference_rows(data, name):
    with (data.folder / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def assert_right(run, rows):
    assert run.status == 0, run.err
    for line, row in zip(run.out.splitlines(), rows, strict=True):
        answer = json.loads(line)
        assert [str(answer["source"]), str(answer["target"])] == [row["source"], row["target"]]
        assert float(answer["value"]) == pytest.approx(float(row["resistance"]), rel=1e-6 + REFERENCE_RTOL)


def test_every_published_format_is_covered(data):
    assert {row["file"] for row in reference_rows(data, "formats.csv")} == set(FORMATS)


@pytest.mark.parametrize("name", FORMATS)
def test_a_published_format_under_another_name(data, er_command, saved, name):
    path = saved((data.folder / "formats" / name).read_bytes(), "download")
    for row in reference_rows(data, "formats.csv"):
        if row["file"] == name:
            options = [*row["options"].split(), "--rtol", "1e-6", "--format", "json"]
            assert_right(er_command("query", path, row["source"], row["target"], *options), [row])


@pytest.mark.parametrize(
    ("name", "options", "reference"),
    [
        ("power.graph", "", "power.csv"),
        ("CollegePlaying.csv", "--source playerID --target schoolID", "college.csv"),
        ("routes.dat", "--source 3 --target 5", "routes.csv"),
    ],
)
def test_a_published_graph(data, er_command, name, options, reference):
    paths = [data.folder / "graphs" / name, "--pairs", data.folder / "reference" / reference]
    run = er_command("query", *paths, *options.split(), "--rtol", "1e-6", "--format", "json")
    assert_right(run, reference_rows(data, reference))


@pytest.mark.parametrize(
    ("name", "format", "nodes", "edges"),
    [("ny", "PACE", 264_346, 365_050), ("grqc", "SNAP", 5_242, 14_484), ("lastfm", "edge list", 7_624, 27_806)],
)
def test_published_sizes(data, er_command, name, format, nodes, edges):
    info = json.loads(er_command("info", data.path(name), "--format", "json").out)
    assert (info["format"], info["nodes"], info["edges"]) == (format, nodes, edges)


def test_a_published_matrix(data):
    with no_notice(), er.connect(data.folder / "formats" / "strucMatrix_ctx.csv") as graph:
        assert graph.resistance(0, 67, rtol=1e-9).value == pytest.approx(0.02629587935, rel=1e-9)


def test_whole_numbers_that_are_published_as_floats(data, er_command):
    graph, nodes, answers = (
        data.folder / "formats" / f"sgNetworkVerify3_{name}"
        for name in ("graph_resistances.txt", "focal_nodes.txt", "resistances_3columns.out")
    )
    published = np.loadtxt(answers)
    truth = np.where(published[:, 2] < 0, np.inf, published[:, 2])
    run = er_command("query", graph, "--pairs", answers, "--weight", 3, "--weight-is", "resistance", "--format", "json")
    assert [float(json.loads(line)["value"]) for line in run.out.splitlines()] == pytest.approx(truth, rel=1e-8)
    matrix = er.connect(graph, weight=3, weight_is="resistance").matrix(nodes)
    places = np.searchsorted(np.loadtxt(nodes), published[:, :2])
    assert matrix[places[:, 0], places[:, 1]] == pytest.approx(truth, rel=1e-8)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((f"graphs/{name}", {}) for name in ("facebook_combined.txt", "dblp.csv.gz", "lastfm_asia_edges.csv")),
        *((f"formats/{name}", {}) for name in ("p2p-Gnutella08.txt", "polbooks.gml", "stock_industry.csv")),
        ("ldbc/person_knows_person_0_0.csv", {"source": 1, "target": 2}),
        ("graphs/CollegePlaying.csv", {"source": "playerID", "target": "schoolID", "parallel": "max"}),
        ("graphs/routes.dat", {"source": 3, "target": 5, "parallel": "max"}),
    ],
)
def test_a_clean_file_gets_no_notice(data, name, options):
    with no_notice():
        assert er.connect(data.folder / name, **options).info()["edges"]
