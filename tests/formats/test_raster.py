"""The grids that rasterio reads, on texts written by hand from each format's description."""

import struct
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from regtr.errors import InputError
from regtr.formats import write_geotiff

rasterio = pytest.importorskip("rasterio")
MAP = "x y value"
POINTS = [(10, 20, 0), (12, 20, 2), (14, 20, 3), (10, 22, 4), (12, 22, np.nan), (14, 22, 6.1)]
GXF = "#TITLE\nA survey of the basin\n#POINTS\n3\n#ROWS\n2\n#PTSEPARATION\n2\n#RWSEPARATION\n2\n"
GXF += "#XORIGIN\n10\n#YORIGIN\n20\n#DUMMY\n-99\n"
GRASS = "north: 23\nsouth: 19\neast: 15\nwest: 9\nrows: 2\ncols: 3\n"
ZMAP = "! A survey of the basin\n@basin, GRID, 4\n10, -99.0, , 1, 1\n2, 3, 10, 14, 20, 22\n0.0, 0.0, 0.0\n@\n"
ZMAP += "".join(f"{a:10.1f}{b:10.1f}\n" for a, b in ((4, 0), (-99, 2), (6.1, 3)))
TEXTS = {
    "gxf": GXF + "#GRID\n0 2 3\n4 -99 6.1\n",
    "gxf from the top": GXF + "#SENSE\n-2\n#GRID\n4 -99 6.1\n0 2 3\n",
    "gxf from the right": GXF + "#SENSE\n-4\n#GRID\n3 2 0\n6.1 -99 4\n",
    "gxf scaled": GXF + "#TRANSFORM\n0.1, 1\n#GRID\n-10 10 20\n30 -99 51\n",
    "grass": GRASS + "4 * 6.1\n0 2 3\n",
    "grass scaled": GRASS + "null: -9\nmultiplier: 0.1\n40 -9 61\n0 20 30\n",
    "zmap": ZMAP,
}


def points(data):
    table = np.column_stack([data.columns[role] for role in MAP.split()])
    return table[np.lexsort(table[:, :2].round(6).T)]


@pytest.mark.parametrize("name", TEXTS)
def test_text_grids(read, monkeypatch, name):
    assert_allclose(points(read(TEXTS[name], MAP)), POINTS, rtol=1e-12, atol=1e-12)
    for damaged in (TEXTS[name].rstrip().rpartition(" ")[0], TEXTS[name].rstrip()[:-1] + "z\n"):
        with pytest.raises(InputError, match="damaged"):
            read(damaged, MAP)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=rf"{name.split()[0].upper()}.*pip install"):
        read(TEXTS[name], MAP)


def test_a_compressed_gxf_grid_is_scaled_once(read):
    digits = "".join("!" if np.isnan(g) else chr(37 + round(10 * g) + 10) for _, _, g in POINTS)  # base 90
    text = GXF + f"#GTYPE\n1\n#TRANSFORM\n0.1, -1\n#GRID\n{digits[:3]}\n{digits[3:]}\n"
    assert_allclose(points(read(text, MAP)), POINTS, atol=1e-12)


def test_a_zmap_grid_that_gdal_wrote(read, tmp_path):
    from rasterio.shutil import copy

    with (tmp_path / "made.tif").open("wb") as file:
        bands = {"g": np.arange(6.0).reshape(2, 3)}
        write_geotiff(file, np.array([10.0, 12, 14]), np.array([20.0, 22]), bands, "", None)
    with rasterio.open(tmp_path / "made.tif", "r+") as file:
        file.nodata = -99
    copy(tmp_path / "made.tif", tmp_path / "made.dat", driver="ZMap")
    found = points(read((tmp_path / "made.dat").read_bytes(), MAP))
    assert_allclose(found, [(x, y, i) for i, (x, y, _) in enumerate(POINTS)])


def test_what_headers_add(read):
    data = read(TEXTS["gxf"].replace("#GRID", '#ROTATION\n90\n#UNIT_LENGTH\n"ft",0.3048\n#GRID'), MAP)
    assert_allclose(points(data)[-1], (10, 24, 3))
    assert data.units["y"].text == "ft"
    data = read(TEXTS["grass"].replace("23", "0:30N").replace("19", "1:30S"), MAP)
    assert (set(data.columns["y"]), data.units["x"].text) == ({0, -1}, "degree")


def test_a_geotiff_with_two_bands(read, tmp_path):
    values = np.reshape(POINTS, (2, 3, 3))[..., 2]
    with (tmp_path / "made").open("wb") as file:
        bands = {"topography": values + 1, "bouguer": values}
        write_geotiff(file, np.array([10.0, 12, 14]), np.array([20.0, 22]), bands, "gu", "EPSG:2230")
    raw = (tmp_path / "made").read_bytes()
    data = read(raw, MAP)
    assert_allclose(points(data), POINTS)
    assert [data.units[role].text for role in MAP.split()] == ["US survey ft", "US survey ft", "gu"]
    for length in (100, len(raw) // 2):
        with pytest.raises(InputError, match="damaged"):
            read(raw[:length], MAP)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_packed_big_tiff_is_placed_by_its_world_file(read, tmp_path):
    layout = {"width": 3, "height": 2, "count": 1, "dtype": "int16", "nodata": -1, "bigtiff": "yes"}
    with rasterio.open(tmp_path / "made.tif", "w", **layout) as file:
        file.write(np.array([[40, -1, 61], [0, 20, 30]], "i2"), 1)
        file.scales = (0.1,)
    raw = (tmp_path / "made.tif").read_bytes()
    with pytest.raises(InputError, match="where its cells lie"):
        read(raw, MAP)
    (tmp_path / "data.tfw").write_text("2\n0\n0\n-2\n10\n22\n")
    assert_allclose(points(read(raw, MAP)), POINTS)


def test_a_prj_beside_the_file(read, tmp_path, monkeypatch):
    grid = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n3 4\n"
    for prj, unit in [
        ("Projection UTM\nZone 11\nDatum NAD83\nUnits METERS\nParameters\n", "m"),
        (rasterio.CRS.from_epsg(2222).to_wkt(version="WKT2_2019"), "ft"),
        (rasterio.CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI"), "degree"),
    ]:
        (tmp_path / "data.prj").write_text(prj)
        assert read(grid, MAP).units["x"].text == unit
    assert read("x_km y_km g\n0 0 1\n", MAP).units["x"].text == "km"
    (tmp_path / "data.prj").write_text(rasterio.CRS.from_epsg(26712).to_wkt())
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert "pip install" in read(grid, MAP).warnings[0]


def test_a_geosoft_grid_is_named(read):
    with pytest.raises(InputError, match=r"Geosoft.*GXF"):
        read(struct.pack("<5i", 4, 2, 3, 2, 1).ljust(536, b"\0"), MAP)
