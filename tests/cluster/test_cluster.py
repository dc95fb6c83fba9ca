"""Batches on a real Dask cluster of two worker processes, on loopback."""

import json
import os
import signal
import socket
import threading
from contextlib import closing

import duckdb
import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster

import er_adapters as er
from er_adapters.cluster.batches import stream_resistances
from er_adapters.cluster.workers import SharedGraph
from er_adapters.core.runtime.options import Options
from er_adapters.storage.importing import import_edges
from er_adapters.storage.opened import open_graph
from er_adapters.storage.selection.pairs import PairTable
from tests.storage.databases.duckdb.helpers import ask, make_file
from tests.support.oracles import assert_certified, dense_resistances, grid_edges

pytestmark = pytest.mark.xdist_group("dask")

EDGES = grid_edges(9, 9)
PAIRS = np.random.default_rng(5).integers(81, size=(1500, 2))
TRUTH = dense_resistances(EDGES.tolist(), 81)[*PAIRS.T]


def local_cluster(workers):
    # The scheduler serves HTTP even with no dashboard, so that port is bound to loopback too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture
def grid_file(tmp_path):
    return make_file(tmp_path / "grid.duckdb", "CREATE TABLE edges AS FROM grid", grid=EDGES)


@pytest.fixture
def pairs_file(tmp_path):
    np.savetxt(tmp_path / "pairs.csv", PAIRS, "%d", ",", header="source,target", comments="")
    return tmp_path / "pairs.csv"


@pytest.mark.parametrize(
    "origin", ["grid.duckdb", "sqlite:///grid.sqlite", "grid.txt", EDGES], ids=["duckdb", "sql", "file", "memory"]
)
def test_results_are_right_and_in_order(client, grid_file, monkeypatch, origin):
    monkeypatch.chdir(grid_file.parent)
    np.savetxt("grid.txt", EDGES, "%d")
    import_edges(EDGES, "grid.sqlite")
    with er.connect(origin) as graph:
        estimates = graph.resistances(PAIRS, client=client, eps=1e-6)
        assert estimates.value == pytest.approx(graph.resistances(PAIRS, eps=1e-6).value, abs=2e-6)
        assert len(graph.resistances([], client=client)) == 0
    assert np.array_equal(np.column_stack([estimates.source, estimates.target]), PAIRS)
    assert_certified(estimates, TRUTH, eps=1e-6)
    assert estimates.cost.entries_fetched <= 2 * 2 * len(EDGES)  # Each worker reads the graph at most once.


@pytest.mark.parametrize("origin", ["grid.duckdb", "grid.txt", EDGES], ids=["duckdb", "file", "memory"])
def test_workers_wire_the_same_nodes(client, grid_file, monkeypatch, origin):
    monkeypatch.chdir(grid_file.parent)
    np.savetxt("grid.txt", EDGES, "%d")
    np.savetxt("shorts.txt", [[3, 40, 77]], "%d")
    with er.connect(origin, short="shorts.txt") as graph:
        (grid_file.parent / "shorts.txt").unlink()
        estimates = graph.resistances([(77, 0), (40, 77)], client=client, eps=1e-6)
    truth = dense_resistances(np.where(np.isin(EDGES, [40, 77]), 3, EDGES).tolist(), 81)[3, 0]
    assert_certified(estimates, [truth, 0], eps=1e-6)
    assert estimates.source.tolist() == [77, 40]


def test_workers_know_the_cells_of_an_array(client):
    options = {"file_format": "raster", "weight_is": "resistance", "short": [[(0, 1), (0, 3)]]}
    estimates = er.connect(np.ones((1, 5)), **options).resistances([("0,3", "0,0")], client=client)
    assert (estimates.source[0], estimates.value[0]) == ((0, 3), pytest.approx(1))


def test_a_worker_takes_its_part_of_the_machine_within_its_own_limit(client, grid_file):
    with closing(open_graph(grid_file)) as graph:
        alone, crowded = (SharedGraph(graph, [f"tcp://127.0.0.1:{n}" for n in range(count)]) for count in (1, 100))

    def caps(plugin, dask_worker):
        plugin.setup(dask_worker)
        with plugin.opened() as graph:
            plugin.teardown(dask_worker)
            return graph.cap.for_loading(), dask_worker.memory_manager.memory_limit

    for (room, limit), (part, _) in zip(*(client.run(caps, p).values() for p in (alone, crowded)), strict=True):
        assert 0 < part <= psutil.virtual_memory().total / 100 and part < room < 0.4 * limit


def test_pairs_are_taken_only_as_results_are(client, grid_file):
    taken = []

    def endless():
        while True:
            taken.append(1)
            yield PairTable(*PAIRS[:10].T)

    with closing(open_graph(grid_file)) as graph:
        results = stream_resistances(graph, endless(), client, Options(), "error")
        assert_certified(next(results), TRUTH[:10], rtol=0.01)
        results.close()
    assert len(taken) < 10


def test_kept_columns_and_unknown_nodes(client, grid_file, tmp_path, er_command):
    rows = [(*pair, f"n{at}") for at, pair in enumerate(PAIRS.tolist())]
    rows[700] = (0, "x", "n700")
    (tmp_path / "pairs.csv").write_text("source,target,note\n" + "".join(f"{a},{b},{note}\n" for a, b, note in rows))
    with er.connect(grid_file) as graph:
        with pytest.raises(er.NodeNotFound, match="row 701 "):
            graph.resistances([row[:2] for row in rows], client=client)
        with pytest.warns(er.Notice, match="1 of 1,500 pairs.*row 701"):
            found = graph.resistances(rows, client=client, keep=True, missing="null")
    assert found.to_arrow()["column_3"].to_pylist() == [row[2] for row in rows]
    flags = ["--pairs", tmp_path / "pairs.csv", "--keep", "--missing", "null", "--write", "far", "--eps", 1e-6]
    flags += ["--scheduler", client.scheduler.address, "--out", tmp_path / "far.parquet"]
    assert er_command("query", grid_file, *flags).status == 0
    truth = [(row[2], None if at == 700 else pytest.approx(TRUTH[at], abs=1e-6)) for at, row in enumerate(rows)]
    assert ask(grid_file, "SELECT note, value FROM far") == truth
    assert pq.read_table(tmp_path / "far.parquet")["value"].null_count == 1


def test_errors_arrive_as_they_are(client, grid_file):
    with er.connect(grid_file) as graph:
        with pytest.raises(er.NodeNotFound) as caught:
            graph.resistances([(0, 1), (0, 999)], client=client)
        assert caught.value.node == 999
        with pytest.raises(er.InputError, match="Client"):
            graph.resistances(PAIRS, client="tcp://127.0.0.1:8786")
    with duckdb.connect(grid_file) as connection:
        with pytest.raises(er.InputError, match="path or a URL"):
            er.connect(connection).resistances(PAIRS, client=client)
        with pytest.raises(er.StoreError, match=r"A worker could not open .* locked"):
            er.connect(grid_file).resistances(PAIRS, client=client)


def test_a_worker_that_sees_another_file_is_refused(client, tmp_path):
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n")
    with er.connect(tmp_path / "edges.txt") as graph:
        (tmp_path / "edges.txt").write_text("1 3\n2 3\n")
        with pytest.raises(er.StoreError, match="other edges"):
            graph.resistances([(1, 3)], client=client)


def test_the_command_streams_to_every_destination(client, grid_file, pairs_file, er_command):
    query = ["query", grid_file, "--pairs", pairs_file, "--scheduler", client.scheduler.address, "--eps", "1e-6"]
    out = grid_file.with_name("out.parquet")
    run = er_command(*query, "--format", "json", "--out", out, "--write", "found")
    assert run.status == 0, run.err
    for values in (
        [json.loads(line)["value"] for line in run.out.splitlines()],
        pq.read_table(out)["value"].to_pylist(),
        np.ravel(ask(grid_file, "SELECT value FROM found")),
    ):
        assert values == pytest.approx(TRUTH, abs=1e-6)
    for flags in ([], ["--format", "csv"]):
        assert len(er_command(*query, *flags).out.splitlines()) == 1 + len(PAIRS)


def test_a_batch_survives_a_killed_worker(client, grid_file):
    victim = min(client.run(os.getpid).values())
    batches = [PairTable(*part.T) for part in np.split(PAIRS, 30)]
    with closing(open_graph(grid_file)) as graph:
        results = stream_resistances(graph, batches, client, Options(eps=1e-6), "error")
        parts = [next(results) for _ in range(5)]
        os.kill(victim, signal.SIGKILL)
        parts += results
    assert np.concatenate([part.value for part in parts]) == pytest.approx(TRUTH, abs=1e-6)
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


def test_timeout_holds_on_a_cluster_with_no_workers(grid_file, pairs_file, er_command):
    with local_cluster(0) as cluster:
        flags = ["--scheduler", cluster.scheduler_address, "--timeout", "0.1", "--format", "json"]
        run = er_command("query", grid_file, "--pairs", pairs_file, *flags)
    assert (run.status, "no workers" in run.err) == (3, True)
    assert [json.loads(line)["converged"] for line in run.out.splitlines()] == [False] * len(PAIRS)


def test_a_dead_scheduler(grid_file, pairs_file, er_command, monkeypatch):
    monkeypatch.setattr("er_adapters.cli.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        run = er_command("query", grid_file, "--pairs", pairs_file, "--scheduler", address)
    assert (run.status, "No Dask scheduler answers" in run.err) == (1, True)


def test_a_lost_scheduler(grid_file):
    with local_cluster(0) as cluster, Client(cluster.scheduler_address, timeout=1, set_as_default=False) as client:
        threading.Timer(0.5, cluster.close).start()
        with er.connect(grid_file) as graph, pytest.raises(er.StoreError, match="cluster was lost"):
            graph.resistances(PAIRS, client=client)
