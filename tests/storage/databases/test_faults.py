"""Real servers that refuse, die, stall and restart, and clients that are killed."""

import signal
import subprocess
import sys
import threading
import traceback
from contextlib import ExitStack, contextmanager

import pytest
import sqlalchemy as sa

import er_adapters as er
from er_adapters.core.runtime.progress import task as progress_task
from tests.support.processes import free_port
from tests.support.stores import on

SERVERS = ("neo4j", "postgresql", "mariadb")
PATH = [(node, node + 1) for node in range(8)]


def login_url(store):
    return store.server.login_url if store.name == "neo4j" else store.server.url


def assert_refused(er_command, url, message, secret, kind=er.StoreError):
    """In Python and on the command line, with one clear line and no trace of the secret."""
    with pytest.raises(kind, match=message) as caught:
        er.connect(url)
    assert secret not in "".join(traceback.format_exception(caught.value)) + repr(caught.value)
    run = er_command("query", url, 0, 1)
    assert (run.status, run.out, run.err.count("\n")) == (1 if kind is er.StoreError else 2, "", 1)
    assert secret not in run.err


def after_first_batch(graph, monkeypatch, event):
    read, events = graph.access.rows, [event]

    def rows(nodes):
        found = read(nodes)
        if events:
            events.pop()()
        return found

    monkeypatch.setattr(graph.access, "rows", rows)


def end_to_end(graph, **options):
    return graph.resistance(0, 8, **{"method": "local", "rtol": 1e-9} | options).value


@on(SERVERS)
def test_a_wrong_password(store, er_command):
    wrong = login_url(store).replace(store.server.password, "wrong%40secret")
    assert_refused(er_command, wrong, "refused the login", "secret")
    store.server.ping()  # A good login, which resets Neo4j's count of bad ones.


@on(SERVERS)
def test_a_dead_server(store, er_command):
    port = free_port()
    dead = login_url(store).replace(f":{store.server.port}", f":{port}")
    assert_refused(er_command, dead, f"Cannot reach .*:{port}", store.server.password)


@on(SERVERS)
def test_a_bad_url_does_not_show_its_password(store, er_command):
    bad_port = login_url(store).replace(f":{store.server.port}", ":port")
    assert_refused(er_command, bad_port, "URL", store.server.password, er.InputError)


@on(SERVERS)
def test_no_output_holds_the_password(store, er_command, tmp_path):
    store.put(PATH)
    url = login_url(store)
    runs = [
        er_command("info", url),
        er_command("info", url, "--format", "json"),
        er_command("prepare", url),
        er_command("query", url, 0, 8, "--out", tmp_path / "out.csv", "--write", "far"),
        er_command("import", tmp_path / "out.csv", url, "--label" if store.name == "neo4j" else "--table", "copy"),
    ]
    assert [run.status for run in runs] == [0] * 5
    with er.connect(url, **{"label": "Node"} if store.name == "neo4j" else {"table": "edges"}) as graph:
        shown = f"{runs} {graph!r} {graph.info()} {vars(graph.access)} {(tmp_path / 'out.csv').read_text()}"
    assert str(store.server.port) in shown
    assert store.server.password not in shown


@on(SERVERS)
def test_a_restart_mid_query_is_survived_and_an_outage_is_reported(store, monkeypatch):
    survivor, victim = store.put(PATH).connect(), store.connect()

    def restart():
        with store.server.down(), pytest.raises(er.StoreError, match=r"Cannot reach .* running"):
            end_to_end(victim)
        store.add_edge(0, 8)

    after_first_batch(survivor, monkeypatch, restart)
    # The rows read before the restart lack the new edge, and must not be mixed with those read after it.
    assert end_to_end(survivor) == pytest.approx(8 / 9)
    assert end_to_end(victim) == pytest.approx(8 / 9)


@on(SERVERS)
def test_a_stalled_server_obeys_the_timeout(store):
    graph = store.put(PATH).connect()
    with store.server.stalled():
        for method in ("local", "auto"):
            with pytest.raises(er.NotConverged, match="timeout"):
                end_to_end(graph, timeout=0.3, method=method)
        with pytest.raises(er.StoreError, match="did not answer"):
            store.connect()
    assert end_to_end(graph) == pytest.approx(8)


@on(SERVERS)
def test_a_stall_mid_query_keeps_the_interval_reached(store, monkeypatch):
    graph = store.put(PATH).connect()
    end_to_end(store.connect())  # Compiles the kernels, and warms the server.
    after_first_batch(graph, monkeypatch, lambda: store.opened.enter_context(store.server.stalled()))
    with pytest.raises(er.NotConverged) as caught:
        end_to_end(graph, timeout=2)
    assert caught.value.estimate.lower <= 8 <= caught.value.estimate.upper
    graph.close()  # Nor does closing wait for the server.


@contextmanager
def ctrl_c_soon():
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)


@on(SERVERS)
def test_ctrl_c_leaves_a_stalled_server(store):
    graph = store.put(PATH).connect()
    with store.server.stalled(), ctrl_c_soon():
        end_to_end(graph)
    assert end_to_end(graph) == pytest.approx(8)


@pytest.mark.parametrize("action", ["write", "import", "prepare"])
@on(SERVERS)
def test_ctrl_c_leaves_a_change_to_a_stalled_server_and_nothing_is_committed(store, monkeypatch, action):
    graph = store.put(PATH).connect()
    graph.write(graph.resistance(1, 3), "far")
    newer, place = graph.resistance(0, 8), {"label" if store.name == "neo4j" else "table": "copy"}
    with ExitStack() as stall:

        @contextmanager
        def stalling(label, total):
            if label in ("Writing", "Importing"):
                stall.enter_context(store.server.stalled())
                threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
            yield lambda amount: None

        monkeypatch.setattr("er_adapters.core.runtime.progress.task", stalling)
        if action == "prepare":
            with store.server.stalled(), ctrl_c_soon():
                graph.prepare()
        else:
            with pytest.raises(KeyboardInterrupt):
                graph.write(newer, "far") if action == "write" else er.import_edges(PATH, store.origin, **place)
    monkeypatch.setattr("er_adapters.core.runtime.progress.task", progress_task)
    graph.write(graph.resistance(1, 2), "other")
    assert store.results("far") == [(1, 3, pytest.approx(2))]
    graph.write(newer, "far")
    assert store.results("far") == [(0, 8, pytest.approx(8))]
    assert "Imported" in er.import_edges(PATH, store.origin, **place)


@pytest.mark.parametrize(
    "address",
    [
        "jdbc:postgresql://127.0.0.1:1/db?user=me&password=hunter2",
        "jdbc:sqlserver://127.0.0.1:1;password=hunter2;x=y.duckdb",
        "host=127.0.0.1 port=1 password=hunter2",
        "Server=127.0.0.1;Pwd=hunter2",
        " postgresql://me:hunter2@127.0.0.1:1/db",
        "'bolt://me:hunter2@127.0.0.1:1'",
        "postgresql:/me:hunter2@127.0.0.1:1/db",
        "postgresql//me:hunter2@127.0.0.1:1/db",
        "u:hunter2@127.0.0.1/db",
        "scott/hunter2@127.0.0.1:1/db",
        "duckdb://u:hunter2@x/y.duckdb",
        "me:hunter2@127.0.0.1:1/db",
        "DATABASE_URL=mysql://me:hunter2@127.0.0.1:1/db",
        "postgresql://127.0.0.1:1/db;password=hunter2",
        "postgresql://127.0.0.1:1/db&password=hunter2",
        "bolt://127.0.0.1;password=hunter2",
        "duckdb:///md:db?motherduck_token=hunter2",
    ],
)
def test_a_connection_string_in_another_form_is_never_shown(address, er_command):
    assert_refused(er_command, address, "neither a file nor a URL", "hunter2", er.InputError)
    with pytest.raises(er.InputError, match="neither a file nor a URL"):
        er.import_edges(PATH, address)


@pytest.mark.parametrize("password", ["pa€ss", "päss"])
@on(["mariadb"])
def test_a_password_beyond_ascii(store, password):
    store.put(PATH).run(f"CREATE OR REPLACE USER euro IDENTIFIED BY '{password}'", "GRANT SELECT ON graphs.* TO euro")
    url = store.origin.replace(f"er:{store.server.password}", f"euro:{password}")
    with er.connect(url) as graph:
        assert end_to_end(graph) == pytest.approx(8)
    for wrong in (url.replace("ss@", "ss2@"), sa.create_engine(url)):
        with pytest.raises(er.StoreError, match="login") as caught:
            er.connect(wrong)
        assert password not in "".join(traceback.format_exception(caught.value)) + repr(caught.value.__context__)


# A process that is killed as soon as it reports that some of its rows have been sent.
DOOMED = """
import contextlib, os, signal, sys
import numpy as np
import er_adapters as er
from er_adapters.core.runtime import progress

class Killer(progress.Reporter):
    @contextlib.contextmanager
    def task(self, label, total):
        yield lambda amount: label in ("Writing", "Importing") and os.kill(os.getpid(), signal.SIGKILL)

url, action, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
progress.reporter = Killer()
if action == "write":
    er.connect(url).write(er.Estimates(np.zeros(count, int), np.full(count, 8), value=8.0), "far")
else:
    er.import_edges([(node, node + 1) for node in range(count)], url, replace=True)
"""


def run_doomed(*arguments):
    done = subprocess.run([sys.executable, "-c", DOOMED, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == -signal.SIGKILL, done.stderr


@pytest.mark.parametrize("count", [12_000, 21_000], ids=["one transaction", "steps in Neo4j"])
@on([*SERVERS, "sqlite"])
def test_a_write_back_killed_half_way_loses_nothing_and_can_be_rerun(store, count):
    graph = store.put(PATH).connect()
    graph.write(graph.resistance(1, 3), "far")
    run_doomed(store.origin, "write", count)
    left = store.results("far")
    assert (1, 3, pytest.approx(2)) in left
    assert len(left) == 1 or (store.name, count) == ("neo4j", 21_000)
    assert end_to_end(store.connect()) == pytest.approx(8)
    graph.write(graph.resistance(0, 8), "far")
    assert store.results("far") == [(0, 8, pytest.approx(8))]
    assert store.name == "neo4j" or store.server.tables() == ["edges", "far"]


@on([*SERVERS, "sqlite"])
def test_an_import_killed_half_way_is_never_taken_for_a_graph(store):
    graph = store.put(PATH).connect()
    run_doomed(store.origin, "import", 21_000)
    if store.name == "neo4j":
        for attempt in (store.connect, lambda: end_to_end(graph)):
            with pytest.raises(er.InputError, match="has not finished"):
                attempt()
    else:
        assert store.connect().info(check=True)["edges"] == len(PATH)
    er.import_edges([(0, 8)], store.origin, replace=store.name != "neo4j")
    assert end_to_end(graph) == pytest.approx(1)
