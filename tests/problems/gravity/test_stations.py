"""Stations on real ground, the cells that they get, and profiles through map points."""

import numpy as np
import pytest
from cases import BASIN, rms, run

from regtr.errors import InputError

BURIED = {"type": "gravity_surface", "density_contrast": 400, "reference_depth": 2}


def nodes(arrays):
    return np.meshgrid(arrays["x"], arrays["y"])


@pytest.mark.parametrize("solver", ["regularizing_trust_region", "irgn"])
def test_a_basin_in_the_hills_is_found_without_a_grid(valley, hills, solver):
    result = run({**valley, "noise": {"sigma": 0.15}}, solver=solver)
    at = nodes(result.arrays)
    assert result.status == "converged" and 150 < result.x.size < 600
    assert rms(result.x - hills.depth(*at)) < 0.06
    assert np.all(result.x >= result.arrays["ground_depth"])


@pytest.mark.parametrize("padding", [0, 2])
def test_each_node_of_a_grid_with_blanks_has_its_height(table, built, attraction, padding):
    x, y = np.meshgrid(np.arange(9.0), np.arange(7.0))
    height, value = 0.5 + 0.5 * np.sin(x + 2 * y), np.where(x + y == 4, np.nan, -1.0)
    problem, _ = built(
        {**BURIED, "data": table("d.csv", x=x, y=y, height=height, value=value), "padding": padding}
    )
    depth, has = 2 + np.cos(x / 3 + y / 2), x + y != 4
    wide = np.meshgrid(np.arange(-padding, 9.0 + padding), np.arange(-padding, 7.0 + padding))
    expected = attraction((x[has], y[has], height[has]), *wide, 1, 2, np.pad(depth, padding, "edge"), -400)
    np.testing.assert_allclose(problem.operator.forward(depth.ravel()), expected, atol=1e-5)


def test_the_interface_stays_under_every_station(valley, built, hills):
    problem, _ = built(valley)
    x, y = problem.arrays["x"], problem.arrays["y"]
    column, row = (np.abs(hills.stations[name][:, None] - s).argmin(1) for name, s in (("x", x), ("y", y)))
    lower = problem.lower.reshape(y.size, x.size)
    assert np.all(lower[row, column] >= -hills.stations["height"] - 1e-9)
    assert np.abs(problem.operator.forward(problem.lower)).max() < 1e-5
    misses = (lower - hills.ground(*nodes(problem.arrays))).ravel()
    assert 0.5 < rms(misses) / rms(problem.statement.layers[0].model.floor_error) < 2


def test_an_unnamed_height_is_used_or_draws_a_warning(table, built):
    x, y = np.meshgrid(np.arange(5.0), np.arange(4.0))
    level, uneven = (
        {"file": table(name, x_km=x, y_km=y, height_m=height, anomaly_mgal=-1 - x)["file"]}
        for name, height in (("level.csv", 1000 + 0 * x), ("uneven.csv", 1000 + 10 * x))
    )
    problem, context = built({**BURIED, "data": level})
    assert problem.lower == -1 and not context.warnings
    assert "height_m" in built({**BURIED, "data": uneven})[1].warnings[0]
    assert "height_m" in built({**BURIED, "data": {**level, "unit": "km"}})[1].warnings[0]


def test_a_stated_spacing_spans_the_stations(valley, built, hills):
    arrays = built({**valley, "grid": {"dx": 2}})[0].arrays
    for axis in "xy":
        assert np.diff(arrays[axis]) == pytest.approx(2)
        assert (
            arrays[axis][0] <= hills.stations[axis].min() and hills.stations[axis].max() <= arrays[axis][-1]
        )


def test_stations_along_a_line_are_sent_to_a_profile(table, built):
    along = np.sort(np.random.default_rng(0).uniform(0, 20, 40))
    with pytest.raises(InputError, match="gravity_profile"):
        built({**BURIED, "data": table("d.csv", x=along, y=2 * along, value=-along)})


def test_a_mistyped_coordinate_does_not_set_the_grid(table, built, hills):
    stations = {**hills.stations, "x": np.where(np.arange(150) == 7, 190, hills.stations["x"])}
    with pytest.raises(InputError, match="station on line 9"):
        built({**BURIED, "data": table("d.csv", **stations)})


@pytest.fixture(scope="module")
def line():
    return run({**BASIN, "noise": {"sigma": 0.1}}).arrays


@pytest.mark.parametrize("azimuth", [0, 30, 100, "meridian", "equator"])
def test_a_profile_on_a_map_is_the_profile_by_distance(table, line, azimuth):
    def on_map(along, off=0.0):
        if isinstance(azimuth, str):
            along, off = np.degrees(along / 6378.137), np.degrees(off / 6378.137) + 0 * along
            return {"x": 20 + off, "y": 40 + along} if azimuth == "meridian" else {"x": along - 0.1, "y": off}
        sin, cos = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
        return {"x": 500 + along * sin + off * cos, "y": 4000 + along * cos - off * sin}

    data = table("d.csv", **on_map(line["t"][::-1]), value=line["data"][::-1])
    data["unit"] = "degree" if isinstance(azimuth, str) else "km"
    wells = table("w.csv", **on_map(np.array([5.0, 10]), 0.3), depth=[0.4, 2])
    result = run(
        {"type": "gravity_profile", "density_contrast": 400, "noise": {"sigma": 0.1}}
        | {"data": data, "known_depths": wells}
    )
    np.testing.assert_allclose(result.arrays["t"], line["t"], atol=1e-6)
    np.testing.assert_allclose(result.x, line["solution"], atol=1e-4)
    np.testing.assert_allclose(result.arrays["known_x"], [5, 10], atol=1e-3)
    assert not result.summary["warnings"]


def test_stations_far_off_the_line_draw_a_warning(table, built, line):
    data = table("d.csv", x=line["t"], y=np.where(np.arange(48) == 20, 3, 0), value=line["data"])
    (warning,) = built({"type": "gravity_profile", "density_contrast": 400, "data": data})[1].warnings
    assert "1 of 48 stations" in warning and "off the" in warning


@pytest.mark.parametrize("reference", [1, 2])
def test_sparse_stations_leave_no_pits_in_a_buried_interface(table, attraction, reference):
    def depth(x, y):
        return reference + 2 * np.exp(-((x - 15) ** 2 + (y - 15) ** 2) / 40)

    random = np.random.default_rng(1)
    (x, y), cells = random.uniform(0, 30, (2, 50)), np.meshgrid(*[np.arange(0.25, 30, 0.5)] * 2)
    value = attraction((x, y, 0 * x), *cells, 0.5, reference, depth(*cells), -350)
    data = table("d.csv", x=x, y=y, value=value + random.normal(0, 0.05, 50))
    problem = {"type": "gravity_surface", "data": data, "density_contrast": 350, "noise": {"sigma": 0.05}}
    problem |= {"reference_depth": reference, "grid": {"nx": 20}}
    result, pitted = run(problem), run(problem, metric="l2")
    truth = depth(result.arrays["x"], result.arrays["y"][:, None])
    assert result.x.max() < reference + 2.1
    assert np.linalg.norm(result.x - truth) < np.linalg.norm(pitted.x - truth) / 1.5


def test_a_gap_that_two_cells_span_draws_a_warning(table, built):
    def warnings(x, **keys):
        data = table("d.csv", x=x, value=-np.exp(-((x - 10) ** 2) / 9))
        return built({"type": "gravity_profile", "data": data, "density_contrast": 400, **keys})[1].warnings

    broken = np.r_[0:8.1:0.5, 13:20.1:0.5]
    assert "from 8 to 13 km" in warnings(broken)[0] and "{n: 41}" in warnings(broken)[0]
    assert not warnings(broken, grid={"n": 41})
    assert not warnings(np.random.default_rng(0).uniform(0, 20, 100))
