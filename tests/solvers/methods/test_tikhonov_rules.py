"""The rules for α, against their equations and their functions in a linear problem's singular values."""

from typing import get_args

import numpy as np
import pytest
from cases import BASIN, BLUR, PDE, VASIN, error, run, slides

import regtr
from regtr.errors import InputError
from regtr.solvers.methods.tikhonov.keys import PenaltyName

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # some noise levels are wrong on purpose

NOISE = {"relative": 0.01}
SMOOTH = {**BLUR, "noise": NOISE}
BLOCKY = {
    "kernel": "gaussian_blur",
    "true_solution": "where(abs(s - 0.3) < 0.12, 1, 0) + where(abs(s - 0.7) < 0.1, 0.5, 0)",
    "noise": NOISE,
}
RULES = ["morozov", "a_priori", "balancing", "quasi_optimality", "l_curve", "gcv", "s_curve"]


def tikhonov(problem, **keys):
    return run(problem, solver="tikhonov", **keys)


def chosen(result):
    (row,) = np.flatnonzero(result.rule["chosen"])
    return {name: column[row] for name, column in result.rule.items()}


class Linear:
    """Second antiderivatives, with 1% noise, and the L² path in closed form."""

    def __init__(self, m=60, n=40):
        t, s = np.linspace(0, 1, m)[:, None], (np.arange(n) + 0.5) / n
        self.matrix = np.minimum(t, s) * (1 - np.maximum(t, s)) / n
        clean, noise = self.matrix @ np.minimum(s, 1 - s), np.random.default_rng(0).standard_normal(m)
        self.delta = 0.01 * np.linalg.norm(clean)
        self.data = clean + self.delta * noise / np.linalg.norm(noise)
        self.u, self.s, self.vt = np.linalg.svd(self.matrix, full_matrices=False)

    def x(self, alpha):
        return self.vt.T @ (self.s / (self.s**2 + alpha) * (self.u.T @ self.data))

    def residual(self, alpha):
        return np.linalg.norm(self.matrix @ self.x(alpha) - self.data)

    def solve(self, of_data=1.0, of_unknowns=1.0, **keys):
        matrix = self.matrix * of_data / of_unknowns
        keys = {"delta": self.delta * of_data, "solver": "tikhonov", **keys}
        return regtr.solve(
            lambda x: matrix @ x, self.data * of_data, np.zeros(matrix.shape[1]), matrix, **keys
        )


LINEAR = Linear()
ALPHAS = np.geomspace(1e-9, 1e-3, 241)


@pytest.mark.parametrize(
    "problem",
    [
        slides("P1", **NOISE),
        slides("P3", **NOISE),
        slides("P4", **NOISE),
        {**BASIN, "noise": NOISE},
        {**PDE, "grid": {"nx": 21, "ny": 11}, "noise": NOISE},
        {**VASIN, "noise": NOISE},
    ],
    ids=["P1", "P3", "P4", "profile", "pde", "surface"],
)
def test_the_defaults_come_near_the_default_solver(problem):
    assert error(problem, solver="tikhonov") < 2 * error(problem)


@pytest.mark.parametrize(("name", "start"), [("P1", 1), ("P1", 3), ("P2", 0), ("P2", 1), ("P2", 3)])
def test_the_defaults_come_near_it_from_a_distant_start(name, start):
    problem = slides(name, start, **NOISE)
    assert error(problem, solver="tikhonov") < 2 * error(problem)


@pytest.mark.parametrize(("name", "start"), [("P1", 3), ("P2", 3)])
def test_h1_comes_near_it_from_the_farthest_starts(name, start):
    problem = slides(name, start, **NOISE)
    assert error(problem, solver="tikhonov", penalty="h1") < 2 * error(problem)


@pytest.mark.parametrize("penalty", ["l2", "h2", "tv"])
@pytest.mark.parametrize("problem", [BLOCKY, slides("P1", **NOISE)], ids=["linear", "P1"])
def test_both_algorithms_solve_morozovs_equation(problem, penalty):
    first, second = (
        tikhonov(problem, penalty=penalty, root_finder=way).summary
        for way in ("quasi_newton", "model_function")
    )
    for summary in first, second:
        assert summary["status"] == "converged"
        assert summary["residual"] == pytest.approx(1.5 * summary["delta"], rel=1e-3)
    assert first["alpha"] == pytest.approx(second["alpha"], rel=1e-2)


@pytest.mark.parametrize("way", ["quasi_newton", "model_function"])
def test_the_relaxed_rule_stops_sooner_within_its_interval(way):
    relaxed, exact = (tikhonov(SMOOTH, tau=1.1, root_finder=way, **keys) for keys in ({"tau_max": 2}, {}))
    assert 1.1 <= relaxed.summary["residual"] / relaxed.summary["delta"] <= 2
    assert relaxed.iterations < exact.iterations


def test_morozov_allows_for_an_error_in_the_operator():
    result = tikhonov({**BLUR, "noise": {"delta": 0.02, "operator": 0.01}})
    assert result.summary["residual"] == pytest.approx(
        1.5 * (0.02 + 0.01 * np.linalg.norm(result.x)), rel=1e-3
    )


@pytest.mark.parametrize(("penalty", "gamma"), [("l2", 1), ("h1", 0.3), ("tv", 2)])
@pytest.mark.parametrize("problem", [BLOCKY, slides("P1", **NOISE)], ids=["linear", "P1"])
def test_balancing_balances(problem, penalty, gamma):
    result = tikhonov(problem, rule="balancing", penalty=penalty, gamma=gamma)
    row = chosen(result)
    assert result.status == "converged"
    assert row["residual"] ** 2 / 2 == pytest.approx(gamma * row["alpha"] * row["penalty"], rel=1e-3)


def gcv_function(alpha):
    m = LINEAR.data.size
    return m * LINEAR.residual(alpha) ** 2 / (m - np.sum(LINEAR.s**2 / (LINEAR.s**2 + alpha))) ** 2


def change(alpha):
    return np.linalg.norm(LINEAR.x(alpha * 1.001) - LINEAR.x(alpha)) / np.log(1.001)


def curvature(alpha, h=0.01):
    a, b, c = (np.log([LINEAR.residual(e), np.linalg.norm(LINEAR.x(e))]) for e in alpha * np.exp([-h, 0, h]))
    first, second = (c - a) / (2 * h), (a - 2 * b + c) / h**2
    return (first[0] * second[1] - first[1] * second[0]) / np.linalg.norm(first) ** 3


@pytest.mark.parametrize(
    ("rule", "function", "sign"),
    [("gcv", gcv_function, 1), ("quasi_optimality", change, 1), ("l_curve", curvature, -1)],
)
def test_a_heuristic_rule_finds_its_functions_optimum(rule, function, sign):
    best = min(ALPHAS, key=lambda alpha: sign * function(alpha))
    row = chosen(LINEAR.solve(rule=rule, delta=None))
    assert abs(np.log10(row["alpha"] / best)) <= 0.25  # the scan's step
    assert row["value"] == pytest.approx(function(row["alpha"]), rel=1e-8 if rule == "gcv" else 0.15)


@pytest.mark.parametrize("subproblem", ["auto", "krylov"])
def test_gcv_counts_the_lassos_nonzero_coefficients_as_its_degrees_of_freedom(subproblem):
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((200, 20))
    data = matrix[:, :3].sum(axis=1) + 0.3 * rng.standard_normal(200)
    keys = {"solver": "tikhonov", "penalty": "l1", "rule": "gcv", "subproblem": subproblem}
    result = regtr.solve(lambda x: matrix @ x, data, np.zeros(20), matrix, alpha_range=[0.3, 100], **keys)
    row = chosen(result)
    freedom = 200 - row["residual"] * np.sqrt(200 / row["value"])
    count = np.count_nonzero(result.x)
    # Four random probes estimate the trace of a projection with a variance of at most half of it.
    assert freedom == pytest.approx(count, abs=0.1 if subproblem == "auto" else 3 * np.sqrt(count / 2))


def test_the_s_curve_finds_the_spikes():
    spikes = [{8: 1.0, 19: -0.7, 31: 0.5}.get(node, 0.0) for node in range(40)]
    result = tikhonov({**SMOOTH, "true_solution": spikes}, penalty="l1", rule="s_curve", expected_count=3)
    assert np.flatnonzero(np.abs(result.x) > 0.01 * np.abs(result.x).max()).tolist() == [8, 19, 31]


def test_the_a_priori_alpha_is_the_formulas():
    problem = {**BLUR, "noise": {"delta": 0.02, "operator": 0.01}}
    assert tikhonov(problem, alpha="0.5*(delta + h)^1.5").summary["alpha"] == pytest.approx(0.5 * 0.03**1.5)


def test_the_default_a_priori_alpha_falls_with_the_noise():
    expected = LINEAR.s[0] ** 2 * LINEAR.delta / np.linalg.norm(LINEAR.data)
    assert LINEAR.solve(rule="a_priori").summary["alpha"] == pytest.approx(expected)
    alphas = [
        tikhonov({**BLOCKY, "noise": {"delta": 0, "operator": h}}, rule="a_priori", penalty="tv").summary[
            "alpha"
        ]
        for h in (1e-2, 1e-3)
    ]
    assert alphas[1] < 0.2 * alphas[0]


@pytest.mark.parametrize("seed", range(5))
def test_tv_is_best_for_a_blocky_solution(seed):
    problem = {**BLOCKY, "noise": {**NOISE, "seed": seed}}
    tv, l2, h1 = (error(problem, solver="tikhonov", penalty=name) for name in ("tv", "l2", "h1"))
    assert tv < min(l2, h1)


@pytest.mark.parametrize(
    ("penalty", "rule"),
    [("l2", "gcv"), ("h2", "morozov"), ("lp", "a_priori"), ("l1", "morozov"), ("tv", "balancing")],
)
def test_results_do_not_depend_on_units(penalty, rule):
    plain, scaled = (LINEAR.solve(*units, penalty=penalty, rule=rule).x for units in ((1, 1), (1e7, 1e-5)))
    assert np.linalg.norm(scaled / 1e-5 - plain) < 1e-4 * np.linalg.norm(plain)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("penalty", get_args(PenaltyName))
def test_every_rule_and_penalty_leaves_its_curve(penalty, rule):
    problem = {**SMOOTH, "grid": {"n": 12, "m": 24}, "parameters": {"width": 0.15}}
    result = tikhonov(
        problem, penalty=penalty, rule=rule, **({"expected_count": 2} if rule == "s_curve" else {})
    )
    assert result.status in ("converged", "stalled")
    assert list(result.rule) == ["alpha", "residual", "penalty", "solution_norm", "value", "chosen"]
    assert np.all(np.diff(result.rule["alpha"]) > 0)
    assert chosen(result)["alpha"] == result.summary["alpha"] == result.history["alpha"][-1]
    assert chosen(result)["residual"] == result.summary["residual"]


def test_an_unreachable_residual_stalls_with_a_usable_result():
    result = LINEAR.solve(delta=0.01 * LINEAR.delta)
    assert result.status == "stalled"
    assert "noise level" in result.summary["message"]
    assert chosen(result)["residual"] <= 1.1 * LINEAR.residual(0.0)


def test_a_prior_that_fits_is_kept():
    result = LINEAR.solve(delta=np.linalg.norm(LINEAR.data))
    assert result.status == "converged"
    assert np.linalg.norm(result.x) < 1e-5 * np.linalg.norm(LINEAR.x(1e-5))


@pytest.mark.parametrize("rule", ["morozov", "gcv", "balancing"])
@pytest.mark.parametrize("limits", [[1e-2, 1], [1e-13, 1e-12]])
def test_a_range_without_the_solution_stalls(rule, limits):
    result = LINEAR.solve(rule=rule, alpha_range=limits)
    assert result.status == "stalled"
    assert "alpha_range" in result.summary["message"]


def test_a_start_where_the_jacobian_vanishes_stalls():
    result = tikhonov({**slides("P3"), "initial_guess": 0})
    assert result.status == "stalled"
    assert "initial_guess" in result.summary["message"]


def test_the_start_outlives_a_prior_where_the_jacobian_vanishes():
    result = tikhonov(slides("P3", **NOISE), prior=0, penalty="h1")
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("keys", "culprit"),
    [
        ({"gamma": 2}, "gamma"),
        ({"p": 1.2}, "p"),
        ({"rule": "gcv", "alpha": 1}, "alpha"),
        ({"rule": "l_curve", "tau_max": 2}, "tau_max"),
        ({"alpha": 1, "root_finder": "model_function"}, "root_finder"),
        ({"alpha": 1, "alpha_range": [1, 2]}, "alpha_range"),
        ({"alpha_range": [0, 2]}, "alpha_range"),
        ({"expected_count": 2}, "expected_count"),
        ({"rule": "s_curve"}, "rule"),
        ({"tau_max": 1.2}, "tau_max"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": "k"}, "alpha"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, culprit):
    with pytest.raises(InputError) as refusal:
        tikhonov(SMOOTH, **keys)
    assert refusal.value.key == f"method.{culprit}"


@pytest.mark.parametrize(
    "keys", [{}, {"alpha": "delta"}, {"rule": "balancing", "penalty": {"lp": 1, "h1": 0.1}}]
)
def test_the_saved_config_runs_again(keys):
    first = tikhonov(SMOOTH, **keys)
    again = regtr.run(first.config)
    assert again.config["method"] == first.config["method"]
    assert np.array_equal(again.x, first.x)
