"""On linear problems the posterior has a closed form, built here from Bessel functions and dense algebra."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

import regtr

N, SIGMA = 60, 0.01
S = np.linspace(0, 1, N)
BLUR = np.exp(-(((np.linspace(0, 1, 50)[:, None] - S) / 0.06) ** 2)) / 6
STATED = {"prior_std": 0.7, "correlation_length": 0.15, "smoothness": 4.0}


def matern(distance, std=0.7, length=0.15, nu=4.0):
    scaled = np.sqrt(2 * nu) * np.maximum(np.abs(distance), 1e-9) / length
    return std**2 * 2 ** (1 - nu) / gamma(nu) * scaled**nu * kv(nu, scaled)


def covariance(path):
    """Without a matrix the prior has no margin, and so its mirror images in the ends of the line."""
    ends = (-0.5 / (N - 1), 1 + 0.5 / (N - 1)) if path == "krylov" else ()
    return matern(S[:, None] - S) + sum(matern(S[:, None] + S - 2 * end) for end in ends)


def posterior(prior, data, sigma):
    spread = BLUR @ prior @ BLUR.T + np.diag(np.broadcast_to(sigma, data.shape) ** 2)
    gain = np.linalg.solve(spread, BLUR @ prior).T
    return gain @ data, np.sqrt(np.diag(prior - gain @ BLUR @ prior)), spread


def measured(truth, seed=0, sigma=SIGMA):
    return BLUR @ truth + sigma * np.random.default_rng(seed).normal(size=len(BLUR))


def solve(data, **keys):
    return regtr.solve(BLUR.dot, data, np.zeros(N), BLUR, solver="bayes", **keys)


@pytest.mark.parametrize("sigma", [SIGMA, SIGMA * (1 + 9 * (np.arange(50) % 3 == 0))], ids=["even", "uneven"])
def test_the_dense_path_gives_the_closed_form(sigma):
    data = measured(np.sin(7 * S), sigma=sigma)
    mean, std, _ = posterior(covariance("svd"), data, sigma)
    result = solve(data, sigma=sigma, subproblem="svd", **STATED)
    assert result.x == pytest.approx(mean, abs=2e-3 * std.min())
    assert result.arrays["band_std"] == pytest.approx(std, rel=2e-3)
    assert result.arrays["band_upper"] == pytest.approx(mean + 1.6449 * std, abs=1e-2 * std.min())
    # By default, what the data cannot show is left out.
    assert np.abs((solve(data, sigma=sigma, **STATED).x - mean) / std).max() < 0.1


def test_the_evidence_is_the_density_of_the_data():
    data = measured(np.sin(7 * S))
    expected = multivariate_normal(cov=posterior(covariance("svd"), data, SIGMA)[2]).logpdf(data)
    assert solve(data, sigma=SIGMA, subproblem="svd", **STATED).summary["log_evidence"] == pytest.approx(
        expected, abs=0.05
    )


def test_the_matrix_free_path_gives_the_closed_form(tmp_path):
    data = measured(np.sin(7 * S))
    mean, std, _ = posterior(covariance("krylov"), data, SIGMA)
    np.save(tmp_path / "matrix.npy", BLUR)
    np.savetxt(tmp_path / "data.txt", data)
    problem = {"type": "matrix", "matrix": tmp_path / "matrix.npy", "data": {"file": tmp_path / "data.txt"}}
    problem |= {"grid": {"s": [0, 1]}, "noise": {"sigma": SIGMA}}
    method = {"solver": "bayes", "subproblem": "krylov", **STATED}
    result = regtr.run({"problem": problem, "method": method, "uncertainty": {"samples": 400}})
    # Conjugate gradients stop at a small part of a standard deviation; 400 draws give that to 1/√800 = 3.5%.
    assert np.abs((result.x - mean) / std).max() < 0.1
    assert result.arrays["band_std"] == pytest.approx(std, rel=4 * 0.035)


@pytest.mark.parametrize("is_stated", [True, False], ids=["stated", "learned"])
def test_the_band_holds_truths_drawn_from_the_prior_as_often_as_it_says(is_stated):
    """What is learned is drawn too: ν from the solver's seven, and the length log-normally."""
    random, held = np.random.default_rng(1), []
    for seed in range(70):
        nu, length = (0.5, 1, 1.5, 2.5, 4, 8, 16)[seed % 7], 0.25 * random.lognormal(0, 0.6)
        prior = matern(S[:, None] - S, 0.7, length, nu)
        truth = random.multivariate_normal(np.zeros(N), prior, method="eigh")
        keys = {"prior_std": 0.7, "correlation_length": length, "smoothness": nu, "sigma": SIGMA}
        arrays = solve(measured(truth, seed), **(keys if is_stated else {})).arrays
        held.append((arrays["band_lower"] <= truth) & (truth <= arrays["band_upper"]))
    assert np.mean(held) == pytest.approx(0.9, abs=0.03)


def test_bounds_give_the_constrained_mode_and_not_a_clipped_one():
    data = measured(np.maximum(np.sin(9 * S), 0))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance("svd")))
    mode = nnls(np.vstack([BLUR / SIGMA, whitening]), np.r_[data / SIGMA, np.zeros(N)], maxiter=10**4)[0]
    result = solve(data, sigma=SIGMA, bounds=(0, np.inf), subproblem="svd", **STATED)
    clipped = np.maximum(posterior(covariance("svd"), data, SIGMA)[0], 0)
    assert np.abs(result.x - mode).max() < 0.05 * np.abs(clipped - mode).max()
    assert min(result.arrays[key].min() for key in ("band_lower", "posterior_samples")) == 0


def test_the_band_widens_in_a_gap():
    seen = np.abs(np.linspace(0, 1, 50) - 0.5) > 0.15
    data, matrix = measured(np.sin(12 * S))[seen], BLUR[seen]
    std = regtr.solve(matrix.dot, data, np.zeros(N), matrix, solver="bayes").arrays["band_std"]
    assert std[N // 2] > 2 * std[N // 6]


def test_units_change_nothing():
    data = measured(np.exp(-(((S - 0.4) / 0.1) ** 2)))
    plain, matrix = solve(data), 1e-12 * BLUR
    scaled = regtr.solve(matrix.dot, 1e-5 * data, np.zeros(N), matrix, solver="bayes")
    assert scaled.x / 1e7 == pytest.approx(plain.x, abs=1e-6)
    assert scaled.arrays["band_std"] / 1e7 == pytest.approx(plain.arrays["band_std"], rel=1e-4)
    assert scaled.summary["sigma"] / 1e-5 == pytest.approx(plain.summary["sigma"], rel=1e-5)


def test_a_few_parameters_in_unlike_units_get_the_errors_of_least_squares():
    t = np.linspace(0, 5, 60)
    design = np.column_stack([np.ones(60), 1e4 * t, t**2])
    data = design @ [1000, 2e-3, 5] + np.random.default_rng(0).normal(0, 0.1, 60)
    result = regtr.solve(design.dot, data, [900, 1e-3, 1], design, sigma=0.1, solver="bayes")
    std = 0.1 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert result.arrays["band_std"] == pytest.approx(std, rel=1e-2)
    assert np.abs((result.x - np.linalg.pinv(design) @ data) / std).max() < 0.1


@pytest.mark.parametrize("path", ["svd", "krylov"])
def test_the_origin_of_the_unknowns_changes_nothing(path):
    data = measured(np.sin(5 * S) + np.exp(-(((S - 0.6) / 0.08) ** 2)))
    plain, shift = solve(data, subproblem=path), np.full(N, 273.0)
    shifted = regtr.solve(BLUR.dot, data + BLUR @ shift, shift, BLUR, solver="bayes", subproblem=path)
    assert np.abs((shifted.x - shift - plain.x) / plain.arrays["band_std"]).max() < 0.1
    assert shifted.arrays["band_std"] == pytest.approx(plain.arrays["band_std"], rel=0.05)


LOGS = np.linspace(-3, 3, 80)  # of relaxation times
SPECTRUM = 40 * np.exp(-(((LOGS + 1) / 0.3) ** 2)) + 25 * np.exp(-(((LOGS - 1) / 0.4) ** 2))


def areas_of_draws(matrix, seed):
    data = matrix @ SPECTRUM + np.random.default_rng(seed).normal(0, 2, len(matrix))
    result = regtr.solve(matrix.dot, data, 0 * LOGS, matrix, bounds=(0, np.inf), solver="bayes")
    assert result.arrays["posterior_samples"].min() >= 0
    return result.arrays["posterior_samples"].sum(axis=1) / SPECTRUM.sum()


def test_draws_of_a_non_negative_spectrum_have_areas_that_bracket_the_true_one():
    impedances = 1 / (1 + 1j * np.geomspace(1e-4, 1e4, 50)[:, None] * 10**LOGS)
    areas = np.array([areas_of_draws(np.vstack([impedances.real, impedances.imag]), k) for k in range(8)])
    assert areas == pytest.approx(1, abs=0.01)
    # 50 exact draws miss the truth once in 25 times.
    assert np.sum((areas.min(axis=1) < 1) & (areas.max(axis=1) > 1)) >= 7


def test_draws_gain_little_area_where_the_data_barely_see_the_spectrum():
    """A decay that starts at the shortest time."""
    decays = np.exp(-np.geomspace(1e-3, 1e2, 70)[:, None] / 10**LOGS)
    assert areas_of_draws(decays, 0) == pytest.approx(1, abs=0.025)
