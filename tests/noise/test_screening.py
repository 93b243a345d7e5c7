"""Data that used to mislead every solver in silence: outliers, jumps, unlike precision, sparse stations."""

import warnings

import numpy as np
import pytest
from cases import rms, run

import regtr
from regtr.core.observations import Block
from regtr.noise.nugget import nugget
from regtr.noise.scatter import white_noise
from regtr.noise.screening import scatter_of
from regtr.noise.source import Source
from regtr.noise.spikes import find_jump, find_spikes

PROFILE = {"type": "gravity_profile", "density_contrast": 350}
BASIN = {**PROFILE, "grid": {"n": 48, "s": [0, 28]}, "true_solution": "1.8*exp(-((x - 13)/4.5)^2)"}
BLUR = {"kernel": "gaussian_blur", "grid": {"n": 48}, "true_solution": "10*exp(-((s - 0.5)/0.2)^2)"}
SURFACE = {"type": "gravity_surface", "density_contrast": 350}
BOWL = {
    **SURFACE,
    "grid": {"nx": 15, "ny": 15, "dx": 2},
    "true_solution": "2*exp(-((x - 14)^2 + (y - 14)^2)/40)",
}
SIGMA = 0.08


@pytest.fixture
def measured(tmp_path):
    """Runs a synthetic problem from a file of its data, after `change(values)`."""

    def go(problem, change=lambda values: values, sigma=None, keys=None, seed=3, **method):
        made = run(problem, stop="iterations", max_iterations=0).arrays
        if "t" in made:
            columns = {"t" if "kernel" in problem else "x": made["t"]}
        else:
            columns = dict(
                zip("xy", (grid.ravel() for grid in np.meshgrid(made["x"], made["y"])), strict=True)
            )
        noise = np.random.default_rng(seed).standard_normal(made["data"].size)
        columns["value"] = change(made["data"].ravel() + noise * (SIGMA if sigma is None else sigma))
        data = {"file": tmp_path / "data.csv"}
        if sigma is not None:
            columns["sigma"], data["sigma"] = sigma, "sigma"
        table = np.column_stack(list(columns.values()))
        np.savetxt(data["file"], table, delimiter=",", header=",".join(columns), comments="")
        with warnings.catch_warnings(action="ignore"):
            return run({**problem, "grid": {}, "data": data, **(keys or {})}, **method)

    return go


def raised(rows, amount):
    def change(values):
        values[rows] += amount
        return values

    return change


def worst(result):
    return np.abs(result.x - result.arrays["true_solution"]).max()


@pytest.mark.parametrize(
    ("problem", "rows", "amount"),
    [(BASIN, [22], 9), (BASIN, [0], -9), (BASIN, [9, 10, 30], -9999), (BLUR, [15], 3), (BOWL, [100], 6)],
)
def test_outliers_are_named_and_do_not_decide_the_noise(measured, problem, rows, amount):
    clean, result = measured(problem), measured(problem, raised(rows, amount))
    assert clean.summary["warnings"] == []
    assert f"{', '.join(str(row + 2) for row in rows)} of data.csv" in result.summary["warnings"][0]
    assert list(np.flatnonzero(result.arrays["is_outlier"])) == rows
    assert result.summary["delta"] == pytest.approx(SIGMA * np.sqrt(result.summary["m"]), rel=0.2)
    assert worst(result) <= 1.3 * worst(clean)
    misfit = (result.arrays["data"] - result.arrays["fitted"]).ravel()
    np.testing.assert_allclose(misfit[rows], amount, atol=10 * SIGMA)


@pytest.mark.parametrize(
    ("problem", "rows", "amount"),
    [(BASIN, [22], 9), (BASIN, [9, 30], -9999), (BLUR, [15], 3), (BOWL, [100], 6)],
)
def test_bayes_names_outliers_and_sets_them_aside(measured, problem, rows, amount):
    clean, result = (measured(problem, raised(rows, each), solver="bayes") for each in (0, amount))
    (warning,) = result.summary["warnings"]
    lines = [row + 2 for row in rows]
    assert f"{', '.join(map(str, lines))} of " in warning
    assert list(result.arrays["data_line"][result.arrays["is_outlier"]]) == lines
    assert result.summary["sigma"] == pytest.approx(SIGMA, rel=0.25)
    assert worst(result) <= max(1.3 * worst(clean), worst(measured(problem)) / 2)


@pytest.mark.parametrize("method", [{"keys": {"noise": {"sigma": SIGMA}}}, {"stop": "l_curve"}])
def test_where_no_level_is_estimated_an_outlier_is_named_and_kept(measured, method):
    result = measured(BLUR, raised([15], 3), max_iterations=40, **method)
    assert "line 17 of data.csv" in result.summary["warnings"][0]
    assert result.summary["residual"] == pytest.approx(
        np.linalg.norm(result.arrays["data"] - result.arrays["fitted"])
    )


@pytest.mark.parametrize("amount", [0.6, 300])
def test_outliers_among_data_in_no_order_are_found_by_the_fit(amount):
    random, s = np.random.default_rng(1), np.linspace(0, 1, 40)
    matrix = np.exp(-80 * (random.random((150, 1)) - s) ** 2)
    data = raised([31, 90], amount)(matrix @ np.cos(2 * s) + random.normal(0, 0.01, 150))
    with pytest.warns(UserWarning, match=r"indices \[31\], \[90\]"):
        result = regtr.solve(matrix.dot, data, 0 * s, matrix)
    assert result.summary["delta"] == pytest.approx(0.01 * np.sqrt(150), rel=0.25)


def test_a_peak_or_a_step_that_the_model_can_give_is_signal():
    truth = np.sin(np.arange(80) / 12) + (np.arange(80) == 20) + (np.arange(80) > 55)
    data = truth + np.random.default_rng(0).normal(0, 0.01, 80)
    result = regtr.solve(lambda x: x, data, 0 * truth, np.eye(80))
    assert result.summary["warnings"] == []
    assert np.abs(result.x - truth).max() < 0.06


def test_a_jump_is_named_and_is_no_noise(measured):
    result = measured(BASIN, raised(slice(30, None), -3))
    assert "after the value at line 31 of data.csv" in result.summary["warnings"][0]
    assert result.summary["delta"] < 2 * SIGMA * np.sqrt(48)
    x, y = np.meshgrid(np.arange(40), np.arange(50))
    grid = np.sin(x / 9) + 4 * (x + 0.6 * y > 35) + np.random.default_rng(0).normal(0, 0.05, x.shape)
    assert white_noise(grid).sigma == pytest.approx(0.05, rel=0.15)


def test_bayes_names_a_jump_too(measured):
    result = measured(BASIN, raised(slice(30, None), -3), solver="bayes")
    assert "after the value at line 31 of data.csv" in result.summary["warnings"][0]


def test_kinks_and_uneven_noise_are_no_outliers():
    t, random = np.linspace(0, 1, 120), np.random.default_rng(0)
    peak = np.exp(-(((t - 0.5) / 0.1) ** 2))
    for values in (np.abs(t - t[50]), peak * (1 + 0.05 * random.standard_normal(120)), t**3):
        values = values + random.normal(0, 1e-4, 120)
        assert find_spikes(values, t[:, None], np.full(120, 1e-4))[0].size == 0
        assert find_jump(values, t, 1e-4) is None
    noise = peak * random.standard_normal(120)
    assert white_noise(t + noise + random.normal(0, 0.01, 120)).sigma == pytest.approx(rms(noise), rel=0.3)


@pytest.mark.parametrize(
    ("problem", "rows", "solver"),
    [
        (BASIN, [22], "regularizing_trust_region"),
        (BASIN, slice(2, None, 5), "levenberg_marquardt"),
        (
            {**BASIN, "reference_depth": 0.5, "true_solution": f"0.5 + {BASIN['true_solution']}"},
            [22],
            "newton_cg",
        ),
        ({**BLUR, "parameters": {"width": 0.02}}, [23], "regularizing_trust_region"),
        (BOWL, [112], "regularizing_trust_region"),
    ],
)
def test_a_better_station_does_not_worsen_the_result(measured, problem, rows, solver):
    even = np.full(225 if problem is BOWL else 48, SIGMA)
    better = even.copy()
    better[rows] /= 10
    before, after = (measured(problem, sigma=sigma, solver=solver) for sigma in (even, better))
    assert after.status == "converged"
    truth = after.arrays["true_solution"]
    assert rms(after.x - truth) <= 1.1 * rms(before.x - truth)  # that station's own noise differs too
    assert after.x.max() <= 1.05 * truth.max()


@pytest.mark.parametrize(("problem", "rows"), [(BASIN, [22]), (BASIN, slice(2, None, 5)), (BOWL, [112])])
def test_bayes_is_no_worse_for_a_better_station(measured, problem, rows):
    """Over several draws: its error is all noise, and in one draw a station's may cancel its neighbours'."""
    even = np.full(225 if problem is BOWL else 48, SIGMA)
    better = even.copy()
    better[rows] /= 10
    before, after = (
        [
            measured(problem, sigma=sigma, seed=seed, solver="bayes").summary["relative_error"]
            for seed in range(6)
        ]
        for sigma in (even, better)
    )
    assert rms(after) <= 1.1 * rms(before)


def test_a_metric_that_lets_precise_stations_dig_draws_a_warning(measured):
    sigma = np.where(np.arange(48) % 4 == 2, SIGMA / 10, SIGMA)
    assert "`metric: h1`" in measured(BASIN, sigma=sigma, metric="l2").summary["warnings"][0]
    smooth = measured(BLUR, sigma=SIGMA * np.geomspace(0.3, 3, 48))
    assert (smooth.summary["metric"], smooth.summary["warnings"]) == ("l2", [])


def test_sparse_stations_do_not_pass_their_signal_off_as_noise():
    random = np.random.default_rng(0)
    for _ in range(12):
        places = random.uniform(0, 35, (50, 2))
        field = -25 / (1 + np.sum((places - 17) ** 2, axis=1) / 90) ** 1.5
        values = field + random.normal(0, 0.05, 50)
        found = scatter_of(Source(Block(values, None, places=places), [], []), values)
        assert not found.is_noise or found.sigma < 0.12
    assert nugget(field + random.normal(0, 1, 50), places).sigma == pytest.approx(1, rel=0.4)


@pytest.mark.filterwarnings("ignore:The solution takes up")
@pytest.mark.parametrize("method", [{"metric": "h1"}, {"solver": "bayes"}])
def test_sparse_stations_find_the_depth_of_a_basin(tmp_path, method):
    places = np.random.default_rng(5).uniform(0, 30, (50, 2))
    # Summed over vertical lines of mass, which is fair since the stations are 1 km above them.
    x, y = (grid.ravel() for grid in np.meshgrid(*[np.arange(0.25, 30, 0.5)] * 2))
    squares = (places[:, :1] - x) ** 2 + (places[:, 1:] - y) ** 2
    floor = 1 + 2 * np.exp(-((x - 15) ** 2 + (y - 15) ** 2) / 40)
    values = 6.674e-3 * 350 * 0.25 * np.sum((squares + floor**2) ** -0.5 - (squares + 1) ** -0.5, axis=1)
    table = np.column_stack([places, values + np.random.default_rng(0).normal(0, 0.05, 50)])
    np.savetxt(tmp_path / "data.csv", table, delimiter=",", header="x_km,y_km,value", comments="")
    keys = {"data": {"file": tmp_path / "data.csv"}, "reference_depth": 1, "grid": {"nx": 20, "ny": 20}}
    assert run(SURFACE | keys, **method).x.max() == pytest.approx(3, abs=0.3)


def test_bayes_names_an_offset_too(measured):
    result = measured(BASIN, lambda values: values - 20, solver="bayes")
    assert any("`regional: constant`" in text for text in result.summary["warnings"])


@pytest.mark.parametrize("keys", [{}, {"noise": {"sigma": 3}}])
def test_an_offset_in_the_anomaly_is_named(measured, keys):
    result = measured(BASIN, lambda values: values - 80, keys=keys)
    assert any(
        "cannot show" in text and "`regional: constant`" in text for text in result.summary["warnings"]
    )
    assert any("nowhere nears 0" in text for text in measured(BASIN, lambda v: v - 20).summary["warnings"])
    keys = {"regional": "constant", "regional_from": "edges"}
    assert measured(BASIN, lambda values: values - 80, keys=keys).summary["warnings"] == []
