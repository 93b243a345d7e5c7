"""Vector files, and columns that are named with their datum."""

import json
import shutil
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from regtr.errors import InputError
from regtr.formats import ReadOptions, crs, read_data
from regtr.formats.columns import plays, texts

WELLS = dict.fromkeys(("x", "y", "depth"))
PLACES = [(500_000.0, 4_000_000.0), (501_000.0, 4_002_000.0), (502_000.0, 4_001_000.0)]
FIELDS = {"well": ["Süd-1", "=2", "007"], "id": [1, 2, 3], "top_ft": [10.5, np.nan, 30]}


def collection(*geometries, **more):
    features = [{"type": "Feature", "properties": {"depth": 5}, "geometry": each} for each in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


@pytest.mark.parametrize("name", ["w.geojson", "w.gpkg", "w.shp", "zipped"])
def test_points_with_their_attributes(vector_file, tmp_path, monkeypatch, name):
    shapes = [f"POINT ({x} {y})" for x, y in PLACES]
    path = vector_file("w.shp" if name == "zipped" else name, shapes, "EPSG:26911", **FIELDS)
    if name == "zipped":
        path = shutil.make_archive(tmp_path.with_suffix(".all"), "zip", tmp_path)
    data = read_data(path, WELLS)
    assert_allclose(np.transpose(list(data.columns.values())), np.c_[PLACES, FIELDS["top_ft"]])
    assert [data.units[role].text for role in WELLS] == ["m", "m", "ft"]
    assert crs.name(data.crs) == "NAD83 / UTM zone 11N"
    assert texts(data, "name", "well") == FIELDS["well"]
    assert read_data(path, WELLS, ReadOptions(where={"id": ["3.0"]})).lines.tolist() == [3]
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match="pip install"):
        read_data(path, WELLS)


@pytest.mark.parametrize("name", ["w.geojson", "w.gpkg", "w.shp"])
def test_a_file_that_is_cut_short(vector_file, name):
    path = vector_file(name, [f"POINT ({x} {y})" for x, y in PLACES], "EPSG:26911", **FIELDS)
    path.write_bytes(path.read_bytes()[: -20 if name != "w.gpkg" else 20_000])
    with pytest.raises(InputError, match="damaged"):
        read_data(path, WELLS)


def test_layers(vector_file):
    vector_file("a.gpkg", ["POINT (1 2)"], "EPSG:4326", layer="old", depth=[1])
    path = vector_file("a.gpkg", ["POINT Z (3 4 -9)"], "EPSG:4326", layer="new")
    with pytest.raises(InputError, match=r"data\.layer.*old, new"):
        read_data(path, WELLS)
    data = read_data(path, {"x": None, "y": None, "elevation": None}, ReadOptions(sheet="new"))
    assert [column[0] for column in data.columns.values()] == [3, 4, -9]


def test_the_vertices_of_lines_are_places(read):
    data = read(collection({"type": "LineString", "coordinates": [[1, 2], [3, 4]]}, None), "x y depth")
    assert_allclose(list(data.columns.values()), [[1, 3], [2, 4], [5, 5]])
    assert data.units["x"].text == "degree"


def test_geojson_that_is_not_in_degrees_and_does_not_say_so(read):
    point = {"type": "Point", "coordinates": PLACES[0]}
    assert read(collection(point), "x y depth").crs is None
    linked = read(collection(point, crs={"type": "link", "properties": {"href": "a.prj"}}), "x y depth")
    assert linked.crs is None and "no known reference system" in linked.warnings[0]


def test_where_in_a_table(read):
    table = "x,y,depth,top\n1,1,5,Granite\n2,2,6,basalt\n3,3,7,granite.\n"
    assert read(table, "x y depth", where={"top": ["granite"]}).columns["depth"].tolist() == [5, 7]
    with pytest.raises(InputError, match=r"matches nothing.*'gneiss'.*'Granite', 'basalt'"):
        read(table, "x y depth", where={"top": ["gneiss"]})


@pytest.mark.parametrize(
    ("names", "system"),
    [
        ("latWGS84,lonWGS84", "EPSG:4326"),
        ("NAD27_LatD,NAD27_LonD", "EPSG:4267"),
        ("Latitude (GDA94),Longitude (GDA94)", "EPSG:4283"),
        ("Y_ETRS89,X_ETRS89", "EPSG:4258"),
        ("lat_dd_nad83,long_dd_nad83", "EPSG:4269"),
        ("GPS Lat,GPS Lon", None),
    ],
)
def test_degrees_named_with_their_datum(read, monkeypatch, names, system):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    data = read(f"{names},g\n47.1,8.2,1\n47.2,8.3,2\n", "x y value")
    assert (data.columns["x"][0], data.crs) == (8.2, system)
    assert data.units["x"].text in ("degree", "dd")


def test_a_zone_in_the_names(read):
    data = read("N_NAD27_UTM11N,E_NAD27_UTM11N,g\n4000000,500000,1\n", "x y value")
    assert (data.columns["x"][0], data.units["x"].text) == (500_000, "m")
    assert crs.are_same(data.crs, "EPSG:26711")


def test_heights_named_with_their_datum():
    names = ["zWGS84", "NGVD29", "Z (NAVD88)", "elev_navd88_ft", "H_EGM96", "gps_height", "z_msl", "AHD_m"]
    assert [name for name in names if not plays(name, "height")] == []
    assert not any(plays(name, "height") for name in ("z", "WGS84", "NAD27_UTM_", "GPS_Class"))


def test_a_word_is_no_reference_system():
    assert crs.name("26911") == crs.name("NAD83 / UTM zone 11N")
    with pytest.raises(InputError, match="no known reference system"):
        crs.system("foo")
