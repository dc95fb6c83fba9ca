"""Whole processes, and the first answer from a DuckDB file."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

import er_adapters as er
from .harness import adjacency, data, duration, publish, timed, times
from .peers import jacobi_cg


def process(*arguments, repeats=5, **environment):
    command = [sys.executable, *map(str, arguments)]
    return timed(
        lambda: subprocess.run(command, check=True, capture_output=True, env=os.environ | environment), repeats
    )[0]


def commands(folder):
    tiny = folder / "tiny.csv"
    tiny.write_text("a,b\nb,c\nc,a\nc,d\n".replace("a", "ann").replace("b", "bob"))
    floor = process("-c", "import numba, duckdb, scipy.sparse")
    facebook = "-m", "er_adapters", "query", data.path("facebook"), 1, 1000
    measured = {
        '`python -c "import numba, duckdb, scipy.sparse"`': floor,
        "`er --help`": process("-m", "er_adapters", "--help"),
        "`er query`, 4 edges": process("-m", "er_adapters", "query", tiny, "ann", "d"),
        "`er query`, LastFM's 27,806 edges": process("-m", "er_adapters", "query", data.path("lastfm"), 1, 1000),
        "`er query`, Facebook's 88,234 edges": process(*facebook),
        "The same, first run ever": process(*facebook, repeats=1, NUMBA_CACHE_DIR=str(folder / "empty")),
    }
    rows = [[name, duration(seconds), times(seconds / floor)] for name, seconds in measured.items()]
    publish("startup", ["Process", "Time", "Against the imports"], rows)


def cold_duckdb(folder):
    path, known = folder / "dblp.duckdb", data.reference("dblp")
    with duckdb.connect(path) as connection:
        connection.from_arrow(pa.table(list(data.edges("dblp").T), ["source", "target"])).create("edges")

    def ours(s, t):
        with er.connect(path) as graph:
            return graph.resistance(s, t).value

    def export_and_solve(s, t):
        with duckdb.connect(path, read_only=True) as connection:
            ends = np.column_stack(list(connection.sql("FROM edges").fetchnumpy().values()))
        present = np.zeros(ends.max() + 1, bool)
        present[ends] = True
        row = np.cumsum(present) - 1
        return jacobi_cg(adjacency(row[ends], row[-1] + 1))(row[s], row[t], 0.01)

    medians = []
    for answer in (ours, export_and_solve):
        runs = [timed(lambda answer=answer, pair=pair: answer(*pair)) for pair in known.pairs[:9].tolist()]
        np.testing.assert_allclose([value for _, value in runs], known.resistance[:9], rtol=0.01)
        medians.append(np.median([seconds for seconds, _ in runs]))
    header = ["DBLP in DuckDB: connect and answer", "Export and SciPy CG", "Speed-up"]
    publish("duckdb-cold", header, [[*map(duration, medians), times(medians[1] / medians[0])]])


def main():
    with tempfile.TemporaryDirectory() as folder:
        commands(Path(folder))
        cold_duckdb(Path(folder))


if __name__ == "__main__":
    main()
