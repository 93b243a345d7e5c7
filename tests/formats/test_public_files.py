"""Files that other programs wrote, against the figures published with them."""

import numpy as np
import pytest

from regtr.formats import as_grid, read_data

MAP = dict.fromkeys(["x", "y", "value"])
SURFER = ((3, 4), (0, 30, 0, 20), (0, 3), 0, "SW", 1)
ICGEM = ((7, 8), (150, 164, 16, 28), (0, 7), 0, "NW", 0)
GRIDS = {
    "sample-1-surfer6.grd": SURFER,
    "sample1.binary.grd": SURFER,
    "sample1.surfer7.grd": SURFER,
    "simple_surfer_masked.grd": ((3, 11), (0, 10, 0, 20), (-1, 2), -1, "SW", 2),
    "icgem-sample.gdf": ICGEM,
    "icgem-sample-with-height.gdf": ICGEM,
    "4_x_3.asc": ((4, 3), (6, 26, 7, 37), (0, 11), 0, "NW", 0),
    "west_bijou_gully.asc": (
        (89, 43), (559706.5, 559832.5, 4380221.5, 4380485.5), (1680.78, 1725.43), np.nan, "NW", 2739
    ),
    "HI_geoid_04.nc": ((85, 181), (195, 210, 18, 25), (-0.516, 14.939), -0.127, "SW", 0),
    "earth_relief_20m_holes.grd": ((31, 31), (0, 10, 0, 10), (-4929.5, 1601), -4746.5, "SW", 171),
    "grav.V18.par.surf.1km.sq.nc": (
        (160, 160), (-84000, 75000, -78000, 81000), (-60.023, 33.827), -8.671, "SW", 0
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", GRIDS)
def test_grids(public_data, name):
    if name.startswith("grav"):
        pytest.importorskip("netCDF4")
    shape, extent, span, first, corner, blanks = GRIDS[name]
    data = read_data(public_data / "formats" / name, MAP)
    grid, values = as_grid(data.columns["x"], data.columns["y"]), data.columns["value"]
    assert (grid.y.size, grid.x.size) == shape
    assert (*grid.x[[0, -1]], *grid.y[[0, -1]]) == pytest.approx(extent, rel=1e-12)
    assert (np.nanmin(values), np.nanmax(values)) == pytest.approx(span, abs=5e-3)
    assert values[0] == pytest.approx(first, abs=5e-4, nan_ok=True)
    assert grid.index[0] == (0 if corner == "SW" else (shape[0] - 1) * shape[1])
    assert data.blanks == np.isnan(values).sum() == blanks


def test_scattered_stations(public_data):
    x, y, value = read_data(public_data / "formats/Table_5_11_mean.xyz", MAP).columns.values()
    assert (x.size, x.min(), x.max(), y.min(), y.max()) == (40, 0.2, 6.3, 0, 6.2)
    assert (value[0], value.min(), value.max()) == (870, 697.5, 960)
    assert as_grid(x, y) is None


def test_latitude_first_grid(public_data):
    data = read_data(public_data / "south_america_gravity.txt", MAP | {"value": "sedfree_bouguer"})
    grid = as_grid(data.columns["x"], data.columns["y"])
    assert (grid.y.size, grid.x.size, grid.x[0], grid.x[-1], data.units["x"].text) == (
        81,
        61,
        270,
        330,
        "degree",
    )
