"""The first certified answer from plain DuckDB tables of 1, 10 and 100 million edges.

`python -m benchmarks.scale 1 10` runs only those sizes, in millions. The databases are generated once, into the
user's cache folder, where they take about 2.5 GB. The baseline needs about 5 GB of memory at the largest size.
"""

import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "er-adapters" / "scale"
EPS = 0.01
EDGES_PER_NODE = 10
PAIRS = 5
LATER_PAIRS = 40
BILLION = 10**9


def generate(path, edges):
    """A Chung-Lu graph whose degrees follow a power law of exponent 2.5. Ids and rows are in no useful order."""
    import duckdb

    nodes = edges // EDGES_PER_NODE
    ends = (
        f"(floor({nodes} * pow(hash(2 * range + {side}) / pow(2, 64), 3))::BIGINT * 2654435761) % {nodes}"
        for side in (1, 2)
    )
    with duckdb.connect(path) as connection:
        connection.execute("SET enable_progress_bar = false")
        connection.execute(
            f"CREATE TABLE edges AS SELECT * FROM (SELECT {', '.join(ends)} FROM range({edges})) t(src, dst)"
        )


def prepare(path):
    import er_adapters as er

    start = time.perf_counter()
    with er.connect(path) as graph:
        graph.prepare()
    return time.perf_counter() - start


def plain_database(edges):
    CACHE.mkdir(parents=True, exist_ok=True)
    plain, partial = (CACHE / f"{name}-{edges}.duckdb" for name in ("plain", "partial"))
    if not plain.exists():
        partial.unlink(missing_ok=True)
        generate(partial, edges)
        partial.rename(plain)
    return plain


def databases(edges):
    """The plain file, and a prepared copy."""
    from benchmarks.harness import duration, isolated, size

    plain = plain_database(edges)
    prepared, partial = (CACHE / f"{name}-{edges}.duckdb" for name in ("prepared", "partial"))
    if not prepared.exists():
        shutil.copyfile(plain, partial)
        seconds, memory = isolated("benchmarks.scale", "prepare", str(partial))
        partial.rename(prepared)
        print(f"Prepared {edges:,} edges in {duration(seconds)} and {size(memory)}.", flush=True)
    return plain, prepared


def random_pairs(prepared, count):
    import er_adapters as er

    with er.connect(prepared) as graph:
        return graph.access.sample(2 * count, seed=0).reshape(-1, 2).tolist()


def first_answer(path, s, t, loaded):
    """In a fresh process. Unless `loaded`, the time includes importing DuckDB and numba and loading the kernels."""
    import warnings

    import er_adapters as er

    warnings.simplefilter("ignore", er.Notice)
    if loaded:
        import duckdb

        ring = duckdb.connect().execute("CREATE TABLE t AS SELECT range AS a, (range + 1) % 999 AS b FROM range(999)")
        er.connect(ring).resistance(0, 1, eps=EPS, method="local")
    start = time.perf_counter()
    with er.connect(path) as graph:
        found = graph.resistance(s, t, eps=EPS)
        seconds = time.perf_counter() - start
    return {"seconds": seconds, "lower": found.lower, "upper": found.upper, "trips": found.cost.round_trips}


def load_and_solve(path, s, t):
    """Read the table into SciPy, and solve by conjugate gradients with a diagonal preconditioner."""
    cold = time.perf_counter()
    import duckdb
    import scipy.sparse as sp
    from scipy.sparse.linalg import LinearOperator, cg

    start = time.perf_counter()
    with duckdb.connect(path, read_only=True) as connection:
        a, b = connection.sql("SELECT src::INT, dst::INT FROM edges WHERE src <> dst").fetchnumpy().values()
    count = int(max(a.max(), b.max())) + 1
    half = sp.csr_array((np.ones(len(a), np.bool_), (a, b)), shape=(count, count))
    del a, b
    adjacency = (half + half.T).astype(np.float64)
    del half
    degree = np.maximum(np.diff(adjacency.indptr), 1.0)
    laplacian = LinearOperator(adjacency.shape, lambda x: degree * x - adjacency @ x, dtype=np.float64)
    current = np.zeros(count)
    current[[s, t]] = 1, -1
    x, _ = cg(laplacian, current, rtol=EPS, M=sp.diags_array(1 / degree))
    end = time.perf_counter()
    x, _ = cg(laplacian, current, x, rtol=1e-4, M=sp.diags_array(1 / degree))  # Untimed, to check ours against.
    return {"seconds": [end - start, end - cold], "value": x[s] - x[t]}


def later_answers(prepared, pairs):
    """The entries read and the seconds for each pair, in a warm process whose cache of lists is empty."""
    import warnings

    import er_adapters as er

    costs = []
    with warnings.catch_warnings(action="ignore", category=er.Notice), er.connect(prepared) as graph:
        for pair in pairs:
            graph.refresh()
            cost = graph.resistance(*pair, eps=EPS, method="local").cost
            costs.append((cost.entries_read, cost.seconds))
    return np.array(costs).T


def first_answers(path, pairs, truth):
    """The median seconds with libraries loaded and not, the highest peak of memory, and the median round trips."""
    from benchmarks.harness import isolated

    seconds, peak = [], 0
    for loaded in (True, False):
        runs, peaks = zip(
            *(isolated("benchmarks.scale", "first_answer", str(path), *pair, loaded) for pair in pairs), strict=True
        )
        assert runs[0]["lower"] * (1 - 1e-6) <= truth <= runs[0]["upper"] * (1 + 1e-6), (runs[0], truth)
        assert all(run["upper"] <= run["lower"] + 2 * EPS for run in runs)
        seconds.append(np.median([run["seconds"] for run in runs]))
        peak = max(peak, *peaks)
    return seconds, peak, np.median([run["trips"] for run in runs])


def extrapolated(sizes, values):
    """The value at a billion edges, by the power law through the last two sizes."""
    exponent = np.log(values[-1] / values[-2]) / np.log(sizes[-1] / sizes[-2])
    return values[-1] * (BILLION / sizes[-1]) ** exponent


def main(millions):
    from benchmarks.harness import duration, isolated, publish, size, times

    sizes = [count * 10**6 for count in millions]
    first, growth, trends = [], [], []
    for edges in sizes:
        plain, prepared = databases(edges)
        pairs = random_pairs(prepared, LATER_PAIRS)
        entries, seconds = later_answers(prepared, pairs)  # This also compiles the kernels, if need be.
        baseline, memory = isolated("benchmarks.scale", "load_and_solve", str(plain), *pairs[0])
        first.append([f"{edges:,}", "load into SciPy and solve", *map(duration, baseline["seconds"]), size(memory), ""])
        for name, path in (("after `er prepare`", prepared), ("plain table", plain)):
            both, memory, trips = first_answers(path, pairs[:PAIRS], baseline["value"])
            cells = [f"{duration(t)} ({times(b / t)})" for t, b in zip(both, baseline["seconds"], strict=True)]
            first.append(["", name, *cells, size(memory), f"{trips:.0f}"])
        took = both[0]
        median = np.median(entries)
        trends.append((median, np.median(seconds), took))
        cells = [f"{median:,.0f}", f"{median / (2 * edges):.3%}", f"{entries.max():,.0f}"]
        growth.append([f"{edges:,}", *cells, duration(np.median(seconds)), duration(took)])
    if len(sizes) > 1:
        entries, seconds, _ = (extrapolated(sizes, column) for column in zip(*trends, strict=True))
        scans = trends[-1][2] * BILLION / sizes[-1]  # Each batch scans a plain table, so its time grows with it.
        cells = [f"{entries:,.0f}", f"{entries / (2 * BILLION):.3%}", "", duration(seconds), duration(scans)]
        growth.append([f"{BILLION:,} (an estimate, not measured)", *cells])
    header = ["Edges", "Way", "First answer (speed-up)", "With loading the libraries", "Peak memory", "Round trips"]
    publish("scale", header, first)
    header = ["Edges", "Entries read (median)", "Share", "Most", "A later answer, prepared", "First answer, plain"]
    publish("scale-growth", header, growth)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [1, 10, 100])
