"""From a user's file to a solution."""

import numpy as np
import pytest
import xarray
from cases import BASIN, VASIN, error, rms, run

import regtr
from regtr.experiment import resolved

PROFILE = {"type": "gravity_profile", "density_contrast": 400, "noise": {"sigma": 0.1}}
SURFACE = {"type": "gravity_surface", "density_contrast": 250, "reference_depth": 5, "noise": {"sigma": 0.03}}


@pytest.fixture
def table(tmp_path):
    def write(name="data.csv", **columns):
        values = np.column_stack([np.ravel(column) for column in columns.values()])
        np.savetxt(tmp_path / name, values, delimiter=",", header=",".join(columns), comments="")
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("nan", ""))
        return {"file": str(tmp_path / name), **{key: key for key in columns}}

    return write


@pytest.fixture(scope="module")
def line():
    return run({**BASIN, "noise": {"sigma": 0.1}}).arrays


@pytest.fixture(scope="module")
def grid():
    made = run(
        {**VASIN, "cell": "prism", "grid": {"nx": 36, "ny": 30, "dx": 2.5, "dy": 3}, "noise": {"sigma": 0.03}}
    )
    east, north = np.meshgrid(made.arrays["x"], made.arrays["y"])
    return {**made.arrays, "east": east, "north": north}


def test_order_units_and_repeats_do_not_matter(table, line):
    rows = np.random.default_rng(0).permutation(np.r_[:48, 3, 3, 20])
    result = run(
        {**PROFILE, "data": {**table(x=1000 * line["t"][rows], value=line["data"][rows]), "unit": "m"}}
    )
    np.testing.assert_allclose(result.x, line["solution"], atol=1e-8)
    assert any("3 repeated" in note for note in result.summary["notes"])


def test_missing_values_are_counted_and_stations_may_be_irregular(table, line):
    values = line["data"].copy()
    values[[5, 6, 30]] = np.nan
    result = run(
        {**PROFILE, "data": table(x=line["t"], value=values), "true_solution": BASIN["true_solution"]}
    )
    assert any("3 of 48 rows" in note for note in result.summary["notes"])
    assert result.summary["relative_error"] < 0.08


def test_a_sigma_column_discounts_bad_values(table, line):
    values, sigma = line["data"].copy(), np.full(48, 0.1)
    values[24] += 8
    sigma[24] = 8
    result = run({**PROFILE, "noise": None, "data": table(x=line["t"], value=values, sigma=sigma)})
    assert rms(result.x - line["true_solution"]) < 0.06
    np.testing.assert_allclose(result.arrays["data"], values)
    assert rms((result.arrays["fitted"] - values) / sigma) <= 1.5


def test_cells_between_stations_are_not_left_at_the_surface(table, line):
    keys = {
        **PROFILE,
        "data": table(x=line["t"], value=line["data"]),
        "true_solution": BASIN["true_solution"],
    }
    assert error({**keys, "grid": {"n": 150}}) < 1.5 * error(keys)


def test_station_heights_enter_the_field(table):
    x = np.linspace(0, 20, 48)
    low, high = (
        run({**BASIN, "height": height}, stop="iterations", max_iterations=0).arrays for height in (0.1, 0.6)
    )
    is_high = x > 9
    data = table(x=x, value=np.where(is_high, high["data"], low["data"]), height=np.where(is_high, 0.6, 0.1))
    result = run(
        {**PROFILE, "data": data, "initial_guess": BASIN["true_solution"]},
        stop="iterations",
        max_iterations=0,
    )
    assert result.summary["residual"] < 1e-6


def test_a_regional_plane_is_removed(table, line):
    keys = {**PROFILE, "regional": "plane", "regional_from": "edges", "noise": {"sigma": 0.5}}
    level, tilted = (
        run({**keys, "data": table(x=line["t"], value=line["data"] + a * (line["t"] + 9))}) for a in (0, 2)
    )
    np.testing.assert_allclose(tilted.x, level.x, atol=1e-6)
    np.testing.assert_allclose(tilted.arrays["regional"] - level.arrays["regional"], 2 * (line["t"] + 9))


def test_padding_mends_the_edge_of_a_window(table):
    made = run(
        {
            **BASIN,
            "grid": {"n": 200, "s": [-100, 100]},
            "true_solution": "1.5 + tanh(x/5)",
            "noise": {"sigma": 0.1},
        }
    )
    keys = {
        **PROFILE,
        "data": table(x=made.arrays["t"], value=made.arrays["data"]),
        "window": {"x": [-20, 20]},
    }
    cut, padded = (run({**keys, "true_solution": "1.5 + tanh(x/5)", "padding": km}).summary for km in (0, 80))
    assert cut["m"] == 40
    assert padded["relative_error"] < min(0.06, cut["relative_error"] / 10)


def test_known_depths_are_compared(table, line):
    at, depths = np.array([5.0, 10, 12, 99]), np.array([0.5, 2.1, 1.4, 1])
    wells = table("wells.csv", x=at, depth=depths)
    result = run({**PROFILE, "data": table(x=line["t"], value=line["data"]), "known_depths": wells})
    misses = np.interp(at[:3], line["s"], result.x) - depths[:3]
    found = [result.summary[f"known_depth_{key}"] for key in ("count", "mean", "std")]
    np.testing.assert_allclose(found, [3, misses.mean(), misses.std(ddof=1)])


def test_blank_cells_are_masked_and_the_grid_opens_in_xarray(table, grid, tmp_path):
    values = grid["data"].copy()
    values[8:11, 12:16] = np.nan
    rows = np.random.default_rng(0).permutation(values.size)
    data = table(x=grid["east"].flat[rows], y=grid["north"].flat[rows], value=values.flat[rows])
    result = regtr.run({"problem": {**SURFACE, "data": data}}, out=tmp_path)
    assert result.summary["m"] == values.size - 12
    np.testing.assert_array_equal(result.arrays["data"], values)
    assert rms(result.x - grid["true_solution"]) < rms(5 - grid["true_solution"]) / 5
    with xarray.open_dataset(result.folder / "solution.nc") as saved:
        np.testing.assert_array_equal(saved["depth"].transpose("y", "x"), result.x)
        assert saved["depth"].units == "km"


def test_scattered_stations_take_a_stated_grid(table, grid):
    from scipy.interpolate import RectBivariateSpline

    east, north = np.random.default_rng(0).uniform(0, 87, (2, 700))
    values = RectBivariateSpline(grid["y"], grid["x"], grid["data"]).ev(north, east)
    problem = {**SURFACE, "data": table(x=east, y=north, value=values), "noise": None}
    result = run({**problem, "grid": {"nx": 30}, "true_solution": VASIN["true_solution"]})
    assert result.status == "converged"
    assert result.summary["relative_error"] < 0.015


def test_a_large_input_is_named_by_path_and_hash(table, line, tmp_path, monkeypatch):
    monkeypatch.setattr(resolved, "_LARGEST_COPY", 100)
    folder = regtr.run(
        {"problem": {**PROFILE, "data": table(x=line["t"], value=line["data"])}}, out=tmp_path
    ).folder
    assert not (folder / "inputs").exists()
    assert regtr.run(folder / "config.yaml").status == "converged"
    table(x=line["t"], value=2 * line["data"])
    with pytest.raises(regtr.InputError, match="has changed"):
        regtr.run(folder / "config.yaml")


def anomaly_at(stations, height=0.0, ground=lambda x: 0 * x):
    """The basin's field as a sum of thin sheets, each 2GΔρ·z/(x² + z²) integrated over depth."""
    x = np.linspace(0, 20, 20_001)[:-1] + 5e-4
    top = ground(x) + np.reshape(height, (-1, 1))
    across = (np.reshape(stations, (-1, 1)) - x) ** 2
    thickness = 2 * np.exp(-(((x - 10) / 4) ** 2))
    sheets = np.log((across + (top + thickness) ** 2) / (across + top**2))
    return -6.6743e-11 * 400 * 1e8 * 1e-3 * sheets.sum(axis=1) + np.random.default_rng(0).normal(
        0, 0.1, len(across)
    )


def test_random_stations_leave_no_pinnacles(table):
    x = np.sort(np.random.default_rng(1).uniform(0, 20, 60))
    problem = {**PROFILE, "data": table(x=x, value=anomaly_at(x)), "true_solution": BASIN["true_solution"]}
    result = run(problem)
    assert result.config["method"]["metric"] == "h1"
    assert np.abs(result.x - result.arrays["true_solution"]).max() < 0.15
    assert run(problem, metric="l2").config["method"]["metric"] == "l2"


def test_the_reference_can_follow_the_ground(table):
    x = np.linspace(0, 20, 81)
    height = 1.2 + 0.002 * (x - 10) ** 2
    data = table(x=x, value=anomaly_at(x, height, lambda x: -1.2 - 0.002 * (x - 10) ** 2), height=height)
    with pytest.warns(UserWarning, match="reference_follows_ground"):
        run({**PROFILE, "data": data}, stop="iterations", max_iterations=0)
    result = run({**PROFILE, "data": data, "reference_follows_ground": True})
    assert rms(result.x + height - 2 * np.exp(-(((x - 10) / 4) ** 2))) < 0.05


def test_units_in_column_names_are_used(table, line):
    data = table(x_m=1000 * line["t"], value=line["data"])["file"]
    wells = table("wells.csv", x_m=[10_000, 5000], depth_km=[2.0, 0.42])["file"]
    problem = {**PROFILE, "data": {"file": data}, "known_depths": {"file": wells}}
    result = run(problem)
    np.testing.assert_allclose(result.x, line["solution"], atol=1e-8)
    assert result.summary["known_depth_rms"] < 0.1
    with pytest.warns(UserWarning) as caught:
        run({**problem, "data": {"file": data, "unit": "km"}, "known_depths": None})
    assert "looks to be in m" in str(caught[0].message)


@pytest.mark.parametrize(
    ("slip", "text"),
    [
        ({"height": 1200}, "in metres"),
        ({"density_contrast": "0.5*exp(-z)"}, "g/cm³"),
        ({"bounds": [0, 1]}, "cannot fit"),
        ({"grid": {"s": [0, 20_000]}}, "whatever the file's unit"),
        ({"parameters": {"rho": 1}}, "No formula uses"),
    ],
)
def test_a_slip_does_not_pass_as_noise(table, line, slip, text):
    with pytest.warns(UserWarning) as caught:
        result = run({**PROFILE, "noise": None, "data": table(x=line["t"], value=line["data"]), **slip})
    assert text in str(caught[0].message)
    assert result.iterations > 0 or result.status == "stalled"


def test_line_cells_are_refused_at_the_surface():
    with pytest.raises(regtr.InputError, match="prism"):
        run({**VASIN, "reference_depth": 0})
