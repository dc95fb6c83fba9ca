"""Ids and weights of every type, read by a scan, by batches, and through the adjacency index."""

from uuid import UUID

import pytest

import er_adapters as er
from er_adapters.core.model.ids import as_ids

UUIDS = [UUID(int=number << 120 | number) for number in (1, 200, 3)]
PATHS = [
    ("BIGINT", "BIGINT", [0, 2**53, 2**53 + 1]),
    ("TINYINT", "UINTEGER", [-128, 5, 2**32 - 1]),
    ("UBIGINT", "UBIGINT", [1, 2**64 - 1, 2**63]),
    ("BIGINT", "UBIGINT", [-(2**63), 1, 2**64 - 1]),
    ("HUGEINT", "HUGEINT", [-(2**126), 2**127 - 1, 0]),
    ("DOUBLE", "INTEGER", [1, 2, 3]),
    ("DECIMAL(20, 0)", "DECIMAL(9, 2)", [10**19, 2, 3]),
    ("VARCHAR", "VARCHAR", ["007", "7", ""]),
    ("VARCHAR", "VARCHAR", ["a\0b", "a", "it's"]),
    ("INTEGER", "VARCHAR", ["1", "7", "007"]),
    ("VARCHAR COLLATE NOCASE", "VARCHAR COLLATE NOACCENT", ["e", "E", "É"]),
    ("ENUM('x', 'y')", "ENUM('z', 'y')", ["x", "y", "z"]),
    ("DATE", "DATE", ["2020-01-01", "2020-01-02", "2020-01-03"]),
    ("UUID", "UUID", UUIDS),
]


@pytest.mark.parametrize(("source_type", "target_type", "path"), PATHS)
def test_a_path_keeps_its_ids(connection, source_type, target_type, path):
    first, middle, last = path
    connection.execute(f"CREATE OR REPLACE TABLE edges (a {source_type}, b {target_type})")
    connection.execute("INSERT INTO edges VALUES (?, ?), (?, ?)", list(map(str, [first, middle, middle, last])))
    with er.connect(connection) as graph:
        for _ in range(2):
            assert [graph.access.degree(node) for node in path] == [1, 2, 1]
            assert graph.access.adjacency([middle]).neighbors.tolist() == sorted([first, last])
            assert len(graph.access.rows(as_ids([middle, last]))) == 2
            assert set(graph.access.sample(60, seed=1).tolist()) == set(path)
            graph.prepare()
        estimate = graph.resistance(str(first), str(last))
        assert (estimate.source, estimate.target, estimate.value) == (first, last, pytest.approx(2))
        graph.write(estimate, "out")
        graph.register_sql()
        stored = connection.execute("SELECT source, target, resistance(source, target) FROM out").fetchall()
    assert stored == [(first, last, pytest.approx(2))]


def test_text_at_one_end_matches_a_uuid_at_the_other(connection):
    first, middle, _ = map(str, UUIDS)
    connection.execute("CREATE OR REPLACE TABLE edges (a UUID, b VARCHAR)")
    connection.execute("INSERT INTO edges VALUES (?, ?), (?, 'x')", [first, middle.upper(), middle])
    assert er.connect(connection).resistance(UUIDS[0], "x").value == pytest.approx(2)


@pytest.mark.parametrize("setting", ["default_collation = 'nocase'", "arrow_lossless_conversion = true"])
def test_the_callers_settings_change_nothing(connection, setting):
    connection.execute(f"INSERT INTO edges VALUES ('d', 'A'); SET {setting}")
    with er.connect(connection) as graph:
        for _ in range(2):
            assert graph.access.degrees(["A", "a"]).tolist() == [1, 2]
            assert graph.resistance("a", "A").value == pytest.approx(8 / 3)
            graph.prepare()


@pytest.mark.parametrize("node", [1000, -1, 2**70, "x", "01", 1.5, "\udc80"])
def test_an_id_that_the_column_cannot_hold_is_not_found(connection, node):
    connection.execute("CREATE OR REPLACE TABLE edges AS SELECT 1::UTINYINT AS a, 232::UTINYINT AS b")
    with er.connect(connection) as graph, pytest.raises(er.NodeNotFound) as caught:
        graph.access.degree(node)
    assert caught.value.similar == ((1,) if node == "01" else ())


def test_near_matches_of_text(connection):
    connection.execute("INSERT INTO edges VALUES ('Lovelace', 'a')")
    with er.connect(connection) as graph, pytest.raises(er.NodeNotFound, match="Did you mean 'Lovelace'"):
        graph.access.degree("lovelase")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("NULL, 1, '1'", "no node id"),
        ("1, NULL, '1'", "no node id"),
        ("1, 2.5, '1'", "no exact integer"),
        ("1, 1e16, '1'", "no exact integer"),
        ("1, 3, 'heavy'", "1 - 3 has a weight that is not a number"),
    ],
)
def test_bad_rows_are_refused(connection, row, message):
    connection.execute("CREATE OR REPLACE TABLE edges (a INT, b DOUBLE, w TEXT)")
    connection.execute(f"INSERT INTO edges VALUES (1, 2, NULL), ({row})")
    with er.connect(connection, weight="w", default_weight=1) as graph:
        for read in (graph.access.degree, lambda node: graph.resistance(node, 2)):
            with pytest.raises(er.InputError, match=message):
                read(1)
        with pytest.raises(er.InputError, match=message):
            graph.prepare()
            graph.access.degree(1)
