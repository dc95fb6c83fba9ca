"""The command line as a user meets it."""

import csv
import json
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from er_adapters.cli.terminal import as_flags, without_passwords
from tests.support.oracles import grid_edges


@pytest.fixture
def paw(tmp_path):
    path = tmp_path / "paw.csv"
    path.write_text("source,target,weight\na,b,1\nb,c,1\nc,a,1\nc,d,1\nx,y,2\n")
    return path


def test_table_rounds_the_bounds_outwards(paw, er_command):
    run = er_command("query", paw, "a", "d")
    header, row = (line.split() for line in run.out.splitlines())
    shown = dict(zip(header, row, strict=True))
    assert float(shown["lower"]) < 5 / 3 < float(shown["upper"])
    assert (run.status, shown["resistance"], shown["guarantee"]) == (0, "1.666666667", "certain")
    assert "note:" in run.err and "--weight weight" in run.err


def test_json_csv_and_out(paw, tmp_path, er_command):
    pairs = tmp_path / "pairs.csv"
    pairs.write_text("a,d\na,x\n")
    lines = [
        json.loads(line) for line in er_command("query", paw, "--pairs", pairs, "--format", "json").out.splitlines()
    ]
    assert [line["value"] for line in lines] == [pytest.approx(5 / 3), "Infinity"]
    assert lines[0].keys() == er.Estimate.__dataclass_fields__.keys()
    rows = csv.DictReader(er_command("query", paw, "--pairs", pairs, "--commute", "--format", "csv").out.splitlines())
    assert [float(row["value"]) for row in rows] == [pytest.approx(40 / 3), float("inf")]
    assert er_command("query", paw, "--pairs", pairs, "--out", tmp_path / "r.parquet").out == ""
    assert pq.read_table(tmp_path / "r.parquet")["target"].to_pylist() == ["d", "x"]


def test_matrix(paw, er_command):
    rows = list(csv.reader(er_command("matrix", paw, "c", "d", "--format", "csv").out.splitlines()))
    assert rows[0] == ["node", "c", "d"]
    assert [float(cell) for cell in rows[2][1:]] == [pytest.approx(1), 0]


def test_info(paw, er_command):
    facts = json.loads(er_command("info", paw, "--format", "json").out)
    assert (facts["nodes"], facts["edges"], facts["components"]) == (6, 5, 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["a", "A"], "Did you mean 'a'"), (["a"], "two nodes"), (["a", "b", "--eps", "-1"], "eps must"),
     (["a", "b", "--weight", "w"], "'source', 'target', 'weight'"), (["a", "b", "--write", "r"], "er import"),
     (["a", "b", "--format", "xml"], "table, json, csv"), (["a", "b", "--nonsense"], "nonsense")],
)  # fmt: skip
def test_bad_input_is_status_2_with_no_traceback(paw, er_command, arguments, words):
    run = er_command("query", paw, *arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err and "Traceback" not in run.err


def test_the_input_is_never_overwritten(paw, er_command):
    before = paw.read_text()
    assert er_command("query", paw, "a", "b", "--out", paw).status == 2
    assert paw.read_text() == before


def test_not_converged_is_printed_with_status_3(tmp_path, er_command):
    path = tmp_path / "grid.txt"
    path.write_text("".join(f"{u} {v}\n" for u, v in grid_edges(30, 30)))
    run = er_command("query", path, 0, 899, "--max-entries", 100)
    assert (run.status, "not converged" in run.out, "--max-entries" in run.err) == (3, True, True)


def test_negative_ids_and_control_characters(tmp_path, er_command):
    path = tmp_path / "odd.csv"
    path.write_text("source,target\n-1,\x1b[2Jx\n")
    run = er_command("query", path, "--", "-1", "\x1b[2Jx")
    assert run.status == 0
    assert "\x1b" not in run.out


def test_debug_shows_the_traceback_and_version_prints(paw):
    command = [sys.executable, "-m", "er_adapters"]
    run = subprocess.run([*command, "query", paw, "a", "zzz", "--debug"], capture_output=True, text=True, check=False)
    assert "Traceback" in run.stderr
    assert er.__version__ in subprocess.check_output([*command, "--version"], text=True)


def test_messages_speak_of_flags_and_hide_passwords():
    assert (
        as_flags("Set parallel='sum', bipartite=True or default_weight.")
        == "Set --parallel sum, --bipartite or --default-weight."
    )
    assert as_flags("Node 'max_length' and column 'key=1'") == "Node 'max_length' and column 'key=1'"
    assert without_passwords("bolt://me:p@ss@host/x?password=abc&y=1") == "bolt://me:***@host/x?password=***&y=1"


def test_a_parquet_graph_from_a_newer_release_is_refused(tmp_path, er_command):
    for version, status in (("1", 0), ("2", 2)):
        edges = pa.table({"source": [1], "target": [2]}, metadata={"er_adapters.format_version": version})
        pq.write_table(edges, tmp_path / f"{version}.parquet")
        assert er_command("query", tmp_path / f"{version}.parquet", 1, 2).status == status
