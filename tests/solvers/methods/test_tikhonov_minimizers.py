"""For one α: the minimizer against closed forms and an independent convex solver.

The penalties are written out here as the manual defines them.
"""

import cvxpy as cp
import numpy as np
import pytest
from cases import BASIN, run, slides
from scipy.optimize import least_squares
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import regtr
from regtr.core.space import Space
from regtr.solvers.methods.tikhonov.sobolev import SobolevForm
from regtr.solvers.methods.tikhonov.splitting import shrink

LINE, GRID = (40,), (9, 11)


def blurred(shape):
    """A blur of a block, with 1% noise. `regtr.solve` spaces a line over [0, 1], and a grid by 1."""
    places = np.indices(shape).reshape(len(shape), -1).T
    matrix = np.exp(-np.sum((places[:, None] - places) ** 2, axis=-1) / (0.02 * max(shape) ** 2))
    matrix /= matrix.sum(axis=1).max()
    truth = np.all(np.abs(places / shape - 0.45) < 0.25, axis=1) * 1.0
    noise = np.random.default_rng(0).standard_normal(truth.size)
    return matrix, matrix @ truth + 0.01 * np.linalg.norm(matrix @ truth) / np.linalg.norm(noise) * noise


def solve(matrix, data, shape, is_matrix_free=False, **keys):
    if is_matrix_free:
        keys["subproblem"] = "krylov"
    jacobian = aslinearoperator(matrix) if is_matrix_free else matrix
    result = regtr.solve(
        lambda x: matrix @ x.ravel(), data, np.zeros(shape), jacobian, solver="tikhonov", **keys
    )
    assert result.status == "converged", result.summary["message"]
    return result


def forward_differences(shape):
    """A square matrix for each axis; the last node's difference is 0."""
    steps = [np.diff(np.eye(size), axis=0, append=np.eye(size)[-1:]) for size in shape]
    return (
        steps
        if len(shape) == 1
        else [np.kron(steps[0], np.eye(shape[1])), np.kron(np.eye(shape[0]), steps[1])]
    )


def gram(name, shape):
    """M in ψ = ½uᵀMu."""
    n, length = np.prod(shape), max(shape) - 1  # in node spacings
    laplacian = sum(d.T @ d for d in forward_differences(shape))
    second = laplacian if len(shape) == 2 else np.diff(np.eye(n), 2, axis=0)
    share = n / (n - 1) if len(shape) == 1 else 1
    extra = {"l2": 0, "h1": length**2 * laplacian, "h2": length**4 * second.T @ second}[name]
    return np.eye(n) + share * extra


def psi(name, u, shape, p=1.5):
    if isinstance(name, dict):
        return sum(weight * psi(each, u, shape) for each, weight in name.items())
    if name in ("l2", "h1", "h2"):
        return 0.5 * cp.sum_squares(np.linalg.cholesky(gram(name, shape)).T @ u)
    if name == "tv":
        return cp.sum(cp.norm(cp.vstack([d @ u for d in forward_differences(shape)]), 2, axis=0))
    if name in ("l1", "lp"):
        return cp.norm1(u) if name == "l1" else cp.sum(cp.power(cp.abs(u), p)) / p
    return psi({"bv": {"tv": 1, "l1": 1 / max(shape)}, "elastic_net": {"l1": 1, "l2": 1}}[name], u, shape)


def assert_optimal(penalty, shape, bounds, is_matrix_free, alpha=2e-3, tolerance=1e-4, **keys):
    matrix, data = blurred(shape)
    x, prior = cp.Variable(data.size), 0.05
    objective = 0.5 * cp.sum_squares(matrix @ x - data) + alpha * psi(penalty, x - prior, shape, **keys)
    box = [x >= bounds[0], x <= bounds[1]] if bounds else []
    least = cp.Problem(cp.Minimize(objective), box).solve(cp.CLARABEL)
    result = solve(
        matrix, data, shape, is_matrix_free, penalty=penalty, alpha=alpha, prior=prior, bounds=bounds, **keys
    )
    x.value = result.x.ravel()
    assert objective.value == pytest.approx(least, rel=tolerance)
    if bounds:
        assert bounds[0] <= result.x.min() and result.x.max() == bounds[1]


@pytest.mark.parametrize("subproblem", ["auto", "svd", "cholesky", "krylov"])
def test_l2_is_the_filtered_svd(subproblem):
    matrix, data = blurred(LINE)
    u, s, vt = np.linalg.svd(matrix)
    expected = vt.T @ (s / (s**2 + 1e-4) * (u.T @ data))
    result = solve(matrix, data, LINE, alpha=1e-4, subproblem=subproblem)
    assert np.linalg.norm(result.x - expected) < 1e-8 * np.linalg.norm(expected)


@pytest.mark.parametrize("is_matrix_free", [False, True])
@pytest.mark.parametrize("shape", [LINE, GRID])
@pytest.mark.parametrize(
    ("keys", "weights"),
    [
        ({"penalty": "h1"}, {"h1": 1}),
        ({"penalty": "h2"}, {"h2": 1}),
        ({"metric": "h1"}, {"h1": 1}),
        ({"penalty": "lp", "p": 2}, {"l2": 1}),
        ({"penalty": {"h1": 1, "l2": 30, "h2": 0.01}}, {"h1": 1, "l2": 30, "h2": 0.01}),
    ],
)
def test_quadratic_penalties_solve_the_normal_equations(keys, weights, shape, is_matrix_free):
    matrix, data = blurred(shape)
    pull, prior = (
        1e-5 * sum(w * gram(name, shape) for name, w in weights.items()),
        np.linspace(0, 1, data.size),
    )
    expected = np.linalg.solve(matrix.T @ matrix + pull, matrix.T @ data + pull @ prior)
    result = solve(matrix, data, shape, is_matrix_free, alpha=1e-5, prior=prior.tolist(), **keys)
    assert np.linalg.norm(result.x.ravel() - expected) < 1e-8 * np.linalg.norm(expected)


@pytest.mark.parametrize("is_matrix_free", [False, True])
@pytest.mark.parametrize("bounds", [None, (0.0, 0.9)])
@pytest.mark.parametrize("shape", [LINE, GRID])
@pytest.mark.parametrize("penalty", ["l1", "tv"])
def test_l1_and_tv_reach_the_convex_optimum(penalty, shape, bounds, is_matrix_free):
    assert_optimal(penalty, shape, bounds, is_matrix_free)


@pytest.mark.parametrize(("shape", "is_matrix_free"), [(LINE, False), (LINE, True), (GRID, True)])
@pytest.mark.parametrize(
    "penalty", ["l2", "lp", "bv", "elastic_net", {"tv": 1, "lp": 0.3, "l1": 0.1, "h2": 1e-5}]
)
def test_other_penalties_reach_it_within_bounds(penalty, shape, is_matrix_free):
    assert_optimal(penalty, shape, (0.0, 0.9), is_matrix_free)


@pytest.mark.filterwarnings("ignore:Power atom")
@pytest.mark.parametrize("is_matrix_free", [False, True])
def test_lp_near_one(is_matrix_free):
    assert_optimal("lp", GRID, None, is_matrix_free, p=1.0625)


def test_l1_denoising_is_soft_thresholding_with_exact_zeros():
    data = np.linspace(-1, 1, 20)
    expected = np.sign(data) * np.maximum(np.abs(data) - 0.4, 0)
    x = solve(np.eye(20), data, (20,), penalty="l1", alpha=0.4).x
    assert x == pytest.approx(expected, abs=1e-7)
    assert np.array_equal(x == 0, expected == 0)


@pytest.mark.parametrize("power", [1.01, 1.5, 1.99])
def test_shrink_solves_its_optimality_condition(power):
    t, weight = np.geomspace(1e-9, 1e3, 30), np.full(30, 0.7)
    assert shrink(t + weight * t ** (power - 1), weight, power) == pytest.approx(t, rel=1e-6)


def test_the_h2_factor_keeps_the_masses_on_a_fine_line():
    nodes = np.linspace(0, 1, 20_000)
    metric = SobolevForm(Space.of(nodes), np.ones(nodes.size), bend=1.0).metric
    assert metric.norm(1 + nodes) == pytest.approx(np.linalg.norm(1 + nodes), rel=1e-4)


def test_a_large_grid_needs_no_matrix():
    """A circular blur has a closed form in Fourier space."""
    shape = (72, 80)
    ky, kx = np.meshgrid(*(np.fft.fftfreq(size) for size in shape), indexing="ij")
    symbol = np.exp(-15 * np.hypot(kx, ky))

    def filtered(x, factors=symbol):
        return np.fft.ifft2(factors * np.fft.fft2(x.reshape(shape))).real.ravel()

    data = filtered(np.random.default_rng(0).standard_normal(shape))
    jacobian = LinearOperator((data.size, data.size), filtered, filtered, dtype=float)
    x = regtr.solve(filtered, data, np.zeros(shape), jacobian, solver="tikhonov", alpha=1e-3).x.ravel()
    expected = filtered(data, symbol / (symbol**2 + 1e-3))
    assert np.linalg.norm(x - expected) < 1e-3 * np.linalg.norm(expected)


def test_a_nonlinear_minimizer_agrees_with_scipy():
    result = run(slides("P1"), solver="tikhonov", alpha=0.05)
    s, data = result.arrays["s"], result.arrays["data"]
    weights = np.r_[0.5, np.ones(s.size - 2), 0.5] / (s.size - 1)
    offset = (s[:, None] - s) ** 2

    def stacked(x):
        misfit = np.log((offset + 0.2**2) / (offset + (x - 0.2) ** 2)) @ weights - data
        return np.r_[misfit, np.sqrt(0.05 * weights / weights.mean()) * x]

    expected = least_squares(stacked, np.zeros(s.size), xtol=1e-14, ftol=1e-14, gtol=1e-14).x
    assert np.linalg.norm(result.x - expected) < 1e-5 * np.linalg.norm(expected)


@pytest.mark.parametrize("penalty", ["h1", "tv"])
def test_dense_and_matrix_free_agree_on_a_bounded_nonlinear_problem(penalty):
    problem = {**BASIN, "bounds": [0, 1.95], "noise": {"relative": 0.01}}
    dense, free = (
        run(problem, solver="tikhonov", penalty=penalty, subproblem=way) for way in ("svd", "krylov")
    )
    assert dense.status == free.status == "converged"
    assert np.linalg.norm(dense.x - free.x) < 5e-3 * np.linalg.norm(dense.x)
