"""Public graphs and a million-leaf star, bulk-loaded into a server of their own."""

import numpy as np
import pytest

import er_adapters as er
from tests.support.neo4j_server import Neo4jServer
from tests.support.oracles import assert_certified
from tests.support.servers import running

pytestmark = pytest.mark.xdist_group("neo4j-large")

LEAVES = 1_000_000


@pytest.fixture(scope="module")
def url(data):
    star = np.column_stack([np.zeros(LEAVES, int), np.arange(1, LEAVES + 1)])
    graphs = {"facebook": data.edges("facebook"), "dblp": data.edges("dblp"), "star": star}
    with running(Neo4jServer(graphs=graphs, heap="768m")) as server:
        server.constrain("facebook")
        server.constrain("dblp")
        yield server.login_url


@pytest.mark.parametrize("method", ["local", "auto"])
@pytest.mark.parametrize("name", ["facebook", "dblp"])
def test_reference_pairs(url, data, name, method):
    known = data.reference(name)
    with er.connect(url, label=name) as graph:
        assert_certified(graph.resistances(known.pairs, eps=0.01, method=method), known.resistance, eps=0.01)


def test_a_cold_query_takes_few_round_trips(url, data):
    trips = []
    with er.connect(url, label="dblp") as graph:
        for s, t in data.reference("dblp").pairs[:11]:
            graph.refresh()
            trips.append(graph.resistance(s, t, eps=0.01, method="local").cost.round_trips + 1)
    assert np.median(trips) <= 12


def test_a_scan_that_outgrows_its_reader_can_be_left(url, data):
    with er.connect(url, label="dblp") as graph:
        assert 0 < len(next(graph.access.scan())) < 1_049_866
        facts = graph.info(check=True)
    assert (facts["nodes"], facts["edges"]) == (317_080, 1_049_866)


def test_a_million_neighbours(url):
    with er.connect(url, label="star", cache_mb=256) as graph:
        estimate = graph.resistance(0, 7, method="local")
    assert estimate.lower <= 1 <= estimate.upper
    assert estimate.cost.entries_fetched > LEAVES
    with er.connect(url, label="star", cache_mb=8) as graph, pytest.raises(er.TooLarge, match=r"Node 0 .*cache_mb"):
        graph.access.degree(0)
