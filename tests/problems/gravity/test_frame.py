"""Files in different reference systems, and maps whose distances are not the ground's."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import netcdf_file

import regtr
from regtr.errors import InputError
from regtr.formats import write_geotiff, write_grid
from regtr.problems.base import Context
from regtr.problems.gravity.files import SurfaceData
from regtr.problems.gravity.frame import Frame
from regtr.problems.gravity.grid import read_survey
from regtr.problems.gravity.keys import GravitySurface
from regtr.problems.gravity.polygons import share_inside
from regtr.problems.gravity.stations import stations_of

pyproj, rasterio = pytest.importorskip("pyproj"), pytest.importorskip("rasterio")
SURFACE = {"type": "gravity_surface", "density_contrast": 400, "reference_depth": 2}
X, Y = 700e3 + 1e3 * np.arange(8), 5200e3 + 1e3 * np.arange(6)  # in UTM zone 32, near zone 33
EAST, NORTH = np.meshgrid(X, Y)
ANOMALY = -np.exp(-((EAST - X.mean()) ** 2 + (NORTH - Y.mean()) ** 2) / 9e6)


def moved(source, target, x, y):
    return pyproj.Transformer.from_crs(source, target, always_xy=True).transform(x, y)


@pytest.fixture
def tiff(tmp_path):
    def write(name, x, y, values, crs, unit="mGal", **tags):
        with (tmp_path / name).open("wb") as file:
            write_geotiff(file, x, y, {"z": values}, unit, crs, **tags)
        return {"file": str(tmp_path / name)}

    return write


@pytest.fixture
def survey(tiff):
    return SURFACE | {"data": tiff("g.tif", X, Y, ANOMALY, "EPSG:32632")}


def cells_of(problem):
    return read_survey(GravitySurface.model_validate(problem), Context(Path())).cells


def test_web_mercator_is_computed_at_true_distances(built, tiff, attraction):
    x, y = 1e6 + 1e3 * np.arange(8), 8_399_738 + 1e3 * (np.arange(6) - 2.5)  # at 60° N
    problem, context = built(SURFACE | {"data": tiff("g.tif", x, y, ANOMALY, "EPSG:3857")})
    east, north = np.meshgrid(x / 2e3, y / 2e3)  # cos 60°
    expected = attraction((east, north, 0 * east), east, north, 0.5, 2, 2 - ANOMALY, -400)
    assert_allclose(problem.operator.forward((2 - ANOMALY).ravel()), expected, rtol=0.005)
    assert_allclose(problem.arrays["x"], x / 1e3)
    assert context.crs["name"] == "WGS 84 / Pseudo-Mercator" and not context.warnings


def test_a_profile_in_web_mercator_has_true_distances(built, table):
    data = table("line.csv", x=1e6 + 1e3 * np.arange(9), y=np.full(9, 8_399_738), value=-np.ones(9))
    problem, _ = built(SURFACE | {"type": "gravity_profile", "data": data | {"crs": "EPSG:3857"}})
    assert_allclose(problem.arrays["t"], np.arange(9) / 2, rtol=0.005)


def test_a_map_of_uneven_scale_goes_to_the_sphere(built, tiff):
    x, y = 1e6 + 2e5 * np.arange(8), 8e6 + 2e5 * np.arange(6)
    config = SURFACE | {"data": tiff("g.tif", x, y, ANOMALY, "EPSG:3857")}
    problem, context = built(config)
    assert_allclose(problem.arrays["x"][0], np.degrees(1e6 / 6378137))
    assert context.defaults["crs"] == "EPSG:4326" and "degrees on a sphere" in context.warnings[0]
    assert "may be off" in built(config | {"crs": "EPSG:3857"})[1].warnings[0]


@pytest.mark.parametrize("system", ["EPSG:32633", "EPSG:4326", "EPSG:3035"])
def test_a_grid_in_another_system(built, survey, tiff, system):
    x, y = (np.linspace(a.min(), a.max(), 9) for a in moved(32632, system, EAST, NORTH))
    east, north = moved(system, 32632, *np.meshgrid(x, y))
    start = tiff("start.tif", x, y, (east - 690e3) / 1e4 + (north - 5200e3) / 2e4, system, "km")
    problem, context = built(survey | {"initial_guess": start})
    assert_allclose(problem.start, ((EAST - 690e3) / 1e4 + (NORTH - 5200e3) / 2e4).ravel(), atol=1e-4)
    assert not context.warnings


def test_wells_on_another_datum(built, survey, table, tmp_path):
    x, y = moved(32632, 23032, X[2:5], Y[2:5])
    wells = table("wells.csv", x=x, y=y, depth=[2100, 2200, 2300])
    (tmp_path / "wells.prj").write_text(pyproj.CRS(23032).to_wkt("WKT1_ESRI"))
    problem, context = built(survey | {"constraints": wells})
    assert np.abs(y - Y[2:5]).min() > 150
    assert_allclose([problem.arrays[f"constraint_{axis}"] for axis in "xy"], [X[2:5] / 1e3, Y[2:5] / 1e3])
    assert any("datum shift is approximate" in note and " m." in note for note in context.notes)
    unknown = wells | {"crs": "+proj=utm +zone=32 +ellps=intl"}
    assert "several hundred metres" in built(survey | {"constraints": unknown})[1].warnings[-1]


def test_stations_without_a_system_share_that_of_the_first_file(built, table):
    data = table("g.csv", x=EAST, y=NORTH, value=ANOMALY) | {"unit": "m"}
    wells = [
        table(f"{code}.csv", **dict(zip("xy", moved(32632, code, X[i], Y[i]), strict=True)), depth=2)
        | {"crs": code}
        for i, code in enumerate((32632, 32633, 4326))
    ]
    problem = SURFACE | {"data": data, "constraints": wells}
    assert_allclose(built(problem)[0].arrays["constraint_x"], X[:3] / 1e3)
    with pytest.raises(InputError, match=r"are degrees.*`data\.crs`"):
        built(problem | {"constraints": wells[2]})


def test_stations_in_degrees_and_cells_in_km(built, table):
    lon, lat = moved(32632, 4326, EAST, NORTH)
    data = table("g.csv", x=lon, y=lat, value=ANOMALY) | {"crs": "EPSG:4326"}
    wells = table("wells.csv", x=[702_000], y=[5_203_000], depth=[2100])  # in the cells' system and unit
    window = {"x": [lon[:, 1].max() + 1e-3, 20]}
    problem, _ = built(SURFACE | {"data": data, "crs": 32632, "constraints": wells, "window": window})
    assert_allclose(problem.arrays["x"], X[2:] / 1e3)
    assert [problem.arrays[f"constraint_{role}"][0] for role in ("x", "depth")] == pytest.approx([702, 2.1])
    assert "far from where" in built(SURFACE | {"data": data, "crs": 32636})[1].warnings[-1]
    with pytest.raises(InputError, match=r"problem\.crs.*no known"):
        built(SURFACE | {"data": data, "crs": "EPSG:1"})


def test_a_third_coordinate_is_an_elevation_in_metres(built, survey, vector_file):
    path = vector_file(
        "wells.geojson", ["POINT Z ({} {} -2100)".format(*moved(32632, 4326, X[2], Y[2]))], "EPSG:4326"
    )
    arrays = built(survey | {"constraints": {"file": str(path)}})[0].arrays
    assert [arrays[f"constraint_{role}"][0] for role in ("x", "depth")] == pytest.approx([702, 2.1])


def test_a_rotated_pole_has_true_latitudes():
    rotated = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +R=6371229"
    assert_allclose(Frame(rotated, True).degrees(np.zeros(1), np.zeros(1)), [[10], [50]])


def test_without_pyproj_files_are_still_read(built, table, tmp_path, monkeypatch):
    data, wells = (
        table("g.csv", x=EAST, y=NORTH, value=ANOMALY),
        table("w.csv", x=X, y=X * 0 + Y[1], depth=X * 0),
    )
    for name, code in (("g", 25832), ("w", 5652)):
        (tmp_path / f"{name}.prj").write_text(pyproj.CRS(code).to_wkt("WKT1_GDAL"))
    monkeypatch.setitem(sys.modules, "pyproj", None)
    context = built(SURFACE | {"data": data | {"unit": "m"}, "known_depths": wells})[1]
    assert "bare numbers" in context.warnings[-1] and "pip install" in context.warnings[-1]


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("km", 1e3)])
def test_a_grid_mapping_without_wkt(built, tmp_path, unit, size):
    with (tmp_path / "g.nc").open("wb") as file:
        write_grid(file, X / size, Y / size, {"g": ANOMALY}, {axis: {"units": unit} for axis in "xy"}, "")
    with netcdf_file(tmp_path / "g.nc", "a") as file:
        file.variables["g"].grid_mapping = "utm: x y"
        mapping = file.createVariable("utm", "i", ("x",))
        mapping.grid_mapping_name = "transverse_mercator"
        mapping.longitude_of_central_meridian, mapping.false_easting = 9.0, 500e3 / size
        mapping.scale_factor_at_central_meridian = np.array([0.9996])
    kept = built(SURFACE | {"data": {"file": "g.nc"}})[1].crs
    assert_allclose(moved(kept["result_wkt"], 4326, 700, 5200), moved(32632, 4326, 700e3, 5200e3))


@pytest.mark.parametrize("said", [{"positive": "up"}, {"standard_name": "bedrock_altitude"}, None])
def test_a_grid_that_says_it_is_positive_up(built, survey, tiff, tmp_path, said):
    start = tiff("z.nc", X, Y, ANOMALY - 2, None, "km", positive="up")
    if said:
        with (tmp_path / "z.nc").open("wb") as file:
            write_grid(file, X, Y, {"z": ANOMALY - 2}, {"z": said}, "")
    assert_allclose(built(survey | {"initial_guess": start})[0].start, (2 - ANOMALY).ravel())


@pytest.mark.parametrize("system", ["EPSG:32632", "EPSG:3857", "EPSG:2230", "EPSG:32632+5773"])
def test_gdal_places_the_solution(tiff, tmp_path, system):
    x, y = (X + 5.5e6, Y - 3.3e6) if system == "EPSG:2230" else (X, Y)
    problem = SURFACE | {"data": tiff("g.tif", x, y, ANOMALY / 9, system), "noise": {"sigma": 0.01}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        folder = regtr.run({"problem": problem}, out=tmp_path).folder
    for name in ("solution.nc", "solution.tif"):
        with rasterio.open(folder / name) as saved:
            assert_allclose(moved(saved.crs, 4326, *saved.xy(0, 0)), moved(system, 4326, x[0], y[-1]))
    with netcdf_file(folder / "solution.nc", mmap=False) as file:
        assert not hasattr(file.variables["x"], "axis")  # GDAL 3.12 would take 360 from it


def ring(points, system):
    corners = np.transpose(moved(32632, system, *np.transpose([*points, points[0]])))
    return f"POLYGON (({', '.join(f'{x} {y}' for x, y in corners)}))"


TRIANGLE = [(700e3, 5200e3), (704e3, 5200e3), (700e3, 5203e3)]  # of 6 km²


@pytest.mark.parametrize(("name", "system"), [("a.geojson", 4326), ("a.gpkg", 32633), ("a.shp", 32632)])
def test_the_share_of_each_cell_in_a_polygon(survey, vector_file, name, system):
    path = vector_file(name, [ring(TRIANGLE, system)] * 2, f"EPSG:{system}")
    shares = share_inside(path, cells_of(survey), context := Context(Path()), "derived.a.volume")
    assert shares.sum() == pytest.approx(6, rel=1e-3) and shares[[0, 9, 47]] == pytest.approx(
        [0.25, 1, 0], abs=1e-3
    )
    assert context.inputs == {"derived.a.volume.file": path}


def test_a_polygon_outside_the_cells(survey, vector_file):
    path = vector_file("a.gpkg", [ring(np.add(TRIANGLE, 50e3), 4326)], "EPSG:4326")
    with pytest.raises(InputError, match=r"outside the cells.*x 750 to 754"):
        share_inside(path, cells_of(survey), Context(Path()), "volume")
    path = vector_file("b.gpkg", [ring(np.add(TRIANGLE, (5.5e3, 0)), 4326)], "EPSG:4326")
    share_inside(path, cells_of(survey), context := Context(Path()), "volume")
    assert "25% of the area" in context.warnings[0]


def test_polygons_as_a_field(built, survey, vector_file):
    around = [(690e3, 5190e3), (720e3, 5190e3), (720e3, 5220e3), (690e3, 5220e3)]
    inner = np.subtract(TRIANGLE, 100)
    path = vector_file("a.gpkg", [ring(inner, 4326), ring(around, 4326)], "EPSG:4326", depth_km=[3, 4])
    is_inside = (EAST - 699.9e3) / 4e3 + (NORTH - 5199.9e3) / 3e3 < 1
    assert_allclose(built(survey | {"initial_guess": {"file": str(path)}})[0].start, 4 - is_inside.ravel())


def test_a_shapefile_goes_whole_into_the_result(vector_file, tmp_path):
    points = [f"POINT ({x} {y})" for x, y in zip(EAST.flat, NORTH.flat, strict=True)]
    path = vector_file("my stations.shp", points, "EPSG:32632", bouguer=ANOMALY.ravel())
    problem = SURFACE | {"data": {"file": str(path)}, "noise": {"sigma": 0.01}}
    first = regtr.run({"problem": problem}, out=tmp_path / "results")
    for part in tmp_path.glob("my*"):
        part.unlink()
    again = regtr.run(first.folder / "config.yaml")
    assert_allclose(again.x, first.x)
    assert again.summary["crs"]["name"] == "WGS 84 / UTM zone 32N"


@pytest.mark.parametrize(
    "columns",
    [{"x": "WGS84_LonD", "y": "WGS84_LatD"}, {"x": "NAD27_UTM_", "y": "NAD27_UT_1", "crs": "EPSG:26711"}],
)
def test_a_contractors_three_coordinates_agree(columns):
    path = Path(os.environ.get("REGTR_TEST_DATA", "")) / "patua_stations_raw.csv"
    if not path.is_file():
        pytest.skip("REGTR_TEST_DATA does not hold the Patua stations")

    def places(**keys):
        data = SurfaceData(file=str(path), value="CBA_267", **keys)
        config = GravitySurface(**SURFACE, crs="EPSG:26911", data=data)
        found = stations_of(config, Context(Path())).columns
        return np.array([found["x"], found["y"]])

    assert np.hypot(*(places(**columns) - places(x="X", y="Y"))).max() < 0.010
