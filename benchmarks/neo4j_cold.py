"""A certified answer from Neo4j with our cache empty, against exporting the edges and solving.

DBLP is bulk-loaded into a server that this script starts. Both sides meet a warm server over an open connection,
and both use the official driver with its Rust extension. The rival is the fastest of two exports and two solvers.
"""

from itertools import chain

import numpy as np

import er_adapters as er
from tests.support.neo4j_server import Neo4jServer
from .harness import adjacency, data, duration, matrix, publish, timed, times
from .peers import RESIDUALS, approx_chol_cg, jacobi_cg

EPS = 0.01
WARM_UP_ROUNDS = 3
RIVAL_PAIRS = 5


def export_flat(server):
    ((sources, targets),) = server.query("MATCH (a:Author)-[:EDGE]->(b:Author) RETURN collect(a.id), collect(b.id)")
    return np.column_stack([np.array(sources), np.array(targets)])


def export_lists(server):
    ((ids, lists),) = server.query("MATCH (a:Author) RETURN collect(a.id), collect([(a)-[:EDGE]->(b:Author) | b.id])")
    return np.column_stack([np.repeat(ids, list(map(len, lists))), np.fromiter(chain.from_iterable(lists), np.int64)])


def adjacency_of(edges):
    present = np.zeros(edges.max() + 1, np.bool_)
    present[edges] = True
    row_of = np.cumsum(present) - 1
    return adjacency(row_of[edges], row_of[-1] + 1), row_of


def solving_seconds(graph, peer, rows, truths):
    """Set-up plus the median solve, each at the loosest tolerance that turns out to be accurate enough."""
    set_up, solve = timed(lambda: peer(graph))
    solves = []
    for (s, t), truth in zip(rows, truths, strict=True):
        for rtol in RESIDUALS:
            seconds, value = timed(lambda: solve(s, t, rtol))  # noqa: B023
            if abs(value - truth) <= EPS:
                break
        assert abs(value - truth) <= EPS
        solves.append(seconds)
    return set_up + np.median(solves)


def export_and_solve(server, known):
    exporting, edges = min(
        (timed(lambda export=export: export(server), 4) for export in (export_flat, export_lists)),
        key=lambda result: result[0],
    )
    building, (graph, row_of) = timed(lambda: adjacency_of(edges), 2)
    assert graph.nnz == matrix("dblp")[0].nnz
    rows, truths = row_of[known.pairs[:RIVAL_PAIRS]], known.resistance[:RIVAL_PAIRS]
    solving = min(solving_seconds(graph, peer, rows, truths) for peer in (jacobi_cg, approx_chol_cg))
    return exporting, building + solving


def cold_queries(graph, known):
    """The seconds, round trips and entries fetched of each pair."""
    costs = []
    for (s, t), truth in zip(known.pairs, known.resistance, strict=True):
        graph.refresh()
        seconds, estimate = timed(lambda: graph.resistance(s, t, eps=EPS, method="local"))  # noqa: B023
        assert estimate.lower <= truth <= estimate.upper <= estimate.lower + 2 * EPS
        # The cost counts batches. One more request, at the start, asks whether the data has changed.
        costs.append((seconds, estimate.cost.round_trips + 1, estimate.cost.entries_fetched))
    return costs


def measure(server):
    known = data.reference("dblp")
    with er.connect(server.login_url, label="Author", rel_type="EDGE", key="id") as graph:
        for _ in range(WARM_UP_ROUNDS):
            cold_queries(graph, known)
        seconds, round_trips, entries = np.median(cold_queries(graph, known), axis=0)
    exporting, solving = export_and_solve(server, known)
    rival, every_entry = exporting + solving, matrix("dblp")[0].nnz
    publish(
        "neo4j-cold",
        ["DBLP in Neo4j, eps 0.01", "Time to an answer", "Round trips", "Edges sent", "Sooner by"],
        [
            [
                "`method='local'`, empty cache, median of 100 pairs",
                duration(seconds),
                f"{round_trips:g}",
                f"{entries:,.0f}",
                times(rival / seconds),
            ],
            [
                f"Export ({duration(exporting)}), then build and solve ({duration(solving)})",
                duration(rival),
                "1",
                f"{every_entry // 2:,}",
                "",
            ],
        ],
    )


if __name__ == "__main__":
    with Neo4jServer(graphs={"Author": data.edges("dblp")}, heap="2g", quick_start=False) as started:
        started.constrain("Author")
        measure(started)
