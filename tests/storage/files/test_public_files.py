"""Files as their publishers ship them, against values computed independently."""

import csv
import json

import pytest

from tests.support.fixtures import REFERENCE_RTOL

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
