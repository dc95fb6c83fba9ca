"""Seeded histories of writes, schema changes and rollbacks. Each answer must be that of a state that was committed."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import er_adapters as er
from tests.support.oracles import dense_resistances
from tests.support.stores import WRITABLE, on

NODES = 12
WIDEN = {"duckdb": "ALTER source TYPE {}", "postgresql": "ALTER source TYPE {}", "mariadb": "MODIFY source {}"}


class History:
    """Rows are (source, target, weight). The path through all nodes always stays, and passes every filter."""

    def __init__(self, store, seed):
        self.store, self.rng = store, np.random.default_rng(seed)
        self.states = [self.random_rows()]
        self.committed = 0
        self.steps = 0
        store.put(self.states[0])

    def random_rows(self):
        chords = {(int(a), int(b)) for a, b in np.sort(self.rng.integers(NODES, size=(10, 2))) if b > a + 1}
        path = [(node, node + 1, float(self.rng.integers(1, 5))) for node in range(NODES - 1)]
        return path + [(a, b, float(self.rng.integers(1, 9))) for a, b in sorted(chords)]

    @contextmanager
    def transaction(self):
        """Yields a way to run statements, and one to commit them. Otherwise they are rolled back."""
        if self.store.name == "neo4j":
            with self.store.server.new_driver() as driver, driver.session() as session:
                transaction = session.begin_transaction()
                yield lambda text: transaction.run(text).consume(), transaction.commit
        elif self.store.name == "duckdb":
            with self.store.origin.cursor() as cursor:
                cursor.begin()
                yield cursor.execute, cursor.commit
        else:
            with self.store.server.engine.connect() as connection:
                yield connection.exec_driver_sql, connection.commit

    def rewrite(self, rows):
        if self.store.name == "neo4j":
            create = "MATCH (a:Node {id: row[0]}), (b:Node {id: row[1]}) CREATE (a)-[:EDGE {w: row[2]}]->(b)"
            return ["MATCH ()-[r:EDGE]->() DELETE r", f"UNWIND {[list(row) for row in rows]} AS row {create}"]
        truncate = self.store.name == "postgresql" and self.rng.random() < 0.5
        insert = f"INSERT INTO edges (source, target, w) VALUES {', '.join(map(str, rows))}"
        return ["TRUNCATE edges" if truncate else "DELETE FROM edges", insert]

    def schema_change(self):
        name, self.steps = self.store.name, self.steps + 1
        if name == "neo4j":
            return [
                "DROP CONSTRAINT c IF EXISTS",
                "CREATE CONSTRAINT c IF NOT EXISTS FOR (n:Node) REQUIRE n.id IS UNIQUE",
            ][self.steps % 2]
        if name in WIDEN and self.steps % 2:
            return f"ALTER TABLE edges {WIDEN[name].format(self.rng.choice(['smallint', 'integer', 'bigint']))}"
        return f"ALTER TABLE edges ADD COLUMN extra{self.steps} integer"

    def step(self, meanwhile=lambda: None):
        kind = self.rng.choice(["commit", "commit", "rollback", "schema"])
        with self.transaction() as (run, commit):
            if kind == "schema":
                run(self.schema_change())
                return commit()
            statements = self.rewrite(rows := self.random_rows())
            for statement in statements:
                run(statement)
            if "TRUNCATE" not in statements[0]:
                meanwhile()
            if kind == "commit":
                self.states.append(rows)
                commit()
                self.committed = len(self.states) - 1


def graphs_of(store):
    """Each with the weight from which it leaves edges out."""
    if store.name == "neo4j":
        return [(store.connect(), 99), (store.connect(where="r.w < 5"), 5)]
    query = "SELECT source, target, w FROM edges WHERE w < :most"
    return [
        (store.connect(), 99),
        (store.connect(where="w < 5"), 5),
        (store.connect(query=query, params={"most": 6}), 6),
    ]


def check(history, graphs, rng):
    graph, limit = graphs[rng.integers(len(graphs))]
    pairs, first = rng.integers(NODES, size=(4, 2)), history.committed
    found = graph.resistances(pairs, method=rng.choice(["local", "exact", "auto"]), rtol=1e-7)
    states = [[row for row in rows if row[2] < limit] for rows in history.states[first:]]
    truths = [dense_resistances(rows, NODES)[*pairs.T] for rows in states]
    assert found.converged.all()
    assert any(((found.lower <= truth + 1e-9) & (truth - 1e-9 <= found.upper)).all() for truth in truths)


@pytest.mark.parametrize("seed", [1, 2])
@on(WRITABLE)
def test_each_answer_is_that_of_the_last_commit(store, seed):
    history, rng = History(store, seed), np.random.default_rng(seed)
    graphs = graphs_of(store)
    for _ in range(20):
        history.step(meanwhile=lambda: check(history, graphs, rng))
        for _ in range(3):
            check(history, graphs, rng)


@on(WRITABLE)
def test_each_answer_beside_a_writer_is_that_of_a_commit_during_the_call(store):
    history, rng = History(store, 3), np.random.default_rng(3)
    if store.name == "sqlite":
        store.run("PRAGMA journal_mode = WAL")
    graphs, answered = graphs_of(store), threading.Semaphore(0)

    def write():
        for _ in range(30):
            history.step()
            assert answered.acquire(timeout=60)

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write)
        while not writing.done():
            try:
                check(history, graphs, rng)
            except er.StoreError as error:
                assert store.name == "neo4j" and "changed during" in str(error)
            finally:
                answered.release()
        writing.result()
    check(history, graphs, rng)
