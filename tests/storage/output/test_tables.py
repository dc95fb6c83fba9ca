"""Written results: what other programs see in them, and that we read them back."""

import csv
import datetime
import decimal
import io
import json
import math
import random
import uuid

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import er_adapters as er
from er_adapters.storage.files.lists import read_nodes, read_pairs
from er_adapters.storage.output import tables as output
from er_adapters.storage.output.tables import check_destination, stream_table, write_table, write_tables
from tests.storage.files.reading import edges, read
from tests.support.fixtures import FIXTURES

SUFFIXES = [".csv", ".tsv", ".jsonl", ".parquet", ".xlsx"]
FORMULAS = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", " =1", "'=1"]
AWKWARD = [
    *FORMULAS,
    "-5",
    "007",
    "#a",
    "%b",
    " c ",
    'd"e',
    "f,g",
    "h\ti",
    "j\r\nk",
    "é",
    "'",
    "_x000D_",
    "\x01",
    "```",
    "---",
]
RESULTS = pa.table(
    {
        **{"source": ["=A1", "007", "Zoë"], "target": ["a,b", "7", "#c"]},
        **{name: [0.1 + 0.2, math.inf, 2.0] for name in ("value", "lower", "upper")},
        **{"guarantee": ["certain"] * 3, "converged": [True] * 3, "method": ["exact"] * 3},
        **{"entries_read": [4] * 3, "entries_fetched": [0] * 3, "round_trips": [0] * 3, "seconds": [0.5] * 3},
    }
)


def streamed(table, format, **options):
    stream_table(table, buffer := io.BytesIO(), format, **options)
    return buffer.getvalue().decode()


def column_in(path, name):
    """As a program other than ours reads it."""
    if path.suffix == ".parquet":
        return pq.read_table(path)[name].to_pylist()
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path).active.values
        return [row[header.index(name)] for row in rows]
    with path.open(encoding="utf-8", newline="") as file:
        delimiter = "\t" if path.suffix == ".tsv" else ","
        return [
            row[name]
            for row in (map(json.loads, file) if "json" in path.suffix else csv.DictReader(file, delimiter=delimiter))
        ]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("ids", [AWKWARD, [0, -5, 2**53 + 1, -(2**63)], ["source", "target"]], ids=len)
def test_our_outputs_read_back_with_the_same_ids(tmp_path, suffix, ids):
    path, others = tmp_path / f"out{suffix}", [*ids[1:], ids[0]]
    write_table(pa.table({"source": ids, "target": others, "weight": [1 / 3] * len(ids)}), path)
    assert [column.tolist() for column in read_pairs(path, None, ids.__contains__, None)] == [ids, others]
    if suffix != ".parquet":
        assert read(path, weight="weight").edges == edges(*((u, v, 1 / 3) for u, v in zip(ids, others, strict=True)))
    write_table(pa.table({"node": ids, "closeness": [0.5] * len(ids)}), path)
    assert read_nodes(path, None, ids.__contains__, None).tolist() == ids


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_random_ids_read_back(tmp_path, suffix):
    rng, path = random.Random(suffix), tmp_path / f"out{suffix}"
    for _ in range(25):
        ids = ["".join(rng.choices("a0 \t\r\n,;|#%\"'\\=-`é\xa0", k=rng.randint(1, 4))) for _ in range(6)] + ["x", "y"]
        write_table(pa.table({"source": ids[::2], "target": ids[1::2], "value": [1.5] * 4}), path)
        assert [column.tolist() for column in read_pairs(path, None, None, None)] == [ids[::2], ids[1::2]]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_floats_keep_every_digit(tmp_path, suffix):
    rng = random.Random(1)
    values = [0.1 + 0.2, 1.0, 1e22, 5e-324, math.inf, -math.inf, *(10 ** rng.uniform(-300, 300) for _ in range(200))]
    write_table(pa.table({"value": values}), path := tmp_path / f"out{suffix}")
    assert list(map(float, column_in(path, "value"))) == values


def test_formulas_stay_text(tmp_path):
    table = pa.table({"=name": FORMULAS})
    write_table(table, tmp_path / "out.csv")
    assert column_in(tmp_path / "out.csv", "'=name") == [f"'{text}" for text in FORMULAS]
    write_table(table, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in ["=name", *FORMULAS]]


def test_json_has_the_fields_of_an_estimate():
    assert json.loads(streamed(RESULTS, "json").splitlines()[1]) == {
        **{"source": "007", "target": "7", "value": "Infinity", "lower": "Infinity", "upper": "Infinity"},
        **{"guarantee": "certain", "converged": True, "method": "exact"},
        "cost": {"entries_read": 4, "entries_fetched": 0, "round_trips": 0, "seconds": 0.5},
    }


def test_any_type_of_column(tmp_path):
    row = {
        **{"day": datetime.date(2024, 2, 1), "price": decimal.Decimal("1.10"), "raw": b"\xff", "none": None},
        **{"bounds": {"lower": 1.0, "upper": math.inf}, "list": [1, 2], "nan": math.nan},
    }
    table = pa.Table.from_pylist([row]).append_column("id", pa.array([uuid.UUID(int=1).bytes], pa.uuid()))
    table = table.append_column("kind", pa.array(["x"]).dictionary_encode())
    assert json.loads(streamed(table, "json")) == {
        **{"day": "2024-02-01", "price": 1.1, "raw": "ff", "none": None, "bounds": {"lower": 1, "upper": "Infinity"}},
        **{"list": [1, 2], "nan": "NaN", "id": str(uuid.UUID(int=1)), "kind": "x"},
    }
    for suffix in SUFFIXES:
        write_table(table, path := tmp_path / f"out{suffix}")
        assert str(column_in(path, "id")[0]) == str(uuid.UUID(int=1))


def test_a_stream_of_csv_may_leave_out_its_header():
    table = pa.table({"a": [1, None], "b": [2.0, 0.5]})
    assert streamed(table, "csv") == "a,b\n1,2.0\n,0.5\n"
    assert streamed(table.slice(1), "csv", header=False) == ",0.5\n"
    assert streamed(table.slice(2), "csv") == "a,b\n"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_tables_are_written_as_one(tmp_path, suffix):
    write_tables((RESULTS.slice(*part) for part in ((0, 0), (0, 1), (1, 2))), path := tmp_path / f"out{suffix}")
    assert read_pairs(path, None, None, None)[0].tolist() == ["=A1", "007", "Zoë"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    def failing():
        yield RESULTS
        raise KeyboardInterrupt

    (path := tmp_path / f"out{suffix}").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_tables(failing(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_worksheet_has_a_size(tmp_path, monkeypatch):
    monkeypatch.setattr(output, "SHEET_ROWS", 4)
    with pytest.raises(er.InputError, match="at most 3 rows"):
        write_tables([RESULTS, RESULTS], tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "cause"), [("out.doc", "End its name in"), ("no/out.csv", "does not exist"), ("dir.csv", "regular file")]
)
def test_a_bad_destination(tmp_path, name, cause):
    (tmp_path / "dir.csv").mkdir()
    with pytest.raises(er.InputError, match=cause):
        check_destination(tmp_path / name)


def test_the_input_is_never_overwritten(saved, tmp_path, er_command):
    path = saved("a,b\n", "edges.csv")
    (link := tmp_path / "link.csv").symlink_to(path)
    run = er_command("query", path, "a", "b", "--out", link)
    assert (run.status, path.read_text()) == (2, "a,b\n")
    assert "would be lost" in run.err


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_version_1_still_opens_and_is_what_we_write(tmp_path, suffix):
    fixture = FIXTURES / f"results-v1{suffix}"
    assert [ids.tolist() for ids in read_pairs(fixture, None, None, None)] == [
        ["=A1", "007", "Zoë"],
        ["a,b", "7", "#c"],
    ]
    write_table(RESULTS, path := tmp_path / f"out{suffix}")
    for name in RESULTS.column_names[:8]:
        assert column_in(path, name) == column_in(fixture, name)


@pytest.mark.parametrize("suffix", [".parquet", ".xlsx"])
def test_a_newer_version_is_refused(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(output, "VERSION", 2)
    write_table(RESULTS, path := tmp_path / f"out{suffix}")
    with pytest.raises(er.InputError, match="version 2, from a newer"):
        read_pairs(path, None, None, None)
