"""1,000 pairs on a plain DuckDB table of 100 million edges: the default cap on the cache, against chosen ones.

`python -m benchmarks.cache 10` runs on 10 million edges, with the caps scaled to match. The table is
that of `benchmarks.scale`. At full size the default needs about 16 GB of free memory.
"""

import sys
import time
import warnings

import numpy as np

from .harness import duration, isolated, publish, size, times
from .scale import plain_database

PAIRS = 1000
FULL_SIZE = 100  # million edges
SETTINGS = ((None, None), (12_000, None), (7_300, None), (1_024, 45))  # cache_mb, and the timeout in seconds


def random_pairs(path):
    """Of distinct nodes, drawn uniformly."""
    import duckdb

    nodes = "SELECT src AS id FROM edges UNION SELECT dst FROM edges"
    with duckdb.connect(path, read_only=True) as connection:
        connection.execute("SET enable_progress_bar = false")
        ids = connection.sql(f"SELECT id FROM ({nodes}) ORDER BY hash(id), id LIMIT {2 * PAIRS}").fetchnumpy()["id"]
    return ids.reshape(-1, 2).tolist()


def answer(path, pairs, cache_mb, timeout):
    import er_adapters as er

    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always", er.Notice)
        er.connect([(node, (node + 1) % 999) for node in range(999)]).resistance(0, 1, method="local")  # Loads kernels.
        start, processor = time.perf_counter(), time.process_time()
        with er.connect(path, cache_mb=cache_mb) as graph:
            found = graph.resistances(pairs, timeout=timeout)
            seconds, processor = time.perf_counter() - start, time.process_time() - processor
    return {
        "seconds": seconds,
        "processor": processor,
        "finished": int(found.converged.sum()),
        "trips": found.cost.round_trips,
        "told": any("cache_mb" in str(notice.message) for notice in notices),
        "lower": found.lower.tolist(),
        "upper": found.upper.tolist(),
    }


def warm_up(path):
    """Or the first run alone would pay for reading the file, and for pages that a virtual machine has never used."""
    import er_adapters as er

    with warnings.catch_warnings(action="ignore", category=er.Notice), er.connect(path) as graph:
        graph.info(check=True)


def main(millions):
    path, scale = plain_database(millions * 10**6), millions / FULL_SIZE
    pairs = random_pairs(path)
    isolated("benchmarks.cache", "warm_up", str(path))
    caps, timeouts = zip(*((cap and round(cap * scale), seconds) for cap, seconds in SETTINGS), strict=True)
    results = [
        isolated("benchmarks.cache", "answer", str(path), pairs, *each) for each in zip(caps, timeouts, strict=True)
    ]
    runs, peaks = zip(*results, strict=True)
    # Every interval is certain, so those of one pair must overlap.
    assert (np.max([run["lower"] for run in runs], axis=0) <= np.min([run["upper"] for run in runs], axis=0)).all()
    best = min((run["seconds"] for run in runs if run["finished"] == PAIRS), default=None)
    rows = [
        [
            "default" if cap is None else f"{cap:,}",
            f"{run['finished']:,}",
            duration(run["seconds"]),
            times(run["seconds"] / best) if run["finished"] == PAIRS else "unfinished",
            duration(run["processor"]),
            f"{run['trips']:,}",
            size(peak),
            "yes" if run["told"] else "no",
        ]
        for cap, run, peak in zip(caps, runs, peaks, strict=True)
    ]
    header = ["`cache_mb`", "Pairs finished", "Time", "Against the best", "Processor time", "Round trips"]
    header += ["Peak memory", "Notice"]
    publish("cache", header, rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else FULL_SIZE)
