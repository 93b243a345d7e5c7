import numpy as np
import pytest
from numpy.testing import assert_array_equal

from regtr.formats import csv_text, write_grid


def test_xarray_opens_a_written_grid(tmp_path):
    xarray = pytest.importorskip("xarray")
    depth = np.array([[1, 2, np.nan], [4, 5, 6]])
    grids = {"depth": depth, "misfit": np.full((2, 3), np.nan)}
    with (tmp_path / "out.nc").open("wb") as file:
        write_grid(
            file, [0, 1, 2], [5, 6], grids, {"depth": {"units": "kg/m³"}, "x": {"units": "km"}}, "Мохо"
        )
        assert not file.closed
    with xarray.open_dataset(tmp_path / "out.nc", engine="scipy") as data:
        assert list(data.data_vars) == ["depth", "misfit"]
        assert_array_equal(data.depth.transpose("y", "x"), depth)
        assert_array_equal(data.y, [5, 6])
        assert_array_equal(data.depth.actual_range, [1, 6])
        assert (data.title, data.depth.units, data.x.units) == ("Мохо", "kg/m³", "km")


def test_csv_text():
    for text in ("=1+1", "+a", "-2+3", "@sum", "\tx", "\rx", " =x"):
        assert csv_text(text) == "'" + text
    for text in ("-1.5e-3", "+2", "a=b", ""):
        assert csv_text(text) == text
