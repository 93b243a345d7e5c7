"""One small grid in every format, whole and damaged."""

import gzip
import io
import os
import random
import re
import struct
import tempfile
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from regtr.core import limits
from regtr.core.units import parse
from regtr.errors import InputError
from regtr.formats import as_grid, read_data, write_geotiff

X, Y = np.array([10.0, 12, 14]), np.array([20.0, 22])
Z = np.array([[1, 2, 3], [4, np.nan, 6.5]])
TABLE = np.column_stack([np.tile(X, 2), np.repeat(Y, 3), Z.ravel()])
SURFER_Z = np.nan_to_num(Z, nan=1.70141e38)
MAP = "x y value"


def saved(save, *args, **kwargs):
    buffer = io.BytesIO()
    save(buffer, *args, **kwargs)
    return buffer.getvalue()


def classic(variables, **dimensions):
    buffer = io.BytesIO()
    with scipy.io.netcdf_file(buffer, "w") as file:
        for name, length in dimensions.items():
            file.createDimension(name, length)
        for name, (axes, values, attributes) in variables.items():
            variable = file.createVariable(name, values.dtype, axes.split())
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)
        file.flush()
        return buffer.getvalue()


def packed_netcdf():
    """Longitude first, north to south, under a single time, as scaled integers."""
    packed = np.nan_to_num((Z[::-1].T - 1) * 2, nan=-7).astype("i2")[None]
    attributes = {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": np.int16(-7)}
    variables = {
        "lon": ("lon", X, {}),
        "lat": ("lat", Y[::-1], {}),
        "g": ("time lon lat", packed, attributes),
    }
    return classic(variables, time=1, lon=3, lat=2)


def old_gmt():
    variables = {
        "x_range": ("side", np.array([9.0, 15]), {}),
        "y_range": ("side", np.array([19.0, 23]), {}),
        "dimension": ("side", np.array([3, 2], "i4"), {}),
        "z": ("xysize", Z[::-1].ravel(), {"node_offset": 1}),
    }
    return classic(variables, side=2, xysize=6)


def netcdf4(form="NETCDF4"):
    with tempfile.TemporaryDirectory() as folder:
        with pytest.importorskip("netCDF4").Dataset(Path(folder, "made"), "w", format=form) as file:
            for name, nodes in (("x", X), ("y", Y)):
                file.createDimension(name, nodes.size)
                file.createVariable(name, "f8", (name,))[:] = nodes
            file.createVariable("z", "f8", ("y", "x"), compression="zlib")[:] = Z
        return Path(folder, "made").read_bytes()


def geotiff(buffer):
    pytest.importorskip("rasterio")
    write_geotiff(buffer, X, Y, {"z": Z}, "mGal", None)


def mat73():
    buffer = io.BytesIO()
    with pytest.importorskip("h5py").File(buffer, "w", userblock_size=512) as file:
        file["x"], file["y"], file["z"] = X[:, None], Y[None], Z.T
    return b"MATLAB 7.3 MAT-file".ljust(512) + buffer.getvalue()[512:]


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    return saved(book.save)


ICGEM = (
    "generating_institute gfz\nheight_over_ell 2500.0 m\nnumber_of_gridpoints 6\ngapvalue 999.0\n\n"
    "longitude latitude gravity_anomaly\n[deg.] [deg.] [mgal]\nend_of_head ====\n"
    "10 22 4\n12 22 999.0\n14 22 6.5\n10 20 1\n12 20 2\n14 20 3\n"
)
ESRI = "NCOLS 3\nNROWS 2\nXLLCORNER 9\nYLLCORNER 19\nCELLSIZE 2\nNODATA_value -1\n4 -1 6.5\n1 2 3\n"
FILES = {
    "surfer ascii": lambda: b"DSAA\r\n3 2\r\n10 14\r\n20 22\r\n1 6.5\r\n1 2\r\n3\r\n4 1.70141e+038 6.5\r\n",
    "surfer 6": lambda: struct.pack("<4s2h6d6f", b"DSBB", 3, 2, 10, 14, 20, 22, 1, 6.5, *SURFER_Z.flat),
    "surfer 7": lambda: (
        struct.pack("<4s2i4s3i8d", b"DSRB", 4, 2, b"GRID", 72, 2, 3, 10, 20, 2, 2, 1, 6.5, 0, 1.70141e38)
        + struct.pack("<4si6d", b"DATA", 48, *SURFER_Z.flat)
    ),
    "esri": ESRI.encode,
    "esri by centres": ESRI.replace("CORNER 9", "CENTER 10").replace("CORNER 19", "CENTER 20").encode,
    "esri with decimal commas": ESRI.replace(".", ",").encode,
    "icgem": ICGEM.encode,
    "xyz": lambda: saved(np.savetxt, TABLE[::-1], fmt="%g", header="x y z"),
    "csv": lambda: saved(np.savetxt, TABLE, fmt='"%g"', delimiter=",", header="x,y,z", comments=""),
    "gzip": lambda: gzip.compress(ESRI.encode(), mtime=0),
    "netcdf": packed_netcdf,
    "gmt 3": old_gmt,
    "netcdf 4": netcdf4,
    "cdf 5": partial(netcdf4, "NETCDF3_64BIT_DATA"),
    "geotiff": partial(saved, geotiff),
    "npy": partial(saved, np.save, TABLE),
    "npy records": partial(saved, np.save, np.rec.fromarrays(TABLE.T[::-1], names="value,y,x")),
    "npz": partial(saved, np.savez_compressed, z=Z.T, y=Y, x=X),
    "npz meshgrid": partial(saved, np.savez, X=np.meshgrid(X, Y)[0], Y=np.meshgrid(X, Y)[1], Z=Z),
    "mat 4": partial(saved, scipy.io.savemat, {"table": TABLE}, format="4"),
    "mat 5": partial(saved, scipy.io.savemat, {"x": X.astype("i2"), "y": Y, "g": Z, "by": "me", "n": 6}),
    "mat 7": partial(saved, scipy.io.savemat, {"survey": {"table": TABLE}}, do_compression=True),
    "mat 7.3": mat73,
    "xlsx": lambda: workbook(Notes=[["A survey"]], Data=[["Basin"], [], ["x", "y", "g"], *TABLE.tolist()]),
}
TEXT = ("surfer ascii", "esri", "icgem", "xyz", "csv")
SLOW = ("geotiff", "netcdf 4", "mat 7.3", "xlsx")


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_grid(read, name):
    data = read(FILES[name](), MAP)
    grid = as_grid(data.columns["x"], data.columns["y"])
    assert_allclose(grid.x, X)
    assert_allclose(grid.y, Y)
    assert_array_equal(data.columns["value"][np.argsort(grid.index)], Z.ravel())
    assert data.blanks == 1


@pytest.mark.parametrize("name", FILES)
def test_a_cut_file_is_refused(read, name):
    raw = FILES[name]()
    for length in np.unique(np.linspace(0, len(raw) - 4, 5 if name in SLOW else 25).astype(int)):
        # A table cut between rows is still a table, and so is a MATLAB file cut between variables.
        with suppress(InputError) if name.startswith((*TEXT, "mat 5")) else pytest.raises(InputError):
            read(raw[:length], MAP)


@pytest.mark.parametrize("name", FILES)
def test_flipped_bytes_raise_nothing_but_input_errors(read, name):
    raw, generator = FILES[name](), random.Random(name)
    for _ in range(4 if name in SLOW else 50):
        damaged = bytearray(raw)
        for _ in range(generator.randint(1, 3)):
            damaged[generator.randrange(len(raw))] ^= 1 << generator.randrange(8)
        with suppress(InputError):
            read(bytes(damaged), MAP)


@pytest.mark.parametrize("name", ["surfer ascii", "esri", "icgem"])
def test_a_text_grid_without_its_last_row_is_refused(read, name):
    with pytest.raises(InputError, match="header promises"):
        read(FILES[name]().rstrip().rpartition(b"\n")[0], MAP)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("limit", ["DATA_VALUES", "DATA_FILE_BYTES"])
def test_limits(read, monkeypatch, name, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="limit"):
        read(FILES[name](), MAP)


def test_a_damaged_heap_is_refused_before_hdf5_loops_on_it(read):
    raw = bytearray(FILES["netcdf 4"]())
    raw[raw.index(b"GCOL") + 24] ^= 0x40
    with pytest.raises(InputError, match="damaged"):
        read(bytes(raw), MAP)


def test_values_kept_in_another_file_are_not_fetched(read, tmp_path):
    buffer = io.BytesIO()
    with pytest.importorskip("h5py").File(buffer, "w") as file:
        file.create_dataset("value", (3,), "f8", external=[(str(tmp_path / "other"), 0, 24)])
    with pytest.raises(InputError, match="other files"):
        read(buffer.getvalue(), "value")


def test_what_is_no_file(tmp_path):
    cases = {tmp_path: "folder", tmp_path / "absent": "no such file", tmp_path / "a\0b": "cannot read"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases[tmp_path / "pipe"] = "pipe"
    for path, words in cases.items():
        with pytest.raises(InputError, match=words):
            read_data(path, {"value": None})


def test_headers_state_degrees_and_height(read):
    data = read(ICGEM, {"x": "lon", "y": "lat", "value": "gravity_anomaly"})
    assert (parse(data.units["x"].text).name, data.units["value"].text, data.height) == (
        "degree",
        "mgal",
        2.5,
    )
    assert read(packed_netcdf(), MAP).units["y"].text == "degree"


@pytest.mark.parametrize("name", ["esri", "icgem", "netcdf"])
def test_a_grid_is_no_profile(read, name):
    with pytest.raises(InputError, match="needs a profile"):
        read(FILES[name]())


def test_netcdf_variables_by_name(read):
    variables = {"x": ("x", X, {}), "y": ("y", Y, {}), "a": ("y x", Z, {}), "b": ("y x", 2 * Z, {})}
    raw = classic(variables, x=3, y=2)
    data = read(raw, {"x": None, "y": None, "value": "B", "sigma": "a"})
    assert_array_equal([data.columns["value"], data.columns["sigma"]], [2 * Z.ravel(), Z.ravel()])
    with pytest.raises(InputError, match="one of: 'a', 'b'"):
        read(raw, MAP)


def test_arrays_that_are_refused(read):
    for arrays, words in [
        ({"x": X, "value": np.array([{}, {}, {}])}, "never loaded"),
        ({"x": X, "value": X * 1j}, "not real"),
        ({"x": X, "value": Y}, "one length"),
        ({"x": X, "value": Z[1]}, r"point 2.*data.missing: \[NaN\]"),
        ({"a": X, "b": X}, "cannot tell"),
    ]:
        with pytest.raises(InputError, match=words):
            read(saved(np.savez, **arrays))


def test_sheets(read):
    raw = workbook(A=[["x", "value"], [1, 1.234], [2, "2,5"]], B=[["x", "value"], [1, 7], [2, "=B2*2"]])
    data = read(raw, sheet="a", decimal=",")
    assert (data.columns["value"].tolist(), data.lines.tolist()) == ([1.234, 2.5], [2, 3])
    with pytest.raises(InputError, match=r"line 3.*never computed"):
        read(raw, sheet=2)
    with pytest.raises(InputError, match="'A', 'B'"):
        read(raw, sheet="C")


def test_a_zero_that_stands_in_for_a_formula_is_no_value(read):
    def stored(*values, wants_computing=True):
        raw = workbook(A=[["x", "value"], [0, 0], [1, "=A3-1"], [2, "=A4-1"]])
        buffer, values = io.BytesIO(), iter(values)
        with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(buffer, "w") as target:
            for name in source.namelist():
                text = re.sub(
                    r"<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>", source.read(name).decode()
                )
                target.writestr(name, text if wants_computing else text.replace('fullCalcOnLoad="1"', ""))
        return buffer.getvalue()

    with pytest.raises(InputError, match=r"line 3.*never computed"):
        read(stored(0, 0))
    assert read(stored(0, 1)).columns["value"].tolist() == [0, 0, 1]
    assert read(stored(0, 0, wants_computing=False)).columns["value"].tolist() == [0, 0, 0]
