"""What `bayes` learns from data that it is told nothing about, and what it says where it cannot."""

import numpy as np
import pytest
from cases import SIXTEEN, VASIN, rms, run, san_jacinto, slides
from scipy.ndimage import gaussian_filter1d

import regtr

BASIN = {
    "type": "gravity_profile",
    "density_contrast": 350,
    "true_solution": "1.8*exp(-((x - 13)/4.5)^2)",
}
P2 = {"kernel": "gravimetry", "true_solution": "1.3*s*(1 - s) + 0.2", "initial_guess": 0.5}


def unknown(problem, **noise):
    return run({**problem, "noise": {**noise, "known": False}}, solver="bayes")


def error(result):
    return result.summary["relative_error"]


@pytest.fixture
def profile(tmp_path):
    """Inverts the basin's anomaly plus errors, from a file."""
    made = run({**BASIN, "grid": {"n": 70, "s": [0, 28]}}, stop="iterations", max_iterations=0).arrays

    def invert(errors, solver="bayes", **keys):
        table = np.column_stack([made["t"], made["data"] + errors])
        np.savetxt(tmp_path / "line.csv", table, "%.4f", ",", header="x_km,value", comments="")
        return run({**BASIN, "data": {"file": tmp_path / "line.csv"}, **keys}, solver=solver)

    invert.size = np.sqrt(np.mean(made["data"] ** 2))
    return invert


@pytest.mark.parametrize("n", [64, 1200], ids=["dense", "coarse to fine"])
def test_it_finds_the_noise_and_beats_the_default_that_is_told_it(n):
    problem = {**P2, "grid": {"n": n}}
    result = unknown(problem, sigma=1e-3)
    assert result.status == "converged"
    assert result.summary["sigma"] == pytest.approx(result.summary["true_delta"] / np.sqrt(n), rel=0.1)
    assert error(result) < 0.55 * error(run({**problem, "noise": {"sigma": 1e-3}}))
    assert result.summary["residual"] == pytest.approx(
        np.linalg.norm(result.arrays["fitted"] - result.arrays["data"])
    )


def test_a_fine_grid_is_solved_on_a_coarse_one_and_checked_on_its_own():
    problem = {**VASIN, "grid": {"nx": 100, "ny": 110, "dx": 0.9, "dy": 0.9}}
    result = unknown(problem, relative=0.01)
    assert result.summary["residual"] == pytest.approx(result.summary["true_delta"], rel=0.03)
    assert error(result) < 0.5 * error(run({**problem, "noise": {"relative": 0.01}}))
    assert 0.8 <= result.summary["coverage"] <= 0.99


def test_two_runs_agree_to_the_last_digit():
    problem = {**VASIN, "grid": {"nx": 30, "ny": 28, "dx": 3, "dy": 3}}
    first, second = (unknown(problem, relative=0.01).arrays for _ in range(2))
    for key in ("solution", "band_std", "posterior_samples"):
        np.testing.assert_array_equal(first[key], second[key])


def test_a_step_is_found_without_ringing():
    problem = {"kernel": "gaussian_blur", "grid": {"n": 80}, "true_solution": "where(s < 0.43, 0.2, 1)"}
    result = unknown(problem, relative=1e-3)
    assert np.abs(result.x - result.arrays["true_solution"]).max() < 0.02
    # It lies between the nodes at 33/79 and 34/79.
    assert any("a jump 42% along" in note for note in result.summary["notes"])


@pytest.mark.parametrize("off", [[3, -8], [-9999, -9999]])
def test_outliers_are_named_by_their_lines_and_cost_little(profile, off):
    noise = np.random.default_rng(0).normal(0, 0.08, 70)
    clean = profile(noise)
    noise[[9, 30]] += off
    with pytest.warns(UserWarning, match="lines 11, 32 of line.csv"):
        spoilt = profile(noise)
    assert list(np.flatnonzero(spoilt.arrays["is_outlier"])) == [9, 30]
    assert error(spoilt) < 1.3 * error(clean)
    assert (clean.summary["outliers"], spoilt.summary["model_error"]) == (0, 0)


def test_smooth_errors_are_not_fitted_to_oscillation(profile):
    errors = gaussian_filter1d(np.random.default_rng(0).normal(size=70), 3)
    errors *= 0.02 * profile.size / np.sqrt(np.mean(errors**2))
    result = profile(errors)
    assert result.summary["model_error"] >= 0.01
    assert error(result) <= error(
        profile(errors, "regularizing_trust_region", noise={"sigma": 0.02 * profile.size})
    )


def test_an_edge_at_the_surface_does_not_hide_white_noise():
    wedge = "where(abs(x - 15) < 6, 2 - abs(x - 15)/3, 0)"
    result = unknown({**BASIN, "grid": {"n": 70, "s": [0, 28]}, "true_solution": wedge}, sigma=0.02)
    assert (result.summary["model_error"], result.summary["outliers"]) == (0, 0)
    assert result.summary["sigma"] == pytest.approx(0.02, rel=0.3)


def test_a_stated_noise_level_is_used_and_a_wrong_one_is_not_called_converged(profile):
    noise = np.random.default_rng(0).normal(0, 0.2, 70)
    assert profile(noise, noise={"sigma": 0.3}).summary["sigma"] == pytest.approx(0.3)
    result = run({"kernel": "gaussian_blur", "true_solution": "sin(pi*s)", "noise": {"sigma": 0.01}}).arrays
    matrix = np.exp(-200 * (result["t"][:, None] - result["s"]) ** 2)
    tight = regtr.solve(matrix.dot, result["data"], 0 * result["s"], matrix, sigma=1e-3, solver="bayes")
    assert tight.status == "stalled"


def test_data_that_decide_few_numbers_get_a_warning_and_a_wide_band():
    with pytest.warns(UserWarning, match="only a few numbers"):
        result = unknown({"kernel": "x/(4 + (t - s)^2)", "true_solution": "1 + 0.5*cos(9*s)"}, relative=0.01)
    assert result.summary["coverage"] > 0.8


@pytest.mark.parametrize(("name", "start"), SIXTEEN)
def test_it_converges_from_the_slides_starts(name, start):
    result = run(slides(name, start, known=False), solver="bayes")
    assert result.status == "converged"
    assert result.summary["residual"] < 1.1 * 0.01


def test_san_jacinto_needs_no_noise_level(public_data):
    result = run(san_jacinto(public_data), solver="bayes")
    assert result.summary["known_depth_rms"] < 0.2
    assert np.abs(np.diff(result.x)).sum() < 2.2 * result.x.max()  # down once and up once


def test_kinks_where_a_basin_crops_out_are_found_and_not_taken_for_outliers():
    graben = "where(abs(s - 16) < 10, where(s < 22, 2.5*(s - 6)/16, 2.5*(26 - s)/4), 0)"
    result = unknown({**BASIN, "grid": {"n": 65, "s": [0, 32]}, "true_solution": graben}, relative=1e-3)
    assert result.summary["outliers"] == 0
    assert "line: a kink 19% along, a kink 69% along, a kink 81% along." in " ".join(result.summary["notes"])


def test_two_boxes_are_found_though_one_wall_explains_little():
    boxes = "where(abs(s - 0.25) < 0.12, 1, where(abs(s - 0.7) < 0.15, 0.6, 0))"
    result = unknown({"kernel": "gaussian_blur", "grid": {"n": 90}, "true_solution": boxes}, relative=1e-3)
    assert np.abs(result.x - result.arrays["true_solution"]).max() < 0.02


@pytest.mark.parametrize("n", [150, 200])
def test_a_step_is_found_however_many_numbers_the_data_resolve(n):
    problem = {"kernel": "where(s <= t, x, 0)", "grid": {"n": n}, "true_solution": "where(s < 0.623, 0, 1)"}
    result = unknown(problem, sigma=1e-4)
    assert np.abs(result.x - result.arrays["true_solution"]).max() < 0.01
    assert result.summary["outliers"] == 0


def test_a_start_at_the_right_level_does_not_hide_the_relief():
    """A constant near the start fits these data to 1%, and only the third singular vector shows the rest."""
    problem = {"kernel": "hammerstein", "grid": {"n": 64, "s": [-1, 1], "t": [-2, 2]}, "initial_guess": 0.5}
    with pytest.warns(UserWarning, match="only a few numbers"):
        result = unknown({**problem, "true_solution": "1 - s^2"}, relative=1e-3)
    assert error(result) < 0.35  # the best constant's is 0.41
    assert result.summary["coverage"] > 0.85 and result.summary["model_error"] == 0


def test_on_smooth_truths_the_band_is_within_twice_the_error_and_still_holds():
    widths, held = [], []
    for seed in range(12):
        truth = ("sin(5*s + 1)", "exp(-((s - 0.4)/0.25)^2)", "tanh(5*(s - 0.6))")[seed % 3]
        result = unknown({"kernel": "gaussian_blur", "true_solution": truth}, relative=0.01, seed=seed)
        widths.append(rms(result.arrays["band_std"]) / rms(result.x - result.arrays["true_solution"]))
        held.append(result.summary["coverage"])
    assert np.exp(np.mean(np.log(widths))) < 2 and np.mean(held) > 0.85
