import csv
import io
import json
import os
import subprocess
import sys

import duckdb
import numpy as np
import pytest

import er_adapters as er
from tests.support.fixtures import EXAMPLES

CASES = ["1", "2", "4", "5", "7", "8", "9", "15"]


@pytest.fixture
def ladder(tmp_path):
    path = tmp_path / "ladder.csv"
    path.write_text("source,target\na,c\nb,d\nc,d\nc,e\nd,e\n")
    (tmp_path / "sites.csv").write_text("site,node\nwest,a\nwest,b\neast,e\nmiddle,c\n")
    return path


def objects(run, status=0):
    assert run.status == status, run.err
    return [json.loads(line) for line in run.out.splitlines()]


def published(data, number):
    """The arguments of one of Circuitscape's cases, and its resistances."""
    folder = data.folder / "rasters"
    cases = {case["case"]: case for case in csv.DictReader((folder / "cases.csv").read_text().splitlines())}
    assert list(cases) == CASES
    case = cases[number]
    flags = [
        word for name in ("weight_is", "neighbors", "average") for word in (f"--{name.replace('_', '-')}", case[name])
    ]
    flags += [word for name in ("sites", "short") if case[name] for word in (f"--{name}", folder / case[name])]
    return [folder / case["raster"], *flags], np.loadtxt(folder / case["resistances"])


@pytest.mark.parametrize("case", CASES)
def test_circuitscapes_resistances(er_command, data, case):
    arguments, truth = published(data, case)
    run = er_command("matrix", *arguments, "--format", "csv")
    assert run.status == 0, run.err
    header, *rows = csv.reader(io.StringIO(run.out))
    assert header == ["site", *(str(int(site)) for site in truth[0, 1:])]
    np.testing.assert_allclose(np.array(rows, float), np.where(truth == -1, np.inf, truth)[1:], rtol=1e-6)


def test_circuitscapes_cumulative_map(er_command, data, tmp_path):
    run = er_command("currents", *published(data, "4")[0], "--out", tmp_path / "map.asc")
    assert run.status == 0 and not run.out and "at infinity" in run.err
    found, truth = (
        np.loadtxt(path, skiprows=6)
        for path in (tmp_path / "map.asc", data.folder / "rasters" / "sgVerify4_cum_curmap.asc")
    )
    np.testing.assert_allclose(np.maximum(found, 0), truth, atol=2e-5)  # Theirs comes from an iterative solver.


def test_two_sets(er_command, ladder):
    (row,) = objects(er_command("query", ladder, "--from", "a", "--from", "b", "--to", "e", "--format", "json"))
    assert (row["source"], row["target"], row["value"]) == ("a + b", "e", pytest.approx(1))


def test_sites(er_command, ladder):
    rows = objects(er_command("matrix", ladder, "--sites", ladder.with_name("sites.csv"), "--format", "json"))
    assert [row.pop("site") for row in rows] == ["west", "east", "middle"]
    assert rows[0] == pytest.approx({"west": 0, "east": 1, "middle": 5 / 8})


def test_currents(er_command, ladder):
    (pairs := ladder.with_name("pairs.csv")).write_text("a,e\nb,e\n")
    (top,) = objects(er_command("currents", ladder, "--pairs", pairs, "--top", 1, "--format", "json"))
    assert (top["node"], top["value"]) == ("e", pytest.approx(2))
    edges = objects(er_command("currents", ladder, "a", "e", "--edges", "--format", "json"))
    assert [row["value"] for row in edges] == pytest.approx([1, 2 / 3, 1 / 3, 1 / 3, 0])


def test_betweenness(er_command, ladder):
    rows = objects(er_command("betweenness", ladder, "--format", "json"))
    assert {row["node"]: row["value"] for row in rows} == pytest.approx(er.connect(ladder).betweenness().to_dict())
    few = er_command("betweenness", ladder, "--method", "sampling", "--samples", 9, "--edges", "--format", "json")
    assert len(objects(few, status=3)) == 5 and "wider than asked" in few.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("query --from a", "both sets"),
        ("query a e --from a --to e", "no pairs"),
        ("query --from a --to e --write x", "a set is not one"),
        ("matrix a --sites sites.csv", "either nodes"),
        ("currents", "either two nodes"),
        ("currents a e --out map.png", "raster"),
        ("currents a e --out map.png --edges", "every cell"),
        ("currents --sites sites.csv --out sites.csv", "would be lost"),
        ("betweenness --short sites.csv --out sites.csv", "would be lost"),
    ],
)
def test_refusals(er_command, ladder, monkeypatch, arguments, message):
    monkeypatch.chdir(ladder.parent)
    command, *rest = arguments.split()
    run = er_command(command, ladder, *rest)
    assert run.status == 2 and message in run.err


def test_results_are_stored_though_nobody_reads_them(tmp_path):
    er.import_edges([(1, 2), (2, 3)], path := tmp_path / "path.duckdb")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "er_adapters", "closeness", path, "--write", "kept", "--format", "csv"]
    status = subprocess.call(command, stdout=writer)
    os.close(writer)
    with duckdb.connect(path) as connection:
        assert (status, connection.execute("SELECT count(*) FROM kept").fetchone()) == (0, (3,))


def test_python_keeps_a_map_off_its_raster_and_a_set_out_of_the_database(tmp_path):
    (path := tmp_path / "cost.asc").write_text(text := "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n")
    with pytest.raises(er.InputError, match="would be lost"):
        er.connect(path, weight_is="resistance").closeness().write(path)
    assert path.read_text() == text
    er.import_edges([(1, 2), (2, 3)], database := tmp_path / "path.duckdb")
    with er.connect(database) as graph, pytest.raises(er.InputError, match="a set is not one"):
        graph.write(graph.resistance_between([1, 2], [3]), "kept")


def test_the_corridor_study_runs(tmp_path):
    printed = subprocess.check_output([sys.executable, EXAMPLES / "corridors.py", tmp_path], text=True)
    assert "Best connected" in printed and (tmp_path / "corridors.png").stat().st_size > 10_000
