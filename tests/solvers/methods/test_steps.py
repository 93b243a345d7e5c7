"""Each method's step against its formula, and the properties that its theory promises."""

import numpy as np
import pytest
from cases import BASIN, BLUR, VASIN, error, run, slides
from least_squares_problems import PROBLEMS, exact_jacobian
from numpy.linalg import norm, solve

import regtr
from regtr.experiment.solvers import SOLVERS

S = np.linspace(0, 1, 10)
A = np.exp(-20 * (S[:, None] - S) ** 2) / 4
START, PRIOR, EYE = np.full(10, 0.8), np.full(10, 0.6), np.eye(10)


def forward(x):
    return A @ (x + 0.2 * x**2)


def jacobian(x):
    return A * (1 + 0.4 * x)


DATA = forward(1 + np.sin(3 * S))


def gradient(x, at, alpha):
    return jacobian(at).T @ (forward(x) - DATA) + alpha * (x - PRIOR)


def two_stage(in_matrix, in_gradient):
    def step(x, k):
        j = jacobian(START if in_matrix else x)
        return -0.9 * solve(j.T @ j + 0.5 * EYE, gradient(x, START if in_gradient else x, 0.1))

    return step


def irgn(x, k):
    j = jacobian(x)
    return PRIOR - solve(j.T @ j + EYE / (k + 1), j.T @ (forward(x) - DATA - j @ (x - PRIOR))) - x


def lavrentiev(is_frozen):
    def step(x, k):
        return -0.9 * solve(
            jacobian(START if is_frozen else x) + 0.5 * EYE, forward(x) - DATA + 0.1 * (x - PRIOR)
        )

    return step


def steepest(x, k):
    s = gradient(x, x, 0.1)
    return -(s @ s) / (norm(jacobian(x) @ s) ** 2 + 0.1 * s @ s) * s


def minimal_error(x, k):
    return -(norm(forward(x) - DATA) ** 2) / norm(gradient(x, x, 0)) ** 2 * gradient(x, x, 0)


def scheduled(x, k):
    return -solve(jacobian(x).T @ jacobian(x) + 0.5**k * EYE, gradient(x, x, 0))


PULL = {"alpha": 0.1, "prior": 0.6}
STAGES = {**PULL, "beta": 0.5, "gamma": 0.9}


@pytest.mark.parametrize(
    ("solver", "keys", "step"),
    [
        ("irgn", {"alpha": "1/(k + 1)", "prior": 0.6}, irgn),
        ("levenberg_marquardt", {"alpha": "0.5^k"}, scheduled),
        ("two_stage_gauss_newton", STAGES, two_stage(False, False)),
        ("two_stage_gauss_newton", {**STAGES, "frozen": "matrix"}, two_stage(True, False)),
        ("two_stage_gauss_newton", {**STAGES, "frozen": "all"}, two_stage(True, True)),
        ("lavrentiev_newton", STAGES, lavrentiev(False)),
        ("lavrentiev_newton", {**STAGES, "frozen": "all"}, lavrentiev(True)),
        ("landweber", {**PULL, "step_size": 0.3}, lambda x, k: -0.3 * gradient(x, x, 0.1)),
        ("steepest_descent", PULL, steepest),
        ("minimal_error", {}, minimal_error),
    ],
)
def test_three_steps_follow_the_formula(solver, keys, step):
    x = START
    for k in range(3):
        x = x + step(x, k)
    result = regtr.solve(
        forward, DATA, START, jacobian, solver=solver, stop="iterations", max_iterations=3, **keys
    )
    np.testing.assert_allclose(result.x, x, rtol=1e-9)


def test_newton_cg_takes_the_first_krylov_step_that_meets_q():
    result = regtr.solve(
        forward, DATA, START, jacobian, solver="newton_cg", q=0.02, stop="iterations", max_iterations=1
    )
    j, r = jacobian(START), forward(START) - DATA
    basis, p = (j.T @ r)[:, None], 0 * START
    while norm(r + j @ p) > 0.02 * norm(r):
        p = -basis @ np.linalg.lstsq(j @ basis, r, rcond=None)[0]
        basis = np.column_stack([basis, j.T @ j @ basis[:, -1]])
    np.testing.assert_allclose(result.x, START + p, rtol=1e-7)


def test_the_elliptical_step_solves_its_equations():
    keys = {"solver": "elliptical_trust_region", "stop": "iterations", "max_iterations": 1, "mu0": 0.05}
    result = regtr.solve(forward, DATA, START, jacobian, **keys)
    b, g = jacobian(START).T @ jacobian(START), gradient(START, START, 0)
    values, vectors = np.linalg.eigh(b)
    root = vectors * np.sqrt(np.abs(values)) @ vectors.T
    z = -solve(b @ b + result.history["alpha"][1] * EYE, root @ g)
    np.testing.assert_allclose(result.x - START, root @ z, rtol=1e-6)
    assert norm(z) == pytest.approx(0.05 * norm(root @ g))
    assert result.history["q"][1] == pytest.approx(norm(b @ root @ z + g) / norm(g))


def test_the_elliptical_method_stops_where_no_solution_fits():
    matrix, truth = np.vstack([A, A]), 1 + np.sin(3 * S)
    outside = np.r_[np.ones(10), -np.ones(10)]  # at a right angle to the range
    noise = 1e-3 * np.random.default_rng(0).standard_normal(20)
    arguments = (matrix.dot, matrix @ truth + 0.3 * outside + noise, START, matrix, norm(noise))
    result = regtr.solve(*arguments, solver="elliptical_trust_region")
    assert result.status == "converged"
    assert norm(result.x - truth) < 0.05 * norm(truth)
    with pytest.warns(UserWarning, match="not reached"):
        assert regtr.solve(*arguments, solver="levenberg_marquardt").status == "stalled"


@pytest.mark.parametrize("subproblem", ["svd", "cholesky", "krylov"])
def test_irgn_on_a_linear_kernel_is_the_svd_filter(subproblem):
    keys = {"alpha": 1e-3, "stop": "iterations", "max_iterations": 2, "subproblem": subproblem}
    result = run({**BLUR, "noise": {"relative": 0.01}}, solver="irgn", metric="euclidean", **keys)
    s = result.arrays["s"]
    weights = np.r_[0.5, np.ones(38), 0.5] / 39
    u, values, vt = np.linalg.svd(
        weights * np.exp(-(((s[:, None] - s) / 0.05) ** 2) / 2) / (0.05 * np.sqrt(2 * np.pi))
    )
    expected = vt.T @ (values / (values**2 + 1e-3) * (u.T @ result.arrays["data"]))
    assert norm(result.x - expected) < 1e-8 * norm(expected)


@pytest.mark.parametrize("name", ["P1", "P2", "P3", "P4"])
def test_the_proven_radius_keeps_the_q_condition(name):
    result = run(slides(name, 1), radius_rule="proven", stop="iterations", max_iterations=40)
    assert np.all(result.history["q"][1:] >= result.summary["q"] - 1e-12)
    assert np.all(np.diff(result.history["residual"]) < 0)


@pytest.mark.parametrize("solver", ["regularizing_trust_region", "levenberg_marquardt", "irgn"])
def test_the_error_falls_with_the_noise(solver):
    errors = [
        np.median([error(slides("P2", 1, seed, delta=delta), solver=solver) for seed in range(5)])
        for delta in (1e-1, 1e-3, 1e-5)
    ]
    assert np.all(np.diff(errors) < 0)
    assert errors[-1] < errors[0] / 5


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("data_unit", "x_unit"), [(1e6, 1.0), (1.0, 1e-5), (1e-4, 1e3)])
def test_defaults_do_not_depend_on_units(solver, data_unit, x_unit):
    def scaled(c, u):
        problem = slides("P2", 1, delta=0.05 * c) | {
            "kernel": f"{c}*log(((t - s)^2 + H^2)/((t - s)^2 + (x/{u} - H)^2))",
            "true_solution": f"{u}*(1.3*s*(1 - s) + 0.2)",
            "initial_guess": 0.5 * u,
            "grid": {"n": 24},
        }
        return run(problem, solver=solver)

    plain, other = scaled(1.0, 1.0), scaled(data_unit, x_unit)
    assert other.iterations == plain.iterations
    np.testing.assert_allclose(other.x / x_unit, plain.x, rtol=1e-5)


@pytest.mark.parametrize("metric", ["euclidean", "l2", "h1"])
@pytest.mark.parametrize(
    "solver", ["regularizing_trust_region", "trust_region", "levenberg_marquardt", "irgn"]
)
def test_every_subproblem_gives_the_same_run_within_bounds(solver, metric):
    problem = {**BASIN, "grid": {"n": 24, "s": [0, 20]}, "bounds": [0.01, 1.9], "noise": {"relative": 0.03}}
    first, *others = (
        run(problem, solver=solver, metric=metric, subproblem=kind) for kind in ("svd", "cholesky", "krylov")
    )
    assert first.status == "converged"
    assert 0.01 <= first.x.min() <= first.x.max() <= 1.9
    for other in others:
        np.testing.assert_allclose(other.x, first.x, atol=1e-3)


@pytest.mark.parametrize("solver", [name for name in SOLVERS if name != "lavrentiev_newton"])
def test_a_step_out_of_the_domain_is_shortened(solver):
    left = []

    def root(x):
        left.append(x.min() < 0)
        return np.log(x)

    keys = {"regularizing_trust_region": {"mu0": 10}, "elliptical_trust_region": {"mu0": 10}}.get(solver, {})
    keys |= {"initial_radius": 100} if solver == "trust_region" else {}
    result = regtr.solve(
        root, np.log([1e-3, 2e-3]), [1.0, 1.0], lambda x: np.diag(1 / x), 0.01, solver, **keys
    )
    assert any(left) or solver == "tikhonov"
    assert result.status == "converged"


@pytest.mark.parametrize("hessian", ["exact", "quasi_newton"])
@pytest.mark.parametrize("subproblem", ["svd", "krylov"])
def test_second_order_terms_speed_up_a_large_residual(hessian, subproblem):
    residuals, start, least = PROBLEMS["brown_dennis"]
    results = [
        regtr.solve(
            residuals,
            np.zeros(20),
            start,
            exact_jacobian(residuals),
            solver="trust_region",
            stop="stationary",
            **keys,
        )
        for keys in ({"hessian": hessian, "subproblem": subproblem}, {})
    ]
    assert results[0].summary["residual"] ** 2 == pytest.approx(least, rel=1e-5)
    assert results[0].iterations < results[1].iterations


@pytest.mark.parametrize("has_jacobian", [True, False])
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_trust_region_reaches_the_classic_minima(name, has_jacobian):
    residuals, start, least = PROBLEMS[name]
    zeros = np.zeros_like(residuals(np.array(start, dtype=float)))
    derivative = exact_jacobian(residuals) if has_jacobian else None
    result = regtr.solve(residuals, zeros, start, derivative, solver="trust_region", stop="stationary")
    assert result.status == "converged"
    assert result.summary["residual"] ** 2 <= least * (1 + 1e-5) + 1e-18


@pytest.mark.parametrize(
    "solver", ["regularizing_trust_region", "trust_region", "levenberg_marquardt", "irgn"]
)
def test_exact_data_need_no_settings(solver):
    assert error(slides("P2", 1, delta=0), solver=solver) < 0.01


def test_the_predicted_reduction_can_stop_a_run():
    result = run(slides("P2", 1, delta=1e-6), solver="trust_region", min_predicted=1e-4)
    assert (result.status, "predicted" in result.summary["message"]) == ("converged", True)
    assert result.summary["residual"] > 1e-3


@pytest.mark.parametrize("stop", ["l_curve", "quasi_optimality"])
@pytest.mark.parametrize(
    "problem",
    [slides("P2", 2), slides("P3"), BLUR, BASIN, {**VASIN, "grid": {"nx": 24, "dx": 4}}],
    ids=["P2", "P3", "blur", "basin", "no corner"],
)
def test_rules_without_delta_come_near_the_discrepancy_principle(stop, problem):
    problem = {"noise": {"relative": 0.01}, **problem}
    result = run({**problem, "noise": {**problem["noise"], "known": False}}, stop=stop)
    assert (result.status, result.summary["delta"]) == ("converged", None)
    assert result.summary["relative_error"] <= 2 * error(problem)
    assert result.rule["k"][result.rule["chosen"]].tolist() == [result.summary["chosen_iteration"]]


@pytest.mark.parametrize("metric", ["l2", "h1"])
@pytest.mark.parametrize(
    "method", [{"solver": "irgn"}, {"solver": "two_stage_gauss_newton", "frozen": "matrix"}]
)
def test_default_schedules_cope_with_an_active_bound(method, metric):
    problem = {**BLUR, "true_solution": "0.3 < s < 0.6", "bounds": [0, None], "noise": {"relative": 0.01}}
    assert error(problem, metric=metric, **method) < 2 * error(problem, metric=metric)


def test_a_tau_near_one_gets_the_iterations_that_its_q_needs():
    assert run({**BLUR, "grid": {"n": 12}, "noise": {"relative": 0.01}}, tau=1.01).status == "converged"
