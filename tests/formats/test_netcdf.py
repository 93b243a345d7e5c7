"""The CF rules, against the netCDF4 library's own reading."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from regtr.errors import InputError

netCDF4 = pytest.importorskip("netCDF4")
X, Y = np.array([10.0, 12, 14]), np.array([20.0, 22])
Z = np.array([[-100, 2, 3], [4, 50, 120]])
MAP = "x y value"


@pytest.fixture
def made(tmp_path):
    def made(variables, form="NETCDF4", **options):
        """`variables` maps a path to its dimensions, stored values and attributes."""
        with netCDF4.Dataset(tmp_path / "made.nc", "w", format=form) as file:
            file.createDimension("x", 3), file.createDimension("y", 2)
            for path, (axes, values, attributes) in (
                {"x": ("x", X, {}), "y": ("y", Y, {})} | variables
            ).items():
                fill = attributes.get("_FillValue")
                variable = file.createVariable(path, values.dtype, axes.split(), fill_value=fill, **options)
                variable.set_auto_maskandscale(False)
                variable[...] = values
                variable.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
        return (tmp_path / "made.nc").read_bytes()

    return made


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize(
    ("values", "attributes"),
    [
        (Z.astype("f4"), {"valid_range": np.array([0, 100], "f4")}),
        (Z.astype("f8"), {"valid_min": 3.0}),
        (Z.astype("i2"), {"valid_max": np.int16(49), "scale_factor": 0.5, "add_offset": 7.0}),
        (Z.astype("i4"), {"missing_value": np.array([2, 4], "i4"), "_FillValue": 50}),
        (np.where(Z == 3, -32767, Z).astype("i2"), {}),
        (Z.astype("i1"), {"_Unsigned": "true", "valid_range": np.array([3, -106], "i1"), "_FillValue": 50}),
    ],
)
def test_missing_values(read, made, tmp_path, monkeypatch, form, values, attributes):
    raw = made({"g": ("y x", values, attributes)}, form)
    with netCDF4.Dataset(tmp_path / "made.nc") as file:
        expected = file["g"][:].astype(float).filled(np.nan).ravel()
    if form == "NETCDF3_CLASSIC":
        monkeypatch.setitem(sys.modules, "netCDF4", None)
    assert np.isnan(expected).any()
    assert_allclose(read(raw, MAP).columns["value"], expected)


@pytest.mark.parametrize("compression", ["zlib", "zstd", "bzip2"])
def test_compression(read, made, compression):
    try:
        raw = made({"g": ("y x", Z, {})}, compression=compression)
    except (RuntimeError, ValueError):
        pytest.skip("this build of netCDF lacks the filter")
    assert_array_equal(read(raw, MAP).columns["value"], Z.ravel())


def test_without_the_extra(read, made, monkeypatch):
    raw = made({"g": ("y x", Z, {})}, "NETCDF3_64BIT_DATA")
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match=r"CDF-5.*pip install"):
        read(raw, MAP)


def test_groups(read, made):
    assert_array_equal(read(made({"a/b/g": ("y x", Z, {})}), MAP).columns["value"], Z.ravel())
    raw = made({"old/g": ("y x", Z, {}), "new/g": ("y x", 2 * Z, {}), "where/east": ("x", 5 * X, {})})
    data = read(raw, {"x": "where/east", "y": None, "value": "/new/g"})
    assert_array_equal([data.columns["value"], data.columns["x"]], [2 * Z.ravel(), np.tile(5 * X, 2)])
    for value in (None, "g"):
        with pytest.raises(InputError, match=r"old/g.*new/g"):
            read(raw, {"x": None, "y": None, "value": value})


def test_coordinates_beside_the_axes(read, made):
    lon, lat = np.meshgrid([5.0, 6, 7], [50.0, 51])
    variables = {
        "lon": ("y x", lon + lat / 100, {"units": "degrees_east"}),
        "lat": ("x y", lat.T, {"units": "degrees_north"}),
        "g": ("y x", Z, {"coordinates": "lat lon"}),
    }
    counted = variables | {"x": ("x", np.arange(3), {}), "y": ("y", np.arange(2), {})}
    for data in (read(made(variables), {"x": "lon", "y": "lat", "value": None}), read(made(counted), MAP)):
        assert_array_equal(list(data.columns.values()), np.reshape([lon + lat / 100, lat, Z], (3, 6)))
        assert data.units["x"].text == "degrees_east"
    data = read(made(variables), {"x": "easting", "y": None, "value": None})
    assert_array_equal(data.columns["x"], np.tile(X, 2))
    assert "no coordinate 'easting'" in data.warnings[0]


def test_units_and_heights(read, made):
    variables = {
        "x": ("x", X, {"units": "user_x_unit"}),
        "y": ("y", Y, {"units": "Northing [ft]"}),
        "g": ("y x", Z, {"long_name": "anomaly [uGal]", "coordinates": "upward"}),
    }
    data = read(made(variables | {"upward": ("", np.array(2500.0), {"units": "m"})}), MAP)
    assert {role: unit.text for role, unit in data.units.items()} == {"y": "ft", "value": "uGal"}
    assert data.height == 2.5
    assert read(made(variables | {"upward": ("y x", Z, {})}), MAP).unused == ["upward"]


@pytest.mark.parametrize(
    ("dtype", "compression", "note"), [("f8", "lzf", 1), ("f2", None, 1), ("f8", None, Z)]
)
def test_what_only_h5py_writes(read, tmp_path, dtype, compression, note):
    with pytest.importorskip("h5py").File(tmp_path / "made.h5", "w") as file:
        file["x"] = X
        file.create_dataset("g", data=Z[0].astype(dtype), compression=compression).attrs["note"] = note
    assert_array_equal(read((tmp_path / "made.h5").read_bytes()).columns["value"], Z[0])
