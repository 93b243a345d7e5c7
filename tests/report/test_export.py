"""Exports, read back as a GIS reads them. They share the report's stored results."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import regtr
from regtr.export import export
from regtr.store.interfaces import regional_on_cells, sensed

rasterio, pyogrio, shapely = (pytest.importorskip(name) for name in ("rasterio", "pyogrio", "shapely"))
V1 = Path(__file__).parent.parent / "fixtures" / "v1"
NAMES = ["007", "=1+1", "Źródło, 2"]


@pytest.fixture
def basin(result_of):
    """A tilted floor under ground 500 m high, in UTM. The stations stop 12 km short of its east side."""
    result = result_of("surface")
    arrays, (east, north) = result.arrays, np.meshgrid(result.arrays["x"], result.arrays["y"])
    arrays["data"][:, 6:] = np.nan
    arrays |= {"x": 320 + arrays["x"], "y": 4380 + arrays["y"], "solution": 0.05 + north / 10}
    arrays |= {"ground_depth": -0.5 + 0 * east, "band_std": 0.01 + 0 * east, "regional": east - 90}
    wells = {"x": [322.0, 324, 326], "y": [4381.0] * 3, "depth": [0.1, 0.2, 0.3], "fitted": [0.15] * 3}
    arrays |= {f"constraint_{key}": np.array(each) for key, each in (wells | {"name": NAMES}).items()}
    result.summary["next_wells"] = [{"x": 330.0, "y": 4390.0, "variance_left": 0.5}]
    return result


def layer(path, name):
    meta, _, shapes, fields = pyogrio.raw.read(path, layer=name)
    return dict(zip(meta["fields"], fields, strict=True)) | {
        "shapes": shapely.from_wkb(shapes),
        "crs": meta["crs"],
    }


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.mark.parametrize(
    ("format", "grid", "layers"),
    [("geotiff", "{0}/{1}.tif", "layers.gpkg"), ("geopackage", "GPKG:{0}/surface.gpkg:{1}", "surface.gpkg")],
)
def test_a_gis_finds_each_value_at_its_place(basin, tmp_path, format, grid, layers):
    export(basin, format, tmp_path, "m", 200, "EPSG:26911")
    for name, value in {
        "depth": 450,
        "elevation": -450,
        "thickness": 950,
        "std": 10,
        "regional": -88,
    }.items():
        with rasterio.open(grid.format(tmp_path, name)) as file:
            values = file.read(1, masked=True)
            assert file.crs.to_epsg() == 26911 and file.units == ("mGal" if name == "regional" else "m",)
            assert values[file.index(322_900, 4_383_100)] == pytest.approx(value)
            assert values.mask[:, 8:].all() and not values.mask[:, :8].any()
    contours, wells = (layer(tmp_path / layers, name) for name in ("contours", "wells"))
    assert list(contours["depth_m"]) == list(range(200, 1500, 200)) and contours["crs"] == "EPSG:26911"
    assert_allclose(contours["shapes"][0].bounds, (320_000, 4_381_500, 334_000, 4_381_500), rtol=1e-12)
    assert list(wells["name"]) == NAMES and wells["shapes"][0].coords[0] == (322_000, 4_381_000)
    assert_allclose(wells["misfit_m"], [50, -50, -150])
    assert len(layer(tmp_path / layers, "stations")["misfit_mgal"]) == 48
    assert layer(tmp_path / layers, "next_wells")["shapes"][0].coords[0] == (330_000, 4_390_000)


def test_tables_keep_names_as_text_and_never_replace_a_users_file(basin, tmp_path):
    for unit in ("km", "ft"):
        export(basin, "csv", tmp_path / "out", unit)
    assert [row["name"] for row in rows(tmp_path / "out/wells.csv")] == ["007", "'=1+1", "Źródło, 2"]
    first, *_, last = rows(tmp_path / "out/cells.csv")
    assert float(first["thickness_ft"]) == pytest.approx(550 / 0.3048) and last["depth_ft"] == ""
    (tmp_path / "wells.csv").write_text("mine")
    with pytest.raises(regtr.InputError, match="another --out"):
        export(basin, "csv", tmp_path)
    assert (tmp_path / "wells.csv").read_text() == "mine" and not (tmp_path / "cells.csv").exists()


def test_each_interface_has_its_grids_and_the_first_unknown_the_plain_names(layered, tmp_path):
    result = layered("surface")
    export(result, "geotiff", tmp_path)
    expected = {"depth": result.x, "basement.thickness": result.x - 1, "moho.thickness": 30 - 2 * result.x}
    for name, values in (expected | {"moho.std": 1.2, "sea_floor.elevation": -1}).items():
        with rasterio.open(tmp_path / f"{name}.tif") as file:
            assert_allclose(file.read(1)[::-1], values)
    assert not (tmp_path / "sea_floor.std.tif").exists()
    assert list(layer(tmp_path / "layers.gpkg", "moho.wells")["name"]) == ["=OBS 1"]


def test_longitudes_come_within_180_degrees(basin, tmp_path):
    basin.arrays["y"] = basin.arrays["y"] - 4400
    basin.summary["quantities"] |= {"x": {"label": "", "unit": "°E"}, "y": {"label": "", "unit": "°N"}}
    export(basin, "geotiff", tmp_path)
    with rasterio.open(tmp_path / "depth.tif") as file:
        assert file.crs.to_epsg() == 4326 and file.bounds == pytest.approx((-41, -21, -17, -5))


def test_scattered_stations_sense_the_cells_among_them_and_keep_a_polynomial(result_of):
    result, (x, y) = result_of("surface"), np.random.default_rng(0).uniform(0, (8, 14), (200, 2)).T
    result.arrays |= {"station_x": x, "station_y": y, "data": 0 * x, "regional": x**3 - x * y}
    east, north = np.meshgrid(result.arrays["x"], result.arrays["y"])
    assert_allclose(regional_on_cells(result), east**3 - east * north, atol=1e-6)
    for depth, edge in ((0.1, 10), (7.0, 14)):
        result.arrays["solution"] = np.where(east < 10, depth, 50.0)
        np.testing.assert_array_equal(sensed(result), east <= edge)


@pytest.mark.parametrize(("name", "format"), [("surface", "geotiff"), ("run", "csv"), ("run", "geopackage")])
def test_results_of_the_first_release_are_exported(name, format, regtr_cli):
    folder, depth = Path(shutil.copytree(V1 / name, name)), regtr.load(V1 / name).x
    assert regtr_cli("export", folder, "--format", format).exit_code == 0
    if format == "geotiff":
        with rasterio.open(folder / "export/depth.tif") as file:
            found = file.read(1)[::-1]
    elif format == "csv":
        found = [float(row["depth_km"]) for row in rows(folder / "export/cells.csv")]
    else:
        found = layer(folder / "export/run.gpkg", "cells")["depth_km"]
    assert_allclose(found, depth)


@pytest.mark.parametrize(
    ("name", "words", "message"),
    [
        ("line", [], "only gravity results"),
        ("profile", ["--format", "geotiff"], "use --format csv"),
        ("surface", ["--unit", "mGal"], "--unit: expected a unit"),
        ("surface", ["--contours", "0"], "above 0"),
        ("surface", ["--contours", "1e-9"], "over 1,000 levels"),
        ("surface", ["--contours", "100"], "no contour"),
        ("surface", ["--crs", "EPSG:4326"], "does not suit"),
        ("surface", ["--crs", "nowhere"], "no known reference system"),
    ],
)
def test_what_cannot_be_exported_is_told(stored, regtr_cli, name, words, message):
    done = regtr_cli("export", stored(name), "--out", "out", *words)
    assert message in done.stderr
    assert (done.exit_code, Path("out").exists()) == ((0, True) if message == "no contour" else (2, False))
