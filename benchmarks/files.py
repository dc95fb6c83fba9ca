"""From a CSV file to a graph that is ready to query, against the time DuckDB takes to read the same file."""

import tempfile
import warnings
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import er_adapters as er
from .harness import duration, isolated, publish, size, timed, times

CASES = [
    ("integer ids", 1_000_000),
    ("integer ids", 3_000_000),
    ("integer ids", 10_000_000),
    ("integer ids, weights", 10_000_000),
    ("text ids", 10_000_000),
]
ROWS_PER_NODE = 10
REPEATS = 3


def write_edges(path, kind, rows):
    """Random rows in random order, the worst case for caches. Returns the graph's edges and total conductance."""
    rng = np.random.default_rng(0)
    source, target = rng.integers(rows // ROWS_PER_NODE, size=(2, rows))
    columns = {"source": pa.array(source), "target": pa.array(target)}
    if kind == "text ids":
        columns = {end: pc.binary_join_element_wise("user", ids.cast(pa.string()), "") for end, ids in columns.items()}
    keys = np.sort((np.minimum(source, target) << 32 | np.maximum(source, target))[source != target])
    edges = total = 1 + int(np.count_nonzero(np.diff(keys)))
    if "weights" in kind:
        columns["weight"] = np.round(rng.uniform(0.5, 9.5, rows), 2)
        total = columns["weight"][source != target].sum()
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(quoting_style="none"))
    return edges, total


def read_with_duckdb(path):
    def read():
        with duckdb.connect() as connection:
            return connection.execute("CREATE TABLE edges AS FROM read_csv(?)", [path]).fetchone()[0]

    return timed(read, REPEATS)


def read_as_graph(path, options):
    warnings.simplefilter("ignore", er.Notice)
    seconds = min(timed(lambda: er.connect(path, **options).close())[0] for _ in range(REPEATS))
    with er.connect(path, **options) as graph:
        total = sum(len(batch) if batch.weight is None else batch.weight.sum() for batch in graph.access.scan())
        return seconds, graph.access.size(), total


def measure(path, kind, rows):
    edges, total = write_edges(path, kind, rows)
    options = {"weight": "weight", "parallel": "sum"} if "weights" in kind else {}
    (baseline, rows_read), _ = isolated("benchmarks.files", "read_with_duckdb", str(path))
    (seconds, edges_read, total_read), memory = isolated("benchmarks.files", "read_as_graph", str(path), options)
    assert (rows_read, edges_read) == (rows, edges)
    assert np.isclose(total_read, total, rtol=1e-10, atol=0)
    timings = [duration(baseline), duration(seconds), times(seconds / baseline)]
    return [kind, f"{rows:,}", size(path.stat().st_size), *timings, size(memory)]


def main():
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(Path(folder) / "edges.csv", *case) for case in CASES]
    publish("files", ["CSV", "Rows", "Size", "DuckDB reads it", "Ready to query", "Ratio", "Peak memory"], rows)


if __name__ == "__main__":
    main()
