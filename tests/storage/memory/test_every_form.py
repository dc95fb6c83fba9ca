"""One graph, as each library builds and saves it, has one answer."""

import gzip
import json
from types import SimpleNamespace

import igraph
import networkit
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest
import rustworkx
import scipy.sparse as sp

from .forms import Drawn

W, NAMED, PLAIN = {"weight": "weight"}, {"named": True}, {"weighted": False}
LISTS = {"file_format": "adjlist"}
SEEDS = range(4)


class Stream:
    """Has nothing but the Arrow stream interface."""

    def __init__(self, table):
        self.__arrow_c_stream__ = table.__arrow_c_stream__


def in_networkit(drawn, directed):
    graph = networkit.Graph(drawn.count, weighted=True, directed=directed)
    for row in drawn.both_ways if directed else drawn.rows:
        graph.addEdge(*row)
    return graph


def in_rustworkx(drawn, kind):
    graph = kind()
    graph.extend_from_weighted_edge_list(drawn.both_ways if kind is rustworkx.PyDiGraph else drawn.rows)
    return graph


def with_edge_index(drawn):
    source, target, weight = map(np.array, zip(*drawn.both_ways, strict=True))
    return {"edge_index": np.stack([source, target]), "edge_weight": weight, "num_nodes": drawn.count}


def frame(drawn):
    return pd.DataFrame(drawn.columns)


def adjacency(drawn):
    return nx.to_pandas_adjacency(drawn.networkx(named=True))


OBJECTS = {
    **{kind: (lambda d, kind=kind: d.networkx(kind), W) for kind in ("Graph", "DiGraph", "MultiGraph", "MultiDiGraph")},
    "networkx edges": (lambda d: d.networkx().edges(data=True), W),
    "networkx bare edges": (lambda d: d.networkx().edges, PLAIN),
    "networkx adj": (lambda d: d.networkx().adj, W),
    "dict of dicts": (lambda d: nx.to_dict_of_dicts(d.networkx(named=True)), W | NAMED),
    "dict of dicts of a multigraph": (lambda d: nx.to_dict_of_dicts(d.networkx("MultiGraph")), W),
    "dict of lists": (lambda d: nx.to_dict_of_lists(d.networkx()), PLAIN),
    "dict of edges": (lambda d: nx.get_edge_attributes(d.networkx(), "weight"), W),
    "dict of columns": (lambda d: d.columns, W),
    "records": (lambda d: frame(d).to_dict("records"), W),
    "igraph": (lambda d: igraph.Graph([r[:2] for r in d.rows], edge_attrs={"weight": d.columns["weight"]}), W),
    "igraph from a matrix": (lambda d: igraph.Graph.Weighted_Adjacency(d.matrix), W),
    "igraph from networkx": (lambda d: igraph.Graph.from_networkx(d.networkx(named=True)), W | NAMED),
    "igraph with names": (
        lambda d: igraph.Graph.TupleList(d.networkx(named=True).edges(data="weight"), weights=True),
        W | NAMED,
    ),
    "rustworkx": (lambda d: in_rustworkx(d, rustworkx.PyGraph), W),
    "rustworkx directed": (lambda d: in_rustworkx(d, rustworkx.PyDiGraph), W),
    "rustworkx from networkx": (
        lambda d: rustworkx.networkx_converter(d.networkx(named=True)),
        W | NAMED | {"key": "payload"},
    ),
    "networkit": (lambda d: in_networkit(d, False), W),
    "networkit directed": (lambda d: in_networkit(d, True), W),
    "edge index": (lambda d: with_edge_index(d)["edge_index"], PLAIN),
    "edge index as lists": (lambda d: with_edge_index(d)["edge_index"].tolist(), PLAIN),
    "nonzero": (lambda d: np.nonzero(d.matrix), PLAIN),
    "edge index in a dict": (with_edge_index, W),
    "edge index in an object": (lambda d: SimpleNamespace(**with_edge_index(d)), {"weight": "edge_weight"}),
    "rows": (lambda d: d.rows, {"weight": 3}),
    "array of rows": (lambda d: np.array(d.rows), {"weight": 3}),
    "pandas": (frame, W),
    "pandas with the ends in its index": (lambda d: frame(d).set_index(["source", "target"]), W),
    "pandas groups": (lambda d: frame(d).groupby(["source", "target"])["weight"].sum(), W),
    "pandas pivot": (lambda d: frame(d).pivot(index="source", columns="target", values="weight").fillna(0), {}),
    "polars": (lambda d: pl.DataFrame(d.columns), W),
    "polars lazy": (lambda d: pl.LazyFrame(d.columns), W),
    "arrow": (lambda d: pa.table(d.columns), W),
    "arrow batch": (lambda d: pa.record_batch(d.columns), W),
    "arrow reader": (lambda d: pa.table(d.columns).to_reader(3), W),
    "arrow stream": (lambda d: Stream(pa.table(d.columns)), W),
    "scipy": (lambda d: nx.to_scipy_sparse_array(d.networkx()), {}),
    **{f"scipy {kind}": (lambda d, k=kind: sp.coo_array(d.matrix).asformat(k), {}) for kind in ("dok", "lil", "dia")},
    "named tuples": (lambda d: frame(d).itertuples(), W),
    "lists of neighbours": (lambda d: igraph.Graph([r[:2] for r in d.rows]).get_adjlist(), PLAIN | LISTS),
    "edges of a multigraph": (lambda d: d.networkx("MultiGraph").edges, PLAIN),
    "pandas categories": (lambda d: frame(d).astype({"source": "category", "target": "category"}), W),
    "pandas stack": (lambda d: pd.DataFrame(d.matrix).stack(), W),
    "pandas pivot of all values": (lambda d: frame(d).pivot(index="source", columns="target").fillna(0), {}),
    "dense": (lambda d: nx.to_numpy_array(d.networkx()), {}),
    "dense with a diagonal": (lambda d: d.matrix + np.eye(d.count), {}),
    "dense triangle": (lambda d: np.tril(d.matrix), {}),
    "dense booleans": (lambda d: d.matrix > 0, PLAIN),
    "dense lists": (lambda d: d.matrix.tolist(), {}),
    "dense float32": (lambda d: d.matrix.astype(np.float32), W),
    "numpy matrix": (lambda d: sp.csr_matrix(d.matrix).todense(), {}),
    "dense pandas": (lambda d: nx.to_pandas_adjacency(d.networkx()), {}),
    "dense pandas with names": (adjacency, NAMED),
    "dense pandas in two orders": (lambda d: adjacency(d).sort_index(), NAMED),
    "dense pandas with a column of names": (lambda d: adjacency(d).reset_index(), NAMED),
    "dense polars": (lambda d: pl.from_numpy(d.matrix), {}),
    "dense polars with names": (lambda d: pl.from_numpy(d.matrix, d.names), NAMED),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_every_object(form):
    make, options = OBJECTS[form]
    for drawn in map(Drawn, SEEDS):
        drawn.check(make(drawn), **options)


def dumped(make):
    return lambda drawn, path: path.write_text(json.dumps(make(drawn)))


def in_sif(drawn, path):
    graph = drawn.networkx(named=True)
    lines = [[node, "pp", *(other for other in graph[node] if other < node)] for node in graph]
    path.write_text("".join(" ".join(line if len(line) > 2 else line[:1]) + "\n" for line in lines))


def npy(make):
    def save(drawn, path):
        with path.open("wb") as file:
            np.save(file, make(drawn))

    return save


def in_workbook(drawn, path):
    with path.open("wb") as file:
        adjacency(drawn).to_excel(file, engine="openpyxl")


FILES = {
    "feather": (lambda d, path: frame(d).to_feather(path), W),
    "feather from polars": (lambda d, path: pl.DataFrame(d.columns).write_ipc(path), W),
    "arrow stream": (lambda d, path: pl.DataFrame(d.columns).write_ipc_stream(path), W),
    "feather matrix": (lambda d, path: pyarrow.feather.write_feather(adjacency(d), path), NAMED),
    "parquet matrix": (lambda d, path: adjacency(d).to_parquet(path), NAMED),
    "parquet matrix with names across": (lambda d, path: adjacency(d).to_parquet(path, index=False), NAMED),
    "parquet matrix with a named index": (lambda d, path: adjacency(d).rename_axis("node").to_parquet(path), NAMED),
    "parquet matrix by numbers": (lambda d, path: pd.DataFrame(d.matrix).to_parquet(path), {}),
    "parquet matrix from polars": (lambda d, path: pl.DataFrame(d.matrix).write_parquet(path), {}),
    "packed parquet matrix": (lambda d, path: path.write_bytes(gzip.compress(adjacency(d).to_parquet())), NAMED),
    "npy rows": (npy(lambda d: np.array(d.rows)), {"weight": 3}),
    "npy matrix": (npy(lambda d: d.matrix), {}),
    "npy edge index": (npy(lambda d: with_edge_index(d)["edge_index"]), PLAIN),
    **{
        f"json by {orient}": (lambda d, path, o=orient: frame(d).to_json(path, orient=o, double_precision=15), W)
        for orient in ("columns", "index", "split", "table", "records", "values")
    },
    "json of unnamed rows": (
        lambda d, path: pd.DataFrame(d.both_ways).to_json(path, orient="index", double_precision=15),
        W,
    ),
    "json matrix": (lambda d, path: adjacency(d).to_json(path, double_precision=15), NAMED),
    "json matrix by numbers": (lambda d, path: pd.DataFrame(d.matrix).to_json(path, double_precision=15), {}),
    "json lists": (dumped(lambda d: d.matrix.tolist()), {}),
    "json columns": (dumped(lambda d: d.columns), W),
    "json dict of lists": (dumped(lambda d: nx.to_dict_of_lists(d.networkx())), PLAIN),
    "json dict of dicts": (dumped(lambda d: nx.to_dict_of_dicts(d.networkx())), W),
    "json adjacency": (dumped(lambda d: nx.adjacency_data(d.networkx(named=True))), W | NAMED),
    "json adjacency summed": (dumped(lambda d: nx.adjacency_data(d.networkx("MultiGraph"))), W | {"parallel": "sum"}),
    "json cytoscape": (dumped(lambda d: nx.cytoscape_data(d.networkx(named=True))), W | NAMED),
    "json cytoscape in one list": (
        dumped(lambda d: [e for group in nx.cytoscape_data(d.networkx())["elements"].values() for e in group]),
        W,
    ),
    "adjlist": (lambda d, path: nx.write_adjlist(d.networkx(), path), PLAIN),
    "adjlist with commas": (lambda d, path: nx.write_adjlist(d.networkx("DiGraph"), path, delimiter=","), PLAIN),
    "multiline adjlist": (lambda d, path: nx.write_multiline_adjlist(d.networkx(named=True), path), W | NAMED),
    "sif": (in_sif, PLAIN | NAMED),
    "matrix": (lambda d, path: np.savetxt(path, d.matrix), {}),
    "matrix of 0 and 1": (lambda d, path: np.savetxt(path, d.matrix > 0, "%d", ","), PLAIN),
    "matrix of booleans": (lambda d, path: (adjacency(d) > 0).to_csv(path), PLAIN | NAMED),
    "matrix from pandas": (lambda d, path: pd.DataFrame(d.matrix).to_csv(path), {}),
    "matrix with no index": (lambda d, path: pd.DataFrame(d.matrix).to_csv(path, index=False), {}),
    "matrix with no header": (lambda d, path: pd.DataFrame(d.matrix).to_csv(path, header=False), {}),
    "matrix with names": (lambda d, path: adjacency(d).to_csv(path), NAMED),
    "matrix with names across": (lambda d, path: adjacency(d).to_csv(path, index=False), NAMED),
    "matrix with names down": (lambda d, path: adjacency(d).to_csv(path, header=False), NAMED),
    "matrix with a named corner": (lambda d, path: adjacency(d).to_csv(path, sep="\t", index_label="node"), NAMED),
    "matrix as R writes it": (lambda d, path: adjacency(d).to_csv(path, sep=" ", index_label=False), NAMED),
    "matrix with decimal commas": (lambda d, path: adjacency(d).to_csv(path, sep=";", decimal=","), NAMED),
    "matrix in a workbook": (in_workbook, NAMED),
    "edge index": (lambda d, path: np.savetxt(path, with_edge_index(d)["edge_index"], "%d"), PLAIN),
}


@pytest.mark.parametrize("form", FILES)
def test_every_file_under_a_name_that_says_nothing(form, tmp_path):
    write, options = FILES[form]
    for drawn in map(Drawn, SEEDS):
        write(drawn, tmp_path / "download")
        drawn.check(tmp_path / "download", **options)
