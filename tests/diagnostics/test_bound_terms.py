"""Each term of Bakushinsky & Leonov's bound, against the paper's formulas in plain linear algebra."""

import re

import numpy as np
import pytest
from cases import run
from numpy.linalg import norm, pinv, solve, svd

M, DELTA = 0.05, 1e-3


class Case:
    """F(x) = A(x + 0.02x²) by the trapezoid rule, in unknowns z = √w·x that make the metric Euclidean."""

    def __init__(self, m, n, metric, width=8):
        s, t, weights = np.linspace(0, 1, n), np.linspace(0, 1, m), np.r_[0.5, np.ones(n - 2), 0.5] / (n - 1)
        self.matrix = weights * np.exp(-width * (t[:, None] - s) ** 2)
        self.root = np.sqrt(weights / weights.mean()) if metric == "l2" else np.ones(n)
        self.truth, self.start, self.metric = self.root * (1 + s**2), self.root * 1.2, metric
        self.problem = {
            "kernel": f"(x + 0.02*x^2)*exp(-{width}*(t - s)^2)",
            "grid": {"n": n, "m": m},
            "true_solution": "1 + s^2",
            "initial_guess": 1.2,
            "noise": {"delta": DELTA},
        }

    def run(self, limits=None, **method):
        return run(
            self.problem, {"error_bound": {"lipschitz": M, **(limits or {})}}, metric=self.metric, **method
        )

    def jacobian(self, z):
        return self.matrix * (1 + 0.04 * z / self.root) / self.root

    def step(self, z, prior, alpha, data):
        x, j = z / self.root, self.jacobian(z)
        residual = self.matrix @ (x + 0.02 * x**2) - data
        return prior - solve(j.T @ j + alpha * np.eye(z.size), j.T @ (residual - j @ (z - prior)))

    def parts(self, z, prior, alpha):
        """β; ½√α‖v‖ and ‖Δ‖ with Δ in the kernel; and the least sum of the two over the cuts of the SVD."""
        j, offset = self.jacobian(z), self.truth - prior
        beta = norm(solve(j.T @ j + alpha * np.eye(z.size), j.T), 2)
        u, s, vt = svd(j, full_matrices=False)
        cuts = [pinv((u[:, :k] * s[:k] @ vt[:k]).T, 1e-12) @ offset for k in range(s.size + 1)]
        splits = [(0.5 * np.sqrt(alpha) * norm(v), norm(offset - j.T @ v)) for v in cuts]
        return beta, *splits[-1], min(map(sum, splits))


@pytest.mark.parametrize("metric", ["euclidean", "l2"])
@pytest.mark.parametrize("shape", [(8, 5), (4, 6)])
@pytest.mark.parametrize("method", [{"solver": "irgn", "prior": 0.5}, {"solver": "levenberg_marquardt"}])
def test_every_column_of_inequality_12(method, shape, metric):
    case = Case(*shape, metric)
    result = case.run(alpha="0.1*0.3^k", stop="iterations", max_iterations=3, **method)
    z = case.start
    for k in range(3):
        alpha, prior = 0.1 * 0.3**k, 0.5 * case.root if "prior" in method else z
        new = case.step(z, prior, alpha, result.arrays["data"])
        beta, source, kernel, least = case.parts(z, prior, alpha)
        q = 1 - 2 * M * beta * norm(new - case.truth)
        r1, r2, r3, r4 = np.array([2 * beta * M * norm(new - z) ** 2, source, DELTA * beta, kernel]) / q
        expected = {"bound_beta": beta, "q_margin": q, "R1": r1, "R2": r2, "R3": r3, "R4": r4}
        expected |= {"bound": r1 + r2 + r3 + r4, "sharp_bound": r1 + r3 + least / q, "bound_valid": True}
        expected["error"] = norm(new - case.truth)
        assert {key: result.history[key][k + 1] for key in expected} == pytest.approx(expected, abs=1e-9)
        z = new


@pytest.mark.parametrize("alpha", [0, 1e-3])
def test_the_adaptive_rule_follows_inequality_9(alpha):
    case = Case(6, 4, "euclidean", width=20)
    result = case.run({"distance": 2}, solver="irgn", alpha=alpha, stop="error_bound")
    z, distance = case.start, 2.0
    for _ in range(result.summary["chosen_iteration"]):
        beta, _, _, least = case.parts(z, case.start, alpha)
        distance = M * beta * distance**2 + DELTA * beta + least
        z = case.step(z, case.start, alpha, result.arrays["data"])
    assert result.status == "converged"
    promised = re.search(r"at most ([\d.e-]+\d)", result.summary["message"])[1]
    assert float(promised) == pytest.approx(distance, rel=1e-3)
    np.testing.assert_allclose(result.x, z)
