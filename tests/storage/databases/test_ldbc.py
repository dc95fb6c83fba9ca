"""The LDBC sample, whose persons, tags and organisations share ids, against a dense solve."""

import csv

import pytest
import sqlalchemy as sa

from tests.support.oracles import assert_certified
from tests.support.stores import on

FILES = {
    "knows": ("person_knows_person", "Person"),
    "interest": ("person_hasInterest_tag", "Tag"),
    "study": ("person_studyAt_organisation", "Organisation"),
}
CUT_OFF = {"cut": 1285000000000}


def load(store, folder):
    store.empty()
    for name, (file, label) in FILES.items():
        _, *lines = (folder / "ldbc" / f"{file}_0_0.csv").read_text().splitlines()
        rows = [[*map(int, line.split("|")), 0][:3] for line in lines]
        if store.name == "neo4j":
            store.server.query(f"CREATE INDEX IF NOT EXISTS FOR (n:{label}) ON (n.id)")
            store.server.query("CALL db.awaitIndexes()")
            ends = f"MERGE (a:Person {{id: row[0]}}) MERGE (b:{label} {{id: row[1]}})"
            store.server.query(f"UNWIND $rows AS row {ends} CREATE (a)-[:{name} {{at: row[2]}}]->(b)", rows=rows)
        elif store.name == "duckdb":
            store.run(
                f"CREATE TABLE {name} AS FROM (VALUES {', '.join(str(tuple(row)) for row in rows)}) t(a, b, made)"
            )
        else:
            store.server.create(name, dict.fromkeys(("a", "b", "made"), sa.BigInteger), rows)


def options_for(store, graph):
    if store.name == "neo4j":
        everything = {"rel_type": list(FILES)}
        return (
            everything
            if graph == "all"
            else everything | {"where": "type(r) = 'knows' AND r.at < $cut", "params": CUT_OFF}
        )
    parts = [
        f"SELECT concat('Person:', a) AS source, concat('{label}:', b) AS target FROM {name}"
        for name, (_, label) in FILES.items()
    ]
    return (
        {"query": " UNION ALL ".join(parts)}
        if graph == "all"
        else {"query": f"{parts[0]} WHERE made < :cut", "params": CUT_OFF}
    )


@on(["neo4j", "duckdb", "postgresql", "mariadb"])
def test_the_reference_values(store, data):
    load(store, data.folder)
    with (data.folder / "reference" / "ldbc.csv").open() as file:
        reference = list(csv.DictReader(file))
    for graph in ("all", "early"):
        rows = [row for row in reference if row["graph"] == graph]
        pairs, truth = [(row["source"], row["target"]) for row in rows], [float(row["resistance"]) for row in rows]
        for method, rtol in (("local", 1e-3), ("exact", 1e-8)):
            found = store.connect(**options_for(store, graph)).resistances(pairs, method=method, rtol=rtol)
            assert_certified(found, truth, rtol=rtol)
            assert found.value == pytest.approx(truth, rel=2 * rtol)
