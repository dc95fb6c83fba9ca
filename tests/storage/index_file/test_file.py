"""The .erx file: old versions, damage, interruption, and staleness."""

import datetime
import json
import signal
import subprocess
import sys
import uuid

import numpy as np
import pytest

import er_adapters as er
from er_adapters.storage.index_file.container import Container, write_container
from tests.support.fixtures import FIXTURES
from tests.support.oracles import assert_certified, dense_resistances, grid_edges

PAW = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]


@pytest.fixture
def index(tmp_path):
    er.connect(PAW).build_index(tmp_path / "paw.erx")
    return tmp_path / "paw.erx"


@pytest.mark.parametrize("kind", ["vertices", "edges", "compressed"])
def test_version_1_files_open(kind):
    edges = [(u, v, 1.0 + (u + v) % 3) for u, v in grid_edges(6, 8).tolist()]
    name = str if kind == "edges" else int
    path = FIXTURES / f"index-v1-{kind}.erx"
    estimates = er.connect(path).resistances([(name(0), name(node)) for node in range(48)], method="index", rtol=0.2)
    assert_certified(estimates, dense_resistances(edges, 48)[0], rtol=0.2)
    assert er.connect([(name(u), name(v), w) for u, v, w in edges], weight=3).check_index(path)


@pytest.mark.parametrize(
    "ids", [("é\n", '"', "007"), (uuid.UUID(int=1), uuid.UUID(int=2), uuid.UUID(int=3)), ((0, "x"), 2**70, b"\0"),
            (datetime.date(2020, 1, 2), 1.5, "z")],
)  # fmt: skip
def test_ids_survive(ids, tmp_path):
    er.connect([ids[:2], ids[1:]]).build_index(tmp_path / "ids.erx")
    estimate = er.connect(tmp_path / "ids.erx").resistance(ids[0], ids[2])
    assert (estimate.source, estimate.target, estimate.value) == (ids[0], ids[2], pytest.approx(2))


def test_an_index_serves_the_other_commands(index):
    graph = er.connect(index)
    assert graph.commute_time("a", "d").value == pytest.approx(40 / 3)
    assert graph.matrix(["a", "c", "d"])[2].tolist() == pytest.approx([5 / 3, 1, 0])
    assert graph.info()["format_version"] == 1
    with pytest.raises(er.InputError, match="settled"):
        er.connect(index, weight="w")


def test_every_truncation_and_flipped_byte_is_an_error_or_harmless(index, tmp_path):
    whole = index.read_bytes()
    damaged = [whole[:size] for size in range(0, len(whole), 13)] + [whole + b"\0"]
    damaged += [whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :] for at in range(len(whole))]
    refused = 0
    for number, content in enumerate(damaged):
        path = tmp_path / f"{number}.erx"
        path.write_bytes(content)
        try:
            value = er.connect(path).resistance("a", "d").value
        except er.InputError as error:
            refused += path.name in str(error)
        else:
            assert len(content) == len(whole) and value == pytest.approx(5 / 3, rel=1e-14)  # Padding.
    assert refused > 0.7 * len(damaged)


def test_damage_deep_in_a_large_file_is_found_when_it_is_read(tmp_path, er_command):
    path = tmp_path / "grid.erx"
    er.connect(grid_edges(50, 50)).build_index(path)
    content = bytearray(path.read_bytes())
    content[-500] ^= 1
    path.write_bytes(content)
    assert er.connect(path).resistance(0, 1).converged
    with pytest.raises(er.InputError, match="checksum"):
        er.connect(path).resistance(0, 2499)
    assert er_command("index", "check", path).status == 2


@pytest.mark.parametrize("name", ["parent", "offset", "end", "block", "offsets", "neighbors"])
def test_wild_positions_with_valid_checksums_are_refused(index, name):
    file = Container(index)
    arrays = {part: file.checked(part).copy() for part in file.header["arrays"]}
    arrays[name][-1] = 10**9
    write_container(index, file.header, arrays)
    with pytest.raises(er.InputError, match="damaged"):
        er.connect(index)


def test_a_newer_version_is_named(index):
    index.write_bytes(index.read_bytes()[:8] + b"\4" + index.read_bytes()[9:])
    with pytest.raises(er.InputError, match=r"version 4.*Upgrade"):
        er.connect(index)


def test_a_build_killed_while_writing_leaves_the_old_file(index):
    before = index.read_bytes()
    script = (
        "import os, signal, sys, er_adapters as er; os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL);"
        "er.connect([(1, 2)]).build_index(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, index], check=False).returncode == -signal.SIGKILL
    assert index.read_bytes() == before


def test_build_and_check_from_the_command_line(tmp_path, er_command):
    edges, path = tmp_path / "edges.csv", tmp_path / "edges.erx"
    edges.write_text("source,target,ohms\na,b,2\nb,c,3\n")
    assert (
        er_command("index", "build", edges, "--weight", "ohms", "--weight-is", "resistance", "--out", path).status == 0
    )
    assert json.loads(er_command("query", path, "a", "c", "--format", "json").out)["value"] == pytest.approx(5)
    assert er_command("query", path, "a", "c", "--weight-is", "conductance").status == 2
    edges.write_text("source,target,ohms\nc,b,3\na,b,2\n")
    assert er_command("index", "check", path, edges).status == 0
    edges.write_text("source,target,ohms\na,b,2\nb,c,4\n")
    stale = er_command("index", "check", path, edges)
    assert (stale.status, "out of date" in stale.out) == (4, True)
    assert er_command("index", "build", edges, "--out", edges).status == 2
    assert np.loadtxt(edges, str, delimiter=",").shape == (3, 3)
