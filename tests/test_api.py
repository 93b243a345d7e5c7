from pathlib import Path

import numpy as np
import pylops
import pytest
from cases import BLUR, rms
from scipy.optimize import least_squares
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import LinearOperator

import regtr

S = np.linspace(0, 1, 30)
A = np.exp(-80 * (S[:, None] - S) ** 2) / 6
TRUTH = 1 + 0.5 * np.sin(4 * S)
NOISE = 1e-3 * np.random.default_rng(0).standard_normal(30)
PROBLEM = (lambda x: A @ x**2, A @ TRUTH**2 + NOISE, np.ones(30))
DELTA = np.linalg.norm(NOISE)


def test_the_public_names():
    assert sorted(regtr.__all__) == ["InputError", "Result", "load", "run", "solve"]


@pytest.mark.parametrize(
    "jacobian",
    [
        None,
        lambda x: csr_matrix(2 * A * x),
        lambda x: LinearOperator(A.shape, lambda v: A @ (2 * x * v), lambda r: 2 * x * (A.T @ r)),
        lambda x: pylops.MatrixMult(A) * pylops.Diagonal(2 * x),
    ],
    ids=["differences", "sparse", "scipy", "pylops"],
)
def test_any_kind_of_jacobian_gives_the_same_solution(jacobian):
    expected = regtr.solve(*PROBLEM, lambda x: 2 * A * x, DELTA)
    assert expected.status == "converged"
    assert rms(expected.x - TRUTH) < 0.02
    assert len(expected.history["residual"]) == expected.iterations + 1
    np.testing.assert_allclose(regtr.solve(*PROBLEM, jacobian, DELTA).x, expected.x, atol=1e-5)


def test_the_unknown_keeps_its_shape_and_bounds():
    truth = np.outer(TRUTH, TRUTH)[:6, :8]
    result = regtr.solve(np.sqrt, np.sqrt(truth), np.ones((6, 8)), bounds=(0, 1.5), stop="stationary")
    np.testing.assert_allclose(result.x, np.minimum(truth, 1.5), atol=1e-6)


def test_a_function_may_change_its_argument_and_reuse_its_output():
    out = np.empty(30)

    def forward(x):
        x **= 2
        return np.dot(A, x, out=out)

    np.testing.assert_array_equal(
        regtr.solve(forward, *PROBLEM[1:], delta=DELTA).x, regtr.solve(*PROBLEM, delta=DELTA).x
    )


@pytest.mark.parametrize("kind", [KeyError, ZeroDivisionError, KeyboardInterrupt])
def test_what_the_users_function_raises_is_passed_on(kind):
    def forward(x):
        if x.max() > 1.2:
            raise kind
        return A @ x**2

    with pytest.raises(kind):
        regtr.solve(forward, *PROBLEM[1:], delta=DELTA)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"tua": 1.2}, "'tau'"),
        ({"solver": "lm"}, "unknown solver"),
        ({"alpha": 1}, "does not use"),
        ({"delta": -1}, "delta"),
        ({"data": np.ones(29)}, "29 values"),
        ({"data": np.r_[np.ones(29), np.nan]}, "index 29"),
        ({"jacobian": lambda x: np.eye(3)}, r"\(30, 30\)"),
        ({"forward": lambda x: np.log(x - 1)}, "not finite"),
        ({"data": np.ma.masked_greater(np.arange(30.0), 20)}, "masked"),
        ({"forward": lambda x: x.reshape(5, 6), "data": np.ones((6, 5))}, "shape"),
        ({"jac": None}, "'jacobian'"),
        ({"bounds": (1, 0)}, "lower < upper"),
    ],
)
def test_bad_arguments(changes, text):
    with pytest.raises(regtr.InputError, match=text):
        regtr.solve(**dict(zip(("forward", "data", "x0"), PROBLEM, strict=True)) | {"delta": DELTA} | changes)


def test_run_writes_a_folder_only_when_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = {"problem": {**BLUR, "noise": {"relative": 0.01}}}
    assert regtr.run(config).folder is None
    assert not list(Path().iterdir())
    result = regtr.run(config, out="here")
    loaded = regtr.load(result.summary["folder"])
    assert (loaded.summary, loaded.config) == (result.summary, result.config)
    np.testing.assert_equal(loaded.history, result.history)
    np.testing.assert_equal(loaded.arrays, result.arrays)
    assert (result.folder / "report.html").exists()
    np.testing.assert_array_equal(
        np.loadtxt(result.folder / "solution.csv", delimiter=",", skiprows=1)[:, 1], result.x
    )


@pytest.mark.parametrize(
    "solver", ["regularizing_trust_region", "trust_region", "levenberg_marquardt", "irgn"]
)
@pytest.mark.parametrize("units", [[1, 1, 1], [1, 1e4, 1], [1e-9, 1e6, 1e-9]])
def test_a_curve_fit_does_not_depend_on_its_units(solver, units):
    def decay(x):
        return x[0] * np.exp(-x[1] * 3 * S / units[1]) + x[2]

    data = decay(np.multiply([2, 1.3, 0.5], units)) + 10 * units[0] * NOISE
    start = np.multiply([1, 0.5, 0.1], units)
    expected = least_squares(lambda x: (decay(x * units) - data) / units[0], start / units, xtol=1e-14).x
    result = regtr.solve(decay, data, start, solver=solver, stop="stationary")
    assert result.status == "converged"
    np.testing.assert_allclose(result.x / units, expected, rtol=1e-5)


def test_a_damped_step_is_no_sign_of_a_minimum():
    result = regtr.solve(*PROBLEM, solver="landweber", step_size=1e-14, stop="stationary", max_iterations=3)
    assert result.status == "max_iterations"


def test_a_single_precision_model_takes_larger_differences():
    result = regtr.solve(lambda x: A.astype("f4") @ x.astype("f4") ** 2, *PROBLEM[1:], delta=DELTA)
    assert result.status == "converged"
    assert rms(result.x - TRUTH) < 0.02


def test_sigma_gives_delta_and_weighs_the_data():
    t = np.linspace(0, 1, 30)
    design, sigma = np.column_stack([t**0, t]), np.geomspace(0.01, 1, 30)
    data = design @ [1, 2] + sigma * np.random.default_rng(0).standard_normal(30)
    arguments = (lambda x: design @ x, data, [0, 0], design)
    fit = regtr.solve(*arguments, sigma=sigma, solver="trust_region", stop="stationary")
    assert fit.x == pytest.approx(np.linalg.lstsq(design / sigma[:, None], data / sigma, rcond=None)[0])
    assert fit.summary["delta"] == pytest.approx(np.linalg.norm(sigma))
    assert fit.arrays["data"] == pytest.approx(data)
    assert regtr.solve(*arguments, sigma=0.2).summary["delta"] == pytest.approx(0.2 * np.sqrt(30))
    for keys in ({"sigma": sigma[1:]}, {"sigma": -1}, {"sigma": t}, {"sigma": 1, "delta": 1}):
        with pytest.raises(ValueError, match="sigma"):
            regtr.solve(*arguments, **keys)
