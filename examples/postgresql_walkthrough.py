"""Resistance in PostgreSQL: index a table of cables, ask, and join the stored answers in SQL.

Run it as `python examples/postgresql_walkthrough.py postgresql+psycopg://USER@HOST/DATABASE`, with the password
in PGPASSWORD. It works in a new schema called er_example, and drops it at the end.
"""

import sys

import sqlalchemy as sa

import er_adapters as er

CABLES = """
CREATE SCHEMA er_example;
CREATE TABLE er_example.cables (from_bus text, to_bus text, ohms float8);
INSERT INTO er_example.cables
VALUES ('plant', 'north', 2), ('north', 'town', 3), ('plant', 'town', 5), ('town', 'farm', 4)
"""
# A cable whose ends are as far apart as its own resistance has no other path beside it.
BRIDGES = """
SELECT from_bus, to_bus FROM er_example.cables
JOIN er_example.across ON (source, target) = (from_bus, to_bus) WHERE lower > 0.999 * ohms
"""

if len(sys.argv) != 2:
    sys.exit(__doc__)
engine = sa.create_engine(sys.argv[1])


def sql(statement):
    with engine.begin() as connection:
        result = connection.execute(sa.text(statement))
        return result.all() if result.returns_rows else []


sql(CABLES)
try:
    with er.connect(engine, table="er_example.cables", weight="ohms", weight_is="resistance") as graph:
        print(*graph.prepare(), sep="\n")
        print(f"plant to farm: {graph.resistance('plant', 'farm', rtol=1e-6).value:.4f} ohms")

        pairs = sql("SELECT from_bus, to_bus FROM er_example.cables")
        graph.write(graph.resistances(pairs, rtol=1e-6), "across")
        for a, b in sql(BRIDGES):
            print(f"No other path: {a} to {b}")

        sql("INSERT INTO er_example.cables VALUES ('plant', 'farm', 6.5)")
        print(f"With a new cable: {graph.resistance('plant', 'farm', rtol=1e-6).value:.4f} ohms")
finally:
    sql("DROP SCHEMA er_example CASCADE")
    engine.dispose()
