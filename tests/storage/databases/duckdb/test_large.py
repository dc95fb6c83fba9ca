"""Public graphs, threads and hubs."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import er_adapters as er
from tests.support.oracles import assert_certified
from .helpers import make_file

STAR = "CREATE TABLE edges AS SELECT 0::BIGINT AS src, range AS dst FROM range(1, 1000001)"


def public_file(tmp_path, data, name):
    return make_file(tmp_path / f"{name}.duckdb", "CREATE TABLE edges AS FROM given", given=data.edges(name))


@pytest.mark.parametrize(("name", "method"), [("facebook", "auto"), ("facebook", "local"), ("dblp", "local")])
def test_reference_pairs(tmp_path, data, name, method):
    """Half the pairs go through the plain table, and half through the adjacency index."""
    pairs, truth, _ = data.reference(name)
    with er.connect(public_file(tmp_path, data, name)) as graph:
        for half in (slice(0, None, 2), slice(1, None, 2)):
            assert_certified(graph.resistances(pairs[half], eps=0.01, method=method), truth[half], eps=0.01)
            graph.prepare()


def test_eight_threads_share_a_graph_while_results_are_written(tmp_path, data):
    pairs, truth, _ = data.reference("facebook")
    with er.connect(public_file(tmp_path, data, "facebook"), cache_mb=0.5) as graph:

        def work(thread):
            estimates = graph.resistances(pairs[thread:32:8], eps=0.01, method="local")
            graph.write(estimates, f"out {thread % 2}")
            return estimates

        with ThreadPoolExecutor(8) as pool:
            for thread, estimates in enumerate(pool.map(work, range(8))):
                assert_certified(estimates, truth[thread:32:8], eps=0.01)


def test_eight_threads_take_turns_on_a_temporary_table(connection):
    connection.execute("CREATE TEMP TABLE ring AS SELECT range AS a, (range + 1) % 16 AS b FROM range(16)")
    with er.connect(connection, table="ring") as graph, ThreadPoolExecutor(8) as pool:
        values = list(pool.map(lambda t: graph.resistance(0, t, eps=1e-9).value, range(16)))
    assert values == pytest.approx([t * (16 - t) / 16 for t in range(16)])


def test_a_node_with_a_million_neighbours(tmp_path):
    path = make_file(tmp_path / "star.duckdb", STAR)
    with er.connect(path, cache_mb=128) as graph:
        for _ in range(2):
            assert graph.access.degree(0) == 1_000_000
            assert_certified(graph.resistances([(1, 2)], method="local"), [2], rtol=0.01)
            graph.prepare()
    make_file(path, "INSERT INTO edges SELECT -dst, src FROM edges")
    with er.connect(path, cache_mb=16) as graph, pytest.raises(er.TooLarge, match=r"Node 0 has more .* cache_mb"):
        graph.access.degree(np.int64(0))
