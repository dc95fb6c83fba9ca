"""The published estimators at max_length=100: against their authors' C++ in memory, and against a scan on stores."""

import itertools
import time
import tracemalloc

import duckdb
import numpy as np
import pyarrow as pa

import er_adapters as er
from er_adapters.core.job import Job
from tests.support.neo4j_server import Neo4jServer
from .harness import data, duration, matrix, publish, reference, size, timed, times

LENGTH = 100
NAMES = {"facebook": "Facebook", "dblp": "DBLP", "smm": "SMM", "geer": "GEER", "bisper": "BiSPER"}
# The last number is the mean time of the authors' C++ on the same pairs, in products `A @ x`. It was measured apart.
CASES = [
    ("dblp", "bisper", 0.1, 5.8),
    ("dblp", "bisper", 0.01, 12),
    ("dblp", "bisper", 0.001, 29),
    ("facebook", "bisper", 0.01, 118),
    ("dblp", "geer", 0.1, 340),
    ("facebook", "geer", 0.01, 540),
    ("dblp", "smm", None, None),
    ("facebook", "smm", None, None),
]
STORE_PAIRS, STORE_REPEATS = 3, 2
# The states of the key, and the statements that lead from one to the next.
NEO4J_KEYS = {
    "no index": [],
    "index": ["CREATE INDEX {0}_id FOR (n:{0}) ON (n.id)"],
    "constraint": ["DROP INDEX {0}_id", "CREATE CONSTRAINT FOR (n:{0}) REQUIRE n.id IS UNIQUE"],
}


def asked(method, eps):
    return {"method": method, "eps": eps, "max_length": LENGTH, "delta": 0.01, "threads": 1, "seed": 0}


def peak_of_one_query(graph, pair, options):
    tracemalloc.start()
    graph.resistance(*pair, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def in_memory(name, method, eps, theirs):
    adjacency, known, options = matrix(name)[0], reference(name), asked(method, eps)
    graph, vector = er.connect(adjacency), np.random.default_rng(0).random(adjacency.shape[0])
    graph.resistances(known.pairs[:2], **options)
    product, _ = timed(lambda: adjacency @ vector, 30)
    seconds, found = timed(lambda: graph.resistances(known.pairs, **options), 3 if eps else 1)
    error = np.abs(found.value - known.truncated_100).max()
    assert found.converged.all() and error <= (eps or 1e-10), (name, method, eps, error)
    ours = seconds / len(found) / product
    return [
        f"{NAMES[method]}, {NAMES[name]}",
        eps or "",
        duration(seconds / len(found)),
        f"{ours:.3g}",
        theirs or "",
        times(theirs / ours) if theirs else "",
        f"{error:.1e}",
        size(peak_of_one_query(graph, known.pairs[np.argmax(found.entries_read)], options)),
    ]


def cold(graph, pair, options, scan_first):
    graph.refresh()
    start = time.perf_counter()
    if scan_first:
        graph._opened.run(Job.whole)
    found = graph.resistance(*pair, **options)
    return time.perf_counter() - start, found


def on_store(store, graph, name, method, eps):
    """The two ways take turns, so that a busy moment of the machine slows both. Each keeps its best time."""
    pairs, options = data.reference(name).pairs[:STORE_PAIRS], asked(method, eps)
    expected = er.connect(data.edges(name)).resistances(pairs, **options).value
    costs = []
    for pair, value in zip(pairs, expected, strict=True):
        runs = [cold(graph, pair, options, scan_first) for _ in range(STORE_REPEATS) for scan_first in (False, True)]
        assert all(found.value == value for _, found in runs), (store, name, method, pair)
        cost, best = runs[0][1].cost, np.reshape([seconds for seconds, _ in runs], (-1, 2)).min(axis=0)
        costs.append((cost.round_trips, cost.entries_fetched, *best))
    trips, entries, ours, scanning = np.mean(costs, axis=0)
    cells = [f"{trips:.0f}", f"{entries:,.0f}", duration(ours), duration(scanning), times(ours / scanning)]
    return [f"{NAMES[method]}, {NAMES[name]}", eps, store, *cells]


def on_stores():
    cases = [("dblp", "bisper", 0.1), ("facebook", "bisper", 0.01), ("facebook", "geer", 0.01)]
    graphs = {name: data.edges(name) for name in ("dblp", "facebook")}
    with duckdb.connect() as connection:
        for name, edges in graphs.items():
            connection.from_arrow(pa.table({"source": edges[:, 0], "target": edges[:, 1]})).create(name)
        for case in cases:
            with er.connect(connection, table=case[0]) as graph:
                yield on_store("DuckDB", graph, *case)
    with Neo4jServer(graphs=graphs, heap="1g", quick_start=False) as server:
        for keys, statements in NEO4J_KEYS.items():
            for label, statement in itertools.product(graphs, statements):
                server.query(statement.format(label))
            server.query("CALL db.awaitIndexes(600)")
            for case in cases:
                with er.connect(server.login_url, label=case[0], key="id", rel_type="EDGE") as graph:
                    yield on_store(f"Neo4j, {keys}", graph, *case)


def main():
    header = ["", "eps", "Per pair", "In `A @ x`", "Authors' C++", "Faster by", "Largest error", "Memory"]
    publish("estimators", header, [in_memory(*case) for case in CASES])
    header = ["", "eps", "Store", "Round trips", "Entries fetched", "Per pair, cold cache"]
    header += ["A scan, then in memory", "Ratio"]
    publish("estimators-on-stores", header, list(on_stores()))


if __name__ == "__main__":
    main()
