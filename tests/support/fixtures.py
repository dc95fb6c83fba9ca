import csv
import gzip
import lzma
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
FIXTURES, EXAMPLES = ROOT / "tests" / "fixtures", ROOT / "examples"
DATA = Path(os.environ.get("ER_TEST_DATA") or ROOT.parent / "shared" / "data")
GRAPH_FILES = {
    "facebook": "facebook_combined.txt",
    "dblp": "dblp.csv.gz",
    "slashdot": "soc-Slashdot0902.txt.gz",
    "grqc": "ca-GrQc.txt",
    "lastfm": "lastfm_asia_edges.csv",
    "ny": "NY.gr.xz",
}
# The published values carry 12 digits, and DBLP's come from an iterative solve.
REFERENCE_RTOL = 1e-10


class Reference(NamedTuple):
    pairs: np.ndarray
    resistance: np.ndarray
    truncated_100: np.ndarray


class PublicData:
    """The public graphs, read without the library's own readers."""

    folder = DATA

    def path(self, name):
        return DATA / "graphs" / GRAPH_FILES[name]

    @cache  # noqa: B019
    def edges(self, name):
        path = self.path(name)
        with {".gz": gzip.open, ".xz": lzma.open}.get(path.suffix, open)(path, "rt") as file:
            rows = "".join(line for line in file if line[0].isdigit()).replace(",", " ")
        return np.array(rows.split(), np.int64).reshape(-1, 2)

    def reference(self, name):
        with (DATA / "reference" / f"{name}.csv").open() as file:
            rows = list(csv.DictReader(file))
        return Reference(
            np.array([(int(row["source"]), int(row["target"])) for row in rows]),
            np.array([float(row["resistance"]) for row in rows]),
            np.array([float(row.get("truncated_100", "nan")) for row in rows]),
        )


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"The public graphs are not in {DATA}. Set ER_TEST_DATA to run this test.")
    return PublicData()


class Run(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def er_command(capfd):
    """Runs `er` in this process."""
    from er_adapters.cli.main import run

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        return Run(status, *capfd.readouterr())

    return command
