import gzip
import io
import select
import socket
import sys
import zipfile

import numpy as np
import pytest
import rasterio

import er_adapters as er
from .support import (
    BODY,
    HEADER,
    TRANSFORM,
    VALUES,
    assert_surface,
    costs,
    refusal,
    silently,
    tiff,
    written,
)

pytestmark = silently
GRID = HEADER + BODY
UTM = rasterio.CRS.from_epsg(32611)


SPELLINGS = {
    "plain": GRID,
    "windows": b"\xef\xbb\xbf" + GRID.replace("\n", "\t\r\n").replace(" ", "\t").encode() + b"\x1a",
    "old mac": GRID.replace("\n", "\r").rstrip(),
    "utf-16": GRID.encode("utf-16"),
    "gzip": gzip.compress(GRID.encode()),
    "keys in any order": "\n" + "\n".join(reversed(HEADER.upper().splitlines())) + "\n\n  " + BODY,
    "centres": GRID.replace("corner 100", "center 105").replace("corner 200", "center 205"),
    "dx and dy": GRID.replace("cellsize 10", "dx 10\ndy 1e1"),
    "no nodata line": GRID.replace("NODATA_value -9999\n", "").replace("-9999", "NaN"),
    "nan": GRID.replace("-9999", "nan"),
    "na": HEADER + BODY.replace("-9999", "NA"),
    "windows nan": GRID.replace("-9999", "-1.#IND"),
    "positive nodata": GRID.replace("-9999", "255"),
    "rounded nodata": HEADER.replace("-9999", "-3.4028234663852886e+38") + BODY.replace("-9999", "-3.402823E+038"),
    "wrapped": HEADER + "1 2.5 3\n4 5 -9999\n7 8 9 10 11\n0.125",
    "one line": HEADER + BODY.replace("\n", " "),
    "decimal commas": GRID.replace("size 10", "size 10.0").replace(".", ","),
    "csv": HEADER.replace(" ", ",").replace("\n", ",,\n") + BODY.replace(" ", ","),
    "semicolons": GRID.replace(" ", ";").replace(".", ","),
    "signs": GRID.replace("\n1 2.5", "\n+1. .25D+01"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_ascii_grid_however_it_is_spelt(spelling, tmp_path):
    assert_surface(costs(written(tmp_path / "cost.txt", SPELLINGS[spelling])))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("5 -9999 7", "5 7", "A row has 3 values (cost.asc, line 8"),
        ("8\n9 ", "8 9\n", "A row has 5 values"),
        ("9 10 11 0.125\n", "", "8 values in 2 lines, but the header declares 3 rows of 4 cells"),
        ("0.125\n", "0.125\n1 1 1 1\n", "16 values in 4 lines"),
        (BODY, "", "0 values"),
        ("ncols 4\nnrows 3", "ncols 3\nnrows 4", "Swap nrows and ncols"),
        ("ncols 4\nnrows 3", "ncols 100000\nnrows 90000", "90,000 rows of 100,000 cells, but the file has only"),
        ("nrows 3", "nrows 3.5", "positive whole number"),
        ("cellsize 10", "cellsize 0", "positive number (cost.asc, line 5"),
        ("cellsize 10", "cellsize ten", "one number"),
        ("cellsize 10\n", "", "no cellsize"),
        ("cellsize 10", "cellsize 10\ncellsize 20", "twice"),
        ("cellsize 10", "cellsize 10\nxllcenter 3", "both xllcorner and xllcenter"),
        ("NODATA_value", "MISSING", "'missing' among its keys"),
        ("NODATA_value -9999\n", "", "(line 7) has the negative resistance -9999. If it stands for NODATA, write `NO"),
        (" 7 ", " 7x ", "'7x' is not a number (cost.asc, line 8"),
        (" 7 ", " 7,5 ", "points and commas"),
    ],
)
def test_a_faulty_grid(old, new, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert words in refusal(costs, written(tmp_path / "cost.asc", GRID.replace(old, new)).relative_to(tmp_path))


def test_doubtful_grids_get_a_notice(tmp_path):
    path = written(tmp_path / "cost.asc", HEADER.replace("nrows 3", "nrows 1") + "1,500 2,500 1 1")
    with pytest.warns(er.Notice, match="decimal="):
        assert costs(path).resistance((0, 0), (0, 1)).value == pytest.approx(2)
    assert costs(path, decimal="comma").resistance((0, 0), (0, 1)).value == pytest.approx(2)
    assert costs(path, decimal="point").resistance((0, 0), (0, 1)).value == pytest.approx(2000)
    with pytest.warns(er.Notice, match="10 wide and 20 high"):
        costs(written(path, GRID.replace("cellsize 10", "dx 10\ndy 20")))
    with pytest.warns(er.Notice, match="swap nrows and ncols"):
        costs(written(path, HEADER.replace("nrows 3", "nrows 2") + "1 1\n" * 4))


def test_a_fault_in_a_later_block_is_placed(tmp_path):
    rows = ["1.000000000000000000000000000000 " * 4] * 20_000
    text = HEADER.replace("nrows 3", "nrows 20001") + "\n".join([*rows, "1 1 -2 1"])
    assert "row 20000, column 2" in (message := refusal(costs, written(tmp_path / "cost.asc", text)))
    assert "(line 20007)" in message


def test_the_crs_beside_a_grid_is_kept_also_in_an_archive(tmp_path):
    written(tmp_path / "cost.prj", UTM.to_wkt())
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("maps/land.asc", GRID)
        archive.writestr("maps/land.prj", UTM.to_wkt())
    for path in (written(tmp_path / "cost.asc.gz", SPELLINGS["gzip"]), tmp_path / "all.zip"):
        assert_surface(graph := costs(path))
        assert graph.info()["crs"] == "WGS 84 / UTM zone 11N"


def test_standard_input(tmp_path, monkeypatch):
    for content in (GRID.encode(), tiff(tmp_path / "cost.tif").read_bytes()):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert_surface(er.connect("-", weight_is="resistance"))


def test_geotiffs(tmp_path):
    def scale(dataset):
        dataset.scales, dataset.offsets = [0.125], [-1]

    def mask(dataset):
        dataset.write_mask(~np.isnan(VALUES))

    lowest, path = float(np.finfo(np.float32).min), tmp_path / "cost.dat"
    assert_surface(costs(tiff(path, np.nan_to_num(VALUES, nan=lowest).astype("f4"), nodata=lowest, crs=UTM)))
    assert costs(path).info()["crs"] == "WGS 84 / UTM zone 11N"
    with rasterio.open(path) as dataset:
        assert_surface(er.connect(dataset, weight_is="resistance"))
    assert "not an open" in refusal(er.connect, dataset, weight_is="resistance")
    assert_surface(costs(tiff(path, np.nan_to_num(8 * VALUES + 8, nan=255).astype("u1"), edit=scale, nodata=255)))
    for is_inside in (True, False):
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_inside):
            assert_surface(costs(tiff(path, np.nan_to_num(VALUES, nan=7), edit=mask)))
    assert (tmp_path / "cost.dat.msk").exists()
    assert "Cannot read" in refusal(costs, written(tmp_path / "cut.tif", path.read_bytes()[:-20]))
    assert "Cannot read" in refusal(costs, written(tmp_path / "cut.tif", path.read_bytes()[:9]))


def test_a_plain_tiff_with_its_georeference_and_nodata_beside_it(tmp_path):
    path = tiff(tmp_path / "cost.tif", np.nan_to_num(VALUES, nan=99), profile="BASELINE", tfw=True)
    band = '<PAMRasterBand band="1"><NoDataValue>99</NoDataValue></PAMRasterBand>'
    written(tmp_path / "cost.tif.aux.xml", f"<PAMDataset>{band}</PAMDataset>")
    assert_surface(costs(path))


def test_bands(tmp_path):
    path = tiff(tmp_path / "cost.tif", [VALUES + 1, VALUES], edit=lambda file: file.set_band_description(2, "bear"))
    assert "2 bands: '1', 'bear'. Choose one, as in weight='1'" in refusal(costs, path)
    assert "no band 3" in refusal(costs, path, weight=3)
    assert_surface(costs(path, weight=2))
    assert_surface(costs(path, weight="bear"))


def test_a_sparse_geotiff_that_claims_billions_of_cells(tmp_path):
    size = {"width": 10**5, "height": 10**5, "count": 1, "blockxsize": 4096, "blockysize": 4096, "tiled": True}
    rasterio.open(tmp_path / "big.tif", "w", dtype="uint8", transform=TRANSFORM, sparse_ok=True, **size).close()
    with pytest.raises(er.TooLarge, match="100,000 rows of 100,000 cells"):
        costs(tmp_path / "big.tif")


def test_no_file_sends_gdal_to_an_address(tmp_path, monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"/vsicurl/http://127.0.0.1:{server.getsockname()[1]}/a.tif"
        source = f"<VRTRasterBand><SimpleSource><SourceFilename>{url}</SourceFilename></SimpleSource></VRTRasterBand>"
        virtual = f'<VRTDataset rasterXSize="4" rasterYSize="3">{source}</VRTDataset>'
        refusal(costs, written(tmp_path / "virtual.tif", virtual))
        path = tiff(tmp_path / "cost.tif")
        written(tmp_path / "cost.tif.ovr", virtual)
        assert_surface(costs(path))
        tag = f'<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata></PAMDataset>'
        written(tmp_path / "cost.tif.aux.xml", tag)
        assert "refers to another file" in refusal(costs, path)
        written(tmp_path / "cost.tif.msk", virtual)
        assert "not a TIFF" in refusal(costs, path)
        assert not select.select([server], [], [], 0)[0]


def test_what_is_no_raster_says_so(tmp_path):
    assert "ncols, nrows" in refusal(costs, written(tmp_path / "a.csv", BODY), file_format="raster")
    assert "GRASS" in refusal(costs, written(tmp_path / "a.txt", "north: 3\nsouth: 0\n"))
    assert "weight does not apply to an ASCII grid" in refusal(costs, written(tmp_path / "a.asc"), weight=1)
    assert er.connect(written(tmp_path / "b.txt", "dx 1\ndy 1\ndx 2\n"), header=False).info()["edges"] == 3


@pytest.mark.parametrize("kind", ["u1", "u2", "i2"])
def test_a_background_of_the_largest_integer_gets_a_notice(kind, tmp_path):
    largest = np.iinfo(kind).max
    values = np.array([[1, 100], [5, largest]], kind)
    grid = f"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 100\n5 {largest}\n"
    for given in (values, tiff(tmp_path / "a.tif", values), written(tmp_path / "a.asc", grid)):
        with pytest.warns(er.Notice, match=f"hold {largest}, .*NODATA.* {largest}"):
            assert costs(given).info()["nodes"] == 4
    assert costs(tiff(tmp_path / "b.tif", values, nodata=largest)).info()["nodes"] == 3
    assert costs(np.array([[1, largest - 9], [5, largest]], kind)).info()["nodes"] == 4


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.bin", b"EHFA_HEADER_TAG\0"),
        ("a.nc", b"\x89HDF\r\n\x1a\n\0\0"),
        ("a.flt", np.ones(9, "f4").tobytes()),
        ("a.bil", b"ddd22d"),
        ("a.grd", b"[general]\ncreator=R\n"),
        ("a.grd", b"DSAA\r\n2 2\r\n"),
        ("a.hdr", HEADER),
    ],
)
def test_other_raster_formats_are_to_be_converted(name, content, tmp_path):
    assert "gdal_translate" in refusal(costs, written(tmp_path / name, content))
    assert costs(written(tmp_path / "text.grd")).info()["nodes"] == 11
