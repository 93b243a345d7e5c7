"""Whole runs against the papers' algorithm boxes, written out again with plain linear algebra."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.linalg import norm, solve
from scipy.optimize import brentq

import regtr

S = np.linspace(0, 1, 5)
A = np.exp(-12 * (S[:, None] - S) ** 2)
EYE = np.eye(5)
START = np.full(5, -2.0)  # so far away that trials are rejected


def forward(x):
    return A @ (np.exp(x) + 0.1 * x)


def jacobian(x):
    return A * (np.exp(x) + 0.1)


DATA = forward(np.sin(4 * S))


def run(solver, steps, start=START, **keys):
    keys |= {"stop": "iterations", "max_iterations": steps}
    return regtr.solve(forward, DATA, start, jacobian, solver=solver, **keys)


def damped(x, alpha):
    j = jacobian(x)
    return -solve(j.T @ j + alpha * EYE, j.T @ (forward(x) - DATA))


def linearized(x, p):
    return norm(forward(x) - DATA + jacobian(x) @ p)


def trial(x, radius, floor=0.0):
    """The step that minimizes the model within the radius, and its row of the history."""
    alpha = floor
    if norm(damped(x, floor)) > radius:
        alpha = brentq(lambda a: norm(damped(x, a)) - radius, floor, 1e9, xtol=1e-15)
    p, here = damped(x, alpha), norm(forward(x) - DATA)
    ratio = (here**2 - norm(forward(x + p) - DATA) ** 2) / (here**2 - linearized(x, p) ** 2)
    return p, {
        "alpha": alpha,
        "radius": radius,
        "ratio": ratio,
        "q": linearized(x, p) / here,
        "step": norm(p),
    }


def assert_same_run(result, x, rows):
    for key in rows[0]:
        np.testing.assert_allclose(
            result.history[key][1:], [row[key] for row in rows], 1e-5, 1e-9, err_msg=key
        )
    np.testing.assert_allclose(result.x, x, rtol=1e-5)


@pytest.mark.parametrize("subproblem", ["svd", "cholesky", "krylov"])
@pytest.mark.parametrize("taus", [(0, 2, 0.25, 0.25, 0.5), (0.1, 3, 0.9, 0.2, 0.7)])
def test_wang_and_yuans_algorithm(taus, subproblem):
    x, radius, rows = START, 40.0, []
    for _ in range(8):
        p, row = trial(x, radius, floor=0.01)
        rows.append(row | {"accepted": row["ratio"] > taus[0]})
        x = x + p if row["ratio"] > taus[0] else x
        if row["ratio"] < taus[2]:
            radius = taus[4] * radius if taus[4] * radius < norm(p) else taus[3] * norm(p)
        elif taus[1] * norm(p) > radius:
            radius *= taus[1]
    assert not all(row["accepted"] for row in rows)
    keys = {f"tau{i}": value for i, value in enumerate(taus)} | {"subproblem": subproblem}
    assert_same_run(run("trust_region", 8, initial_radius=40, min_alpha=0.01, **keys), x, rows)


@pytest.mark.parametrize(("tau0", "tau2", "radius"), [(0.3, 0.4, 0.5), (0.1, 0.3, 0.5), (0.1, 0.15, 2.0)])
def test_tau0_decides_on_the_step_and_tau2_on_the_radius(tau0, tau2, radius):
    """For x + 0.9x² = 1, the step from 0 to 1 is predicted to fit the datum, and its ratio is 0.19."""
    keys = {"stop": "iterations", "max_iterations": 2, "initial_radius": 1, "min_alpha": 0}
    history = regtr.solve(
        lambda x: x + 0.9 * x**2,
        1,
        0,
        lambda x: 1 + 1.8 * x,
        None,
        "trust_region",
        tau0=tau0,
        tau2=tau2,
        **keys,
    ).history
    assert history["ratio"][1] == pytest.approx(1 - 0.9**2)
    assert history["accepted"][1] == (tau0 < 0.19)
    assert history["radius"][2] == pytest.approx(radius)


def test_algorithm_4_1_takes_newtons_steps_on_the_secular_equation():
    result = run("trust_region", 1, initial_radius=0.5, min_alpha=0.01, subproblem="cholesky")
    alphas, j = result.inner["alpha"], jacobian(START)
    g = j.T @ (forward(START) - DATA)
    assert alphas[0] == 0.01 and alphas.size > 2
    for alpha, following in pairwise(alphas):
        length = norm(damped(START, alpha))
        cubed = g @ np.linalg.matrix_power(j.T @ j + alpha * EYE, -3) @ g
        assert following == pytest.approx(alpha - length**3 / cubed * (1 / length - 1 / 0.5))  # their (58)


def test_the_predicted_reduction_is_that_of_half_the_squared_residual():
    p, _ = trial(START, 0.5)
    predicted = 0.5 * (norm(forward(START) - DATA) ** 2 - linearized(START, p) ** 2)
    for factor, steps in [(1.001, 0), (0.999, 1)]:
        keys = {"initial_radius": 0.5, "min_alpha": 0, "min_predicted": factor * predicted}
        assert run("trust_region", 1, **keys).iterations == steps


def accepted_trial(x, radius, eta, shrink):
    while (found := trial(x, radius))[1]["ratio"] < eta:
        radius = shrink * found[1]["step"]
    return found


@pytest.mark.parametrize(
    "keys",
    [
        {"mu0": 0.01},
        {"mu0": 2},
        {"mu0": 2, "q": 0.6, "nu": 1.25, "eta": 0.9, "shrink": 0.5},
        {"mu0": 0.01, "nu": 1.3},
    ],
    ids=["growing", "shrinking", "stated", "high nu"],
)
def test_the_slides_practical_radius(keys):
    q, nu = keys.get("q", 1.1 / 1.5), keys.get("nu", 1.1)
    eta, shrink = keys.get("eta", 0.25), keys.get("shrink", 1 / 6)
    x, mu, rows = START, keys["mu0"], []
    for _ in range(14):
        residual = norm(forward(x) - DATA)
        p, row = accepted_trial(x, mu * residual, eta, shrink)
        mu = row["radius"] / residual * (1 / 6 if row["q"] < q else 2 if row["q"] > nu * q else 1)
        x, rows = x + p, [*rows, row]
    assert_same_run(run("regularizing_trust_region", 14, **keys), x, rows)


@pytest.mark.parametrize("c_max", [None, 0.3])
def test_the_slides_proven_radius(c_max):
    x, rows = START, []
    for _ in range(8):
        j = jacobian(x)
        factor = min(c_max or np.inf, (1 - 0.7) / norm(j.T @ j, 2))
        p, row = accepted_trial(x, factor * norm(j.T @ (forward(x) - DATA)), 0.25, 1 / 6)
        x, rows = x + p, [*rows, row]
    keys = {"c_max": c_max} if c_max else {}
    assert_same_run(run("regularizing_trust_region", 8, radius_rule="proven", q=0.7, **keys), x, rows)


@pytest.mark.parametrize("subproblem", ["svd", "cholesky", "krylov"])
def test_hankes_q_rule(subproblem):
    x, rows = np.zeros(5), []
    for _ in range(5):
        goal = 1.1 / 1.4 * norm(forward(x) - DATA)
        alpha = brentq(lambda a, x=x, goal=goal: linearized(x, damped(x, a)) - goal, 0, 1e9, xtol=1e-15)
        x, rows = x + damped(x, alpha), [*rows, {"alpha": alpha, "q": 1.1 / 1.4}]
    assert_same_run(run("levenberg_marquardt", 5, np.zeros(5), tau=1.4, subproblem=subproblem), x, rows)


def test_the_discrepancy_principle_stops_at_the_first_residual_within_tau_delta():
    residuals = regtr.solve(forward, DATA, START, jacobian, 0.05, tau=1.3, q=0.95).history["residual"]
    assert residuals[-1] <= 1.3 * 0.05 < residuals[:-1].min()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_smoothed", [False, True])
def test_lavrentievs_steps_and_the_residual_of_its_equation(sign, is_smoothed):
    x, rows = np.zeros(5), []
    for k in range(3):
        alpha, shifted, residual = 0.3 / (k + 1), jacobian(x) + 0.5 * EYE, forward(x) - DATA
        residual = jacobian(x) @ solve(shifted, residual) if is_smoothed else residual
        x = np.clip(x - solve(shifted, residual + alpha * (x - 0.4)), -0.3, 0.6)
        rows.append({"equation_residual": norm(forward(x) + alpha * (x - 0.4) - DATA)})
    keys = {"alpha": "0.3/(k + 1)", "beta": 0.5, "prior": 0.4, "smooth_residual": is_smoothed}
    keys |= {"solver": "lavrentiev_newton", "stop": "iterations", "max_iterations": 3, "bounds": (-0.3, 0.6)}
    result = regtr.solve(
        lambda x: sign * forward(x), sign * DATA, np.zeros(5), lambda x: sign * jacobian(x), **keys
    )
    assert_same_run(result, x, rows)
    assert result.summary["equation_residual"] == pytest.approx(rows[-1]["equation_residual"] / norm(DATA))


def test_landwebers_default_step_is_just_below_its_limit():
    j, start = jacobian(np.zeros(5)), np.zeros(5)
    direction = j.T @ (forward(start) - DATA) + 2 * (start - 0.4)
    result = run("landweber", 1, start, alpha=2, prior=0.4)
    np.testing.assert_allclose(result.x, -0.95 / (norm(j, 2) ** 2 + 2) * direction)


class Ridge:
    """A linear problem, with φ and ψ of the lecture along its L² path."""

    matrix = np.vstack([A, A])
    data = matrix @ np.sin(4 * S) + 0.03 * np.cos(np.arange(10) ** 2)

    def parts(self, alpha):
        x = solve(self.matrix.T @ self.matrix + alpha * EYE, self.matrix.T @ self.data)
        return 0.5 * norm(self.matrix @ x - self.data) ** 2, 0.5 * x @ x

    def alphas(self, delta, **keys):
        keys |= {"solver": "tikhonov", "penalty": "l2"}
        result = regtr.solve(self.matrix.dot, self.data, np.zeros(5), self.matrix, delta, **keys)
        assert result.status == "converged"
        return result.history["alpha"][1:]


@pytest.mark.parametrize("delta", [0.57, 1.27], ids=["relaxed", "plain"])
def test_the_model_function_proposes_the_root_of_the_lectures_equation(delta):
    ridge, goal = Ridge(), 0.5 * (1.5 * delta) ** 2
    alphas = ridge.alphas(delta, root_finder="model_function")
    alpha, b = alphas[0], 0.5 * norm(ridge.data) ** 2
    phi, psi = ridge.parts(alpha)
    value = phi + alpha * psi
    c, t = -((value - b) ** 2) / psi, (b - value) / psi - alpha  # (53) and (55)

    def model(a):  # (64)
        return b + c / (t + a) + a * c / (t + a) ** 2

    weight = max((0.8 * goal - model(0)) / (model(0) - model(alpha)), 0)
    root = brentq(lambda a: model(a) + weight * (model(a) - model(alpha)) - goal, 0, 1e3, xtol=1e-15)  # (65)
    assert alphas[1] == pytest.approx(root, rel=1e-7)


@pytest.mark.parametrize("theta", [0.2, 1e-7])
@pytest.mark.parametrize(
    "keys", [{"root_finder": "quasi_newton"}, {"root_finder": "model_function"}, {"rule": "balancing"}]
)
def test_theta_is_the_accuracy_of_alpha(keys, theta):
    ridge = Ridge()

    def excess(alpha):
        phi, psi = ridge.parts(alpha)
        return phi - (alpha * psi if "rule" in keys else 0.5 * (1.5 * 0.1) ** 2)

    alphas = ridge.alphas(0.1, theta=theta, **keys)
    root = brentq(excess, 1e-5, 0.5, xtol=1e-16)
    assert alphas[-1] == pytest.approx(root, rel=3 * theta)
    assert abs(alphas[-1] - alphas[-2]) <= theta * alphas[-1]
    assert (alphas.size > ridge.alphas(0.1, **keys).size) == (theta < 1e-4)


@pytest.mark.parametrize("tolerance", [1e-3, 0.1])
def test_algorithm_4_1_ends_at_its_tolerance(tolerance):
    j, alphas = jacobian(START), [0.01]
    while True:
        factor, step = np.linalg.cholesky(j.T @ j + alphas[-1] * EYE), damped(START, alphas[-1])
        change = -((norm(step) / norm(solve(factor, step))) ** 2) * (1 - norm(step) / 0.5)
        if abs(change) <= tolerance:
            break
        alphas.append(alphas[-1] + change)
    keys = {"initial_radius": 0.5, "min_alpha": 0.01, "subproblem": "cholesky", "alpha_tolerance": tolerance}
    result = run("trust_region", 1, **keys)
    np.testing.assert_allclose(result.inner["alpha"], alphas)
    np.testing.assert_allclose(result.x, START + step)
    assert result.summary["factorizations"] == len(alphas)


def test_c_min_sets_the_radius_only_where_the_slides_interval_is_empty():
    j = jacobian(START)
    top, gradient = 0.3 / norm(j, 2) ** 2, norm(j.T @ (forward(START) - DATA))
    keys = {"radius_rule": "proven", "q": 0.7}
    inside = run("regularizing_trust_region", 1, c_min=0.5 * top, **keys)
    with pytest.warns(UserWarning, match="q-condition is not proven"):
        above = run("regularizing_trust_region", 1, c_min=1.2 * top, **keys)
    assert inside.history["radius"][1] == pytest.approx(top * gradient)
    assert above.history["radius"][1] == pytest.approx(1.2 * top * gradient)


def test_a_nu_that_can_never_act_is_used_with_a_warning():
    with pytest.warns(UserWarning, match="can never grow"):
        history = run("regularizing_trust_region", 5, mu0=0.01, nu=5).history
    np.testing.assert_allclose(history["radius"][1:], 0.01 * history["residual"][:-1])


def test_the_default_nu_lets_the_radius_grow_under_a_q_near_one():
    history = run("regularizing_trust_region", 2, q=0.95, mu0=0.001).history
    np.testing.assert_allclose(history["radius"][1:], [0.001, 0.002] * history["residual"][:-1])


@pytest.mark.parametrize(
    ("keys", "culprit"),
    [
        ({"c_min": 1}, "c_min"),
        ({"radius_rule": "proven", "c_min": 2, "c_max": 1}, "c_min"),
        ({"radius_rule": "proven", "nu": 1.3}, "nu"),
        ({"solver": "tikhonov", "rule": "gcv", "theta": 0.1}, "theta"),
        ({"solver": "tikhonov", "tau_max": 2, "theta": 0.1}, "theta"),
    ],
)
def test_a_value_that_would_not_be_used_is_refused(keys, culprit):
    with pytest.raises(regtr.InputError) as refusal:
        regtr.solve(forward, DATA, START, jacobian, 0.1, **keys)
    assert refusal.value.key == f"method.{culprit}"


def test_irgn_takes_a_prior_that_depends_on_the_step():
    x = np.zeros(5)
    for k in range(3):
        j, prior = jacobian(x), S / (k + 1) + 0.5 * x
        x = prior - solve(j.T @ j + 0.3 * EYE, j.T @ (forward(x) - DATA - j @ (x - prior)))
    result = run("irgn", 3, np.zeros(5), alpha=0.3, prior="s/(k + 1) + 0.5*iterate")
    np.testing.assert_allclose(result.x, x)


def test_irgn_about_its_own_iterate_is_levenberg_marquardt():
    first = run("irgn", 3, np.zeros(5), alpha="0.5^k", prior="iterate")
    np.testing.assert_allclose(first.x, run("levenberg_marquardt", 3, np.zeros(5), alpha="0.5^k").x)


def test_levenberg_marquardt_quarters_a_step_that_runs_wild():
    x = np.array([-4.0])  # for exp(x) = 1, the q-rule's step is (1 − q)(e⁴ − 1), and lands at 22.8
    result = regtr.solve(np.exp, 1, x, np.exp, 0.01, "levenberg_marquardt", q=0.5)
    assert result.history["step"][1] == pytest.approx(0.5 * (np.exp(4) - 1) / 16)


@pytest.mark.parametrize(
    ("solver", "key"),
    [("landweber", "prior"), ("lavrentiev_newton", "prior"), ("elliptical_trust_region", "gradient_factor")],
)
def test_a_key_that_other_keys_leave_idle_gets_a_warning(solver, key):
    with pytest.warns(UserWarning, match=f"`{key}` has no effect"):
        run(solver, 1, np.zeros(5), **{key: 0.5})
