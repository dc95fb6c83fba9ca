import itertools
import math

import numpy as np
import pytest
import rasterio
from scipy.sparse.csgraph import connected_components

import er_adapters as er
from er_adapters.storage.files.raster_groups import raster_groups
from er_adapters.storage.raster.cells import cell_table

HEADER = "ncols 4\nnrows 3\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n"
BODY = "1 2.5 3 4\n5 -9999 7 8\n9 10 11 0.125\n"
VALUES = np.array([[1, 2.5, 3, 4], [5, np.nan, 7, 8], [9, 10, 11, 0.125]])
TRANSFORM, ROTATED = rasterio.Affine(10, 0, 100, 0, -10, 230), rasterio.Affine(8, 6, 100, 6, -8, 230)


def whole(graph):
    return graph._opened.run(lambda job: job.whole())


def table_of(graph):
    return cell_table(whole(graph).table)


def groups_on(graph, given, what="site", header=None):
    return {name: ids.tolist() for name, ids in raster_groups(given, table_of(graph), what, header, None).items()}


def edges_of(graph):
    ids, low, high, weights, _ = whole(graph).edges()
    return dict(
        zip(zip(ids[low], ids[high], strict=True), np.ones(len(low)) if weights is None else weights, strict=True)
    )


def expected_edges(values, weight_is="resistance", neighbors=8, average="resistance"):
    """Straight from the definition, one pair of cells at a time."""
    cells = {cell: float(value) for cell, value in np.ndenumerate(values) if 0 < value < math.inf}
    conductance = {cell: 1 / value if weight_is == "resistance" else value for cell, value in cells.items()}
    edges = {}
    for (a, g), (b, h) in itertools.combinations(conductance.items(), 2):
        if math.dist(a, b) < (1.5 if neighbors == 8 else 1.1):
            edges[a, b] = (2 / (1 / g + 1 / h) if average == "resistance" else (g + h) / 2) / math.dist(a, b)
    return pytest.approx(edges, rel=1e-14, abs=0)


def assert_surface(graph, values=VALUES, transform=TRANSFORM):
    assert edges_of(graph) == expected_edges(values)
    assert table_of(graph).where.given == tuple(transform)[:6]


def dense_between(graph, sources, targets, shorts=()):
    if not sources or not targets:
        return math.inf
    at = {cell: code for code, cell in enumerate(whole(graph).ids)}
    wires, weights = np.zeros((2, len(at), len(at)))
    for group in (sources, targets, *shorts):
        wires[[at[cell] for cell in group[:1]], [at[cell] for cell in group]] = 1
    for (a, b), weight in edges_of(graph).items():
        weights[at[a], at[b]] = weights[at[b], at[a]] = weight
    count, node = connected_components(wires, directed=False)
    weights = np.eye(count)[node].T @ weights @ np.eye(count)[node]
    s, t, component = node[at[sources[0]]], node[at[targets[0]]], connected_components(weights)[1]
    flow = np.eye(count)[s] - np.eye(count)[t]
    inverse = np.linalg.pinv(np.diag(weights.sum(1)) - weights, 1e-12, hermitian=True)
    return flow @ inverse @ flow if component[s] == component[t] else math.inf


def written(path, text=HEADER + BODY):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def tiff(path, values=VALUES, transform=TRANSFORM, edit=lambda dataset: None, **profile):
    bands = np.array(values, ndmin=3)
    shape = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(path, "w", "GTiff", dtype=bands.dtype, transform=transform, **shape, **profile) as dataset:
        dataset.write(bands)
        edit(dataset)
    return path


def costs(given, **options):
    shape = {} if hasattr(given, "suffix") else {"file_format": "raster"}
    return er.connect(given, **{"weight_is": "resistance"} | shape | options)


def refusal(call, *arguments, **options):
    with pytest.raises(er.Error) as caught:
        call(*arguments, **options)
    return str(caught.value)


silently = pytest.mark.filterwarnings("error::er_adapters.Notice")
