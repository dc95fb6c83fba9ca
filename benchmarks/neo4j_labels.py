"""What two labels and a filter add to a cold query on Neo4j.

One server holds DBLP twice: under one label, and split between two by the parity of the ids, with a property on each
relationship. The filter reads that property and passes every edge, so both sides answer the same question.
The two sides take turns on each pair. One round's ratio moves by several percent, so a pair's cost is its median
over some rounds.
"""

import numpy as np

import er_adapters as er
from tests.support.neo4j_server import Neo4jServer
from .harness import data, duration, publish, timed, times
from .neo4j_cold import EPS, WARM_UP_ROUNDS

LABELS = ("Author", "Editor")
ROUNDS = 7


def cold_query(graph, s, t, truth):
    graph.refresh()
    seconds, estimate = timed(lambda: graph.resistance(s, t, eps=EPS, method="local"))
    assert estimate.lower <= truth <= estimate.upper <= estimate.lower + 2 * EPS
    return seconds, estimate.cost.round_trips + 1, estimate.cost.entries_fetched


def measure(url):
    known = data.reference("dblp")
    filtered = {"where": "r.year >= $first", "params": {"first": 2000}}
    with er.connect(url, label="Person") as one, er.connect(url, label=LABELS, **filtered) as two:
        rounds = [
            [
                [cold_query(one, s, t, truth), cold_query(two, *(f"{LABELS[n % 2]}:{n}" for n in (s, t)), truth)]
                for (s, t), truth in zip(known.pairs.tolist(), known.resistance, strict=True)
            ]
            for _ in range(WARM_UP_ROUNDS + ROUNDS)
        ]
    medians = np.median(np.median(rounds[WARM_UP_ROUNDS:], axis=0), axis=0)
    publish(
        "neo4j-labels",
        ["DBLP in Neo4j, eps 0.01, empty cache", "Median time", "Round trips", "Edges sent", "Ratio"],
        [
            [name, duration(seconds), f"{trips:g}", f"{entries:,.0f}", times(seconds / medians[0, 0])]
            for name, (seconds, trips, entries) in zip(("One label", "Two labels and a filter"), medians, strict=True)
        ],
    )


if __name__ == "__main__":
    edges = data.edges("dblp")
    with Neo4jServer(graphs={"Person": edges, LABELS: edges}, heap="2g", quick_start=False) as started:
        for label in ("Person", *LABELS):
            started.constrain(label)
        measure(started.login_url)
