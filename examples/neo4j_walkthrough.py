"""Resistance in Neo4j: load a small graph, ask, store the answers, and watch them follow a change.

Run it with NEO4J_URI, NEO4J_USERNAME and NEO4J_PASSWORD set; `make neo4j-start` prints them for a local server.
It works on nodes labelled ErExampleStop, and deletes them at the end.
"""

import os

from neo4j import GraphDatabase

import er_adapters as er

STOPS = """
CREATE (harbour:ErExampleStop {name: 'Harbour'}), (market:ErExampleStop {name: 'Market'}),
       (park:ErExampleStop {name: 'Park'}), (zoo:ErExampleStop {name: 'Zoo'}),
       (harbour)-[:LINE]->(market), (market)-[:LINE]->(park), (park)-[:LINE]->(harbour), (park)-[:LINE]->(zoo)
"""
NEW_LINE = "MATCH (a:ErExampleStop {name: 'Harbour'}), (b:ErExampleStop {name: 'Zoo'}) CREATE (a)-[:LINE]->(b)"
STORED = "MATCH (a:ErExampleStop)-[r:RESISTANCE]->(b) RETURN a.name, b.name, r.value ORDER BY r.value"

login = (os.environ["NEO4J_USERNAME"], os.environ["NEO4J_PASSWORD"])
with GraphDatabase.driver(os.environ["NEO4J_URI"], auth=login, telemetry_disabled=True) as driver:
    driver.execute_query(STOPS)
    try:
        with er.connect(driver, label="ErExampleStop", rel_type="LINE", key="name") as graph:
            print("Advice:", *graph.info()["advice"])

            r = graph.resistance("Harbour", "Zoo", eps=1e-6)
            print(f"Harbour to Zoo: {r.value:.4f}, certainly between {r.lower:.6f} and {r.upper:.6f}")

            # Results become relationships, which later queries never take for edges.
            graph.write(graph.resistances([("Harbour", "Market"), ("Market", "Zoo")], eps=1e-6), "RESISTANCE")
            for a, b, value in driver.execute_query(STORED).records:
                print(f"Stored: {a} to {b}, {value:.4f}")

            driver.execute_query(NEW_LINE)
            print(f"With a direct line: {graph.resistance('Harbour', 'Zoo', eps=1e-6).value:.4f}")
    finally:
        driver.execute_query("MATCH (stop:ErExampleStop) DETACH DELETE stop")
