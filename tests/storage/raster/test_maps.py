import dataclasses
import pickle

import numpy as np
import pytest
import rasterio
from matplotlib import font_manager, get_data_path
from matplotlib.image import imread

import er_adapters as er
from er_adapters.render.heat_map import MapView, heat_map
from er_adapters.results import check_map_destination, node_scores
from .support import (
    ROTATED,
    TRANSFORM,
    VALUES,
    assert_surface,
    costs,
    refusal,
    silently,
    table_of,
    tiff,
    whole,
    written,
)

pytestmark = silently
THIRDS = VALUES / 3e7


def scores_on(graph, values=THIRDS, marks=None):
    """In another order than the cells'."""
    codes = np.arange(whole(graph).node_count)[::-1]
    column = values[~np.isnan(values)][codes]
    columns = {field.name: column for field in dataclasses.fields(er.NodeScores)[1:]}
    return node_scores(whole(graph), codes, columns, "current", marks)


def test_scores_remember_their_cells(tmp_path):
    scores = scores_on(costs(written(tmp_path / "cost.asc")))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(scores)).to_array(), THIRDS)
    np.testing.assert_array_equal(scores[scores.value > 1e-7].to_array(), np.where(THIRDS > 1e-7, THIRDS, np.nan))
    (row,) = scores[1].to_arrow().select(["node", "row", "column", "x", "y"]).to_pylist()
    assert row == {"node": "(2, 2)", "row": 2, "column": 2, "x": 125, "y": 205}
    assert "node" not in vars(scores)
    assert scores.to_dict() == {cell: value for cell, value in np.ndenumerate(THIRDS) if value > 0}
    assert dataclasses.replace(scores, value=scores.lower).node[0] == (2, 3)


@pytest.mark.parametrize("name", ["map.tif", "map.TIFF", "map.asc"])
def test_a_map_reads_back_to_the_last_digit(name, tmp_path):
    transform = rasterio.Affine(0.1, 0, 500000.3, 0, -0.1, 4100000.7)
    scores_on(costs(tiff(tmp_path / "cost.tif", transform=transform, crs="EPSG:32611"))).write(tmp_path / name)
    with rasterio.Env(AAIGRID_DATATYPE="Float64"), rasterio.open(tmp_path / name) as dataset:
        np.testing.assert_array_equal(dataset.read(1, masked=True).filled(np.nan), THIRDS)
        assert dataset.transform.almost_equals(transform, 1e-8) and dataset.crs.to_epsg() == 32611
    again = costs(tmp_path / name)
    assert_surface(again, THIRDS, transform)
    assert again.info()["crs"] == "WGS 84 / UTM zone 11N"


def test_turned_rasters_keep_each_value_in_its_place(tmp_path):
    south_up = costs(tiff(tmp_path / "a.tif", VALUES[::-1], rasterio.Affine(10, 0, 100, 0, 10, 200)))
    scores_on(south_up, VALUES[::-1]).write(tmp_path / "map.asc")
    with rasterio.open(tmp_path / "map.asc") as dataset:
        np.testing.assert_array_equal(dataset.read(1, masked=True).filled(np.nan), VALUES)
        assert dataset.transform == TRANSFORM
    rotated = scores_on(costs(tiff(tmp_path / "b.tif", transform=ROTATED)))
    assert "Write a .tif" in refusal(rotated.write, tmp_path / "map.asc")
    rotated.write(tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as dataset:
        assert dataset.transform.almost_equals(ROTATED)


def test_the_map_of_an_array_and_an_old_crs_beside_it(tmp_path):
    scores = scores_on(costs(VALUES))
    scores.write(tmp_path / "map.tif")
    assert table_of(costs(tmp_path / "map.tif")).where.given is None
    written(tmp_path / "map.prj", "old")
    with pytest.warns(er.Notice, match="lies beside it"):
        scores.write(tmp_path / "map.asc")
    assert_surface(costs(tmp_path / "map.asc"), THIRDS, rasterio.Affine(1, 0, 0, 0, -1, 3))


@pytest.mark.parametrize(
    ("name", "stale"),
    [("map.tif", ["map.tif.ovr", "map.tif.aux.xml", "map.tif.msk", "map.tfw"]), ("map.asc", ["map.asc.aux.xml"])],
)
def test_old_sidecars_are_named_and_kept(name, stale, tmp_path):
    paths = [written(tmp_path / sidecar, "old") for sidecar in stale]
    with pytest.warns(er.Notice, match=", ".join(stale)) as notices:
        scores_on(costs(VALUES)).write(tmp_path / name)
    assert len(notices) == 1 and all(path.read_text() == "old" for path in paths)


@pytest.mark.filterwarnings("error::UserWarning")
def test_labels_take_a_font_that_has_their_letters(monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if font.fname.startswith(get_data_path())]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    marks = {"北": np.array([0]), "Ⓐ": np.array([3])}  # Of Matplotlib's own fonts, STIX has the second.
    with pytest.warns(er.Notice, match="has '北'") as notices:
        figure = heat_map(MapView(np.ones((2, 2)), None, None, "current", marks))
        figure.draw_without_rendering()
    assert len(notices) == 1 and [label.get_text() for label in figure.axes[0].texts] == ["<5317>", "Ⓐ"]


def test_what_cannot_be_written_is_refused_first(tmp_path):
    path, plain = written(tmp_path / "cost.asc"), er.connect([(1, 2)])
    table = table_of(costs(path))
    assert "is an input" in refusal(check_map_destination, path, table, path)
    assert "folder is missing" in refusal(check_map_destination, tmp_path / "no" / "a.png", table)
    assert "needs a raster" in refusal(check_map_destination, tmp_path / "a.png", whole(plain).table)
    assert "needs a raster" in refusal(scores_on(plain, np.ones(2)).write, tmp_path / "a.tif")
    assert "not those of a raster" in refusal(scores_on(plain, np.ones(2)).to_array)
    assert list(tmp_path.iterdir()) == [path]


def test_the_picture_has_north_up_and_nodata_in_grey(tmp_path):
    values = np.array([[9.0, 9], [0, np.nan]])
    graph = costs(tiff(tmp_path / "a.tif", values[::-1] + 1, rasterio.Affine(10, 0, 100, 0, 10, 200)))
    scores_on(graph, values[::-1], {r"$\no{such$": np.array([1]), "lost": np.array([], int)}).write(tmp_path / "a.png")
    pixels = imread(tmp_path / "a.png")[:, :, :3]
    height, width = pixels.shape[:2]
    top, low, nodata = (pixels[int(height * y), int(width * x)] for y, x in ((0.15, 0.3), (0.7, 0.3), (0.7, 0.7)))
    assert top[0] > 0.9 > top[2] and low.max() < 0.1 and np.ptp(nodata) < 0.05 < 0.7 < nodata[0] < 0.9


def test_the_scale_is_not_swamped_and_a_thin_corridor_survives():
    values = np.ones((8, 4000))
    values[:, 2001], values[:, :100] = 1.4, 1000
    (axes,) = heat_map(MapView(values, None, None, "current", {"a": np.flatnonzero(values == 1000)})).axes
    assert axes.images[0].get_clim() == (0, 1)
    assert "stops at 1. The largest value is 1e+03" in axes.get_title() and "stretched" in axes.get_title()
    values[:, :100] = 1
    (axes,) = heat_map(MapView(values, None, None, "current", {})).axes
    assert axes.images[0].get_array().shape == (8, 1000) and axes.images[0].get_array().max() == 1.4
