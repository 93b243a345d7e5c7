"""Estimating δ, doubting a stated one, and the spread that noise causes."""

import numpy as np
import pytest
from cases import BASIN, BLUR, SIXTEEN, VASIN, error, rms, run, slides

import regtr
from regtr.noise.scatter import scattered_white_noise, white_noise


def test_a_hidden_delta_costs_little_on_the_slides_cases():
    known, hidden = (
        [error(slides(*case, seed, known=is_known)) for case in SIXTEEN for seed in range(2)]
        for is_known in (True, False)
    )
    assert np.median(hidden) <= 1.3 * np.median(known)
    assert np.median(np.divide(hidden, known)) <= 1.3


@pytest.mark.parametrize("model", ["gaussian", "multiplicative"])
def test_a_hidden_delta_costs_little_on_a_surface(model):
    noise = {"relative": 0.01, "model": model}
    hidden = run({**VASIN, "noise": {**noise, "known": False}}).summary
    assert hidden["delta_is_estimated"]
    assert hidden["delta"] == pytest.approx(hidden["true_delta"], rel=0.1)
    assert "estimated" in hidden["notes"][-1]
    assert hidden["relative_error"] <= 1.3 * error({**VASIN, "noise": noise})


def test_white_noise_is_found_on_any_layout():
    random = np.random.default_rng(0)
    x, y = np.sort(random.random(3000)), random.random(3000)
    noise = 0.01 * random.standard_normal(3000)
    grid = np.sin(np.linspace(0, 5, 3000).reshape(50, 60)) + noise.reshape(50, 60)
    grid[10:20, 5:15] = np.nan
    for found in (
        white_noise(np.sin(9 * x) + noise, x),
        white_noise(grid),
        scattered_white_noise(np.sin(9 * x) * np.cos(5 * y) + noise, x, y),
    ):
        assert found.is_noise
        assert found.sigma == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("stored", [lambda v: v, lambda v: v.round(3), lambda v: v.astype(np.float32)])
def test_a_smoothed_grid_is_not_fitted_to_oscillation(tmp_path, stored):
    from scipy.ndimage import gaussian_filter

    made = run({**VASIN, "grid": {"nx": 45, "ny": 50, "dx": 2}, "noise": {"relative": 0.03}}).arrays
    values = stored(gaussian_filter(made["data"], 1.0, truncate=8))
    columns = [grid.ravel() for grid in (*np.meshgrid(made["x"], made["y"]), values)]
    np.savetxt(tmp_path / "g.xyz", np.column_stack(columns))
    problem = {key: value for key, value in VASIN.items() if key != "grid"} | {
        "data": {"file": tmp_path / "g.xyz"}
    }
    result = run(problem)
    assert "look smooth" in result.summary["notes"][-1]
    assert result.summary["relative_error"] < 0.01


def test_data_in_no_order_get_their_level_from_a_pilot_solve():
    random = np.random.default_rng(0)
    s = np.linspace(0, 1, 50)
    matrix = np.exp(-100 * (random.random((200, 1)) - s) ** 2)
    result = regtr.solve(matrix.dot, matrix @ np.sin(3 * s) + random.normal(0, 0.01, 200), 0 * s, matrix)
    assert result.summary["delta"] == pytest.approx(0.01 * np.sqrt(200), rel=0.2)
    assert rms(result.x - np.sin(3 * s)) < 0.03


@pytest.mark.parametrize(
    ("factor", "text"), [(0.1, "more than the stated"), (10, "far less"), (200, "already fits")]
)
def test_a_delta_that_contradicts_the_data_is_reported(tmp_path, factor, text):
    made = run({**BLUR, "grid": {"n": 100}, "noise": {"sigma": 0.005}}).arrays
    np.savetxt(tmp_path / "y.txt", np.column_stack([made["t"], made["data"]]))
    problem = {"kernel": "gaussian_blur", "data": {"file": tmp_path / "y.txt"}}
    assert run({**problem, "noise": {"sigma": 0.005}}).summary["warnings"] == []
    with pytest.warns(UserWarning) as caught:
        run({**problem, "noise": {"sigma": 0.005 * factor}}, max_iterations=40)
    assert text in str(caught[0].message)
    assert ("not reached" in str(caught[-1].message)) == (factor < 1)


def test_the_band_covers_the_mean_solution_as_often_as_it_says():
    problem = {**BASIN, "grid": {"n": 24, "s": [0, 20]}}
    arrays = [
        run(
            {**problem, "noise": {"relative": 0.01, "seed": seed}},
            {"uncertainty": {"samples": 10, "seed": seed}},
        ).arrays
        for seed in range(100)
    ]
    mean = np.mean([each["solution"] for each in arrays], axis=0)
    assert (
        0.85
        <= np.mean([(each["band_lower"] <= mean) & (mean <= each["band_upper"]) for each in arrays])
        <= 0.95
    )


def test_spread_and_resolution_of_a_linear_method_match_their_closed_forms():
    keys = {"solver": "irgn", "alpha": 0.01, "stop": "iterations", "max_iterations": 1, "metric": "euclidean"}
    result = run({**BLUR, "noise": {"sigma": 0.01}}, {"uncertainty": {"samples": 400}}, **keys)
    s = result.arrays["s"]
    matrix = (
        np.r_[0.5, np.ones(38), 0.5] / 39 * np.exp(-200 * (s[:, None] - s) ** 2) / (0.05 * np.sqrt(2 * np.pi))
    )
    inverse = np.linalg.solve(matrix.T @ matrix + 0.01 * np.eye(40), matrix.T)
    np.testing.assert_allclose(result.arrays["band_std"], 0.01 * np.linalg.norm(inverse, axis=1), rtol=0.15)
    assert result.summary["degrees_of_freedom"] == pytest.approx(np.trace(inverse @ matrix))
    np.testing.assert_allclose(
        result.arrays["spike_response"], inverse @ matrix @ result.arrays["spikes"], atol=1e-7
    )
    np.testing.assert_allclose(result.arrays["singular_values"][:20], np.linalg.svd(matrix)[1][:20])


def test_the_estimate_does_not_depend_on_tau():
    summary = run(slides("P2", 1, known=False), solver="trust_region", tau=1.01).summary
    assert summary["delta"] == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize("noise", [None, {"delta": 0.01}, {"delta": 0.01, "known": False}])
@pytest.mark.parametrize("solver", ["regularizing_trust_region", "levenberg_marquardt", "irgn", "landweber"])
def test_a_start_where_the_jacobian_is_zero_is_no_solution(noise, solver):
    result = run({**slides("P3"), "initial_guess": 0, "noise": noise}, solver=solver)
    assert result.status == "stalled"
    assert "another `initial_guess`" in result.summary["message"]
