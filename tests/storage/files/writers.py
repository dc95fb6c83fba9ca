"""A weighted graph on the nodes 1 to n as the bytes of each format, written by other libraries wherever one can."""

import csv
import io
import json
from functools import partial

import networkx as nx
import scipy.io
import scipy.sparse as sp

from .reading import workbook


def _through(write):
    def writer(graph):
        write(graph, buffer := io.BytesIO())
        return buffer.getvalue()

    return writer


def _rows(graph):
    return list(graph.edges(data="weight"))


def _delimited(graph, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows([("source", "target", "weight"), *_rows(graph)])
    return text.getvalue().encode()


def _lines(*lines):
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()


def _metis(graph):
    lists = ([word for v in graph[u] for word in (v, graph[u][v]["weight"])] for u in sorted(graph))
    return _lines((len(graph), graph.size(), 1), *lists)


def _matrix(graph):
    return nx.to_scipy_sparse_array(graph, sorted(graph), format="coo")


ANY_IDS = {
    "csv": partial(_delimited, quoting=csv.QUOTE_NONNUMERIC),
    "tsv": partial(_delimited, delimiter="\t", quoting=csv.QUOTE_ALL, lineterminator="\n"),
    "spaces": partial(_delimited, delimiter=" ", quoting=csv.QUOTE_ALL),
    "jsonl": lambda graph: _lines(*([json.dumps({"source": u, "target": v, "weight": w})] for u, v, w in _rows(graph))),
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"), indent=1).encode(),
    "graphml": _through(nx.write_graphml_xml),
    "gexf": _through(nx.write_gexf),
    "gml": _through(nx.write_gml),
}
NUMBERED = {
    "plain": _through(nx.write_weighted_edgelist),
    "networkx": _through(nx.write_edgelist),
    "konect": lambda graph: _lines(("% sym posweighted",), ("%", graph.size(), len(graph), len(graph)), *_rows(graph)),
    "mtx": _through(lambda graph, file: scipy.io.mmwrite(file, _matrix(graph), symmetry="symmetric")),
    "dense mtx": _through(lambda graph, file: scipy.io.mmwrite(file, _matrix(graph).toarray(), symmetry="general")),
    "dimacs": lambda graph: _lines(("p sp", len(graph), graph.size()), *(("a", *row) for row in _rows(graph))),
    "metis": _metis,
    "pajek": _through(nx.write_pajek),
    "xlsx": lambda graph: workbook(edges=[("source", "target", "weight"), *_rows(graph)]),
    "npz": _through(lambda graph, file: sp.save_npz(file, _matrix(graph).tocsr(), compressed=False)),
}
WRITERS = ANY_IDS | NUMBERED
WITHOUT_LONE_NODES = {"csv", "tsv", "spaces", "jsonl", "plain", "networkx", "xlsx"}
