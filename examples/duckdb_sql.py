"""Rank friend suggestions by effective resistance without leaving DuckDB. Run: python examples/duckdb_sql.py"""

import duckdb

import er_adapters as er

connection = duckdb.connect()

# Two made-up circles of five people, who all know each other within a circle. Only 4 and 5 join the circles.
connection.execute("""
    CREATE TABLE friends AS
    SELECT a, b FROM range(10) AS s(a), range(10) AS t(b) WHERE a < b AND (a // 5 = b // 5 OR (a, b) = (4, 5));
    DELETE FROM friends WHERE (a, b) = (0, 1);
    CREATE TABLE candidates AS FROM (VALUES (0, 1), (0, 5), (0, 9), (0, NULL)) AS t(a, b);
""")

with er.connect(connection, table="friends") as graph:
    graph.register_sql()

    print("The lower the resistance, the better two people are connected. NULL in gives NULL out.")
    connection.sql("SELECT a, b, resistance(a, b) AS r FROM candidates ORDER BY r").show()

    print("With a tolerance, and the interval that certainly holds the true value:")
    connection.sql("""
        SELECT a, b, r.lower, r.upper
        FROM (SELECT a, b, resistance_bounds(a, b, eps := 0.001) AS r FROM candidates WHERE b IS NOT NULL)
    """).show()

    print("Answers follow the table. A second link between the circles brings 0 and 9 closer:")
    connection.execute("INSERT INTO friends VALUES (1, 8)")
    connection.sql("SELECT resistance(0, 9)").show()

    print("Results can be stored beside the edges:")
    graph.write(graph.resistances([(0, 1), (0, 9)]), "scores")
    connection.sql("SELECT source, target, value, guarantee FROM scores").show()
