import numpy as np
import pytest
from cases import BLUR, VASIN, WELL_POSED, run, slides
from numpy.linalg import norm

import regtr
from regtr.core.metrics import DiagonalMetric
from regtr.diagnostics import spectrum
from regtr.diagnostics.lipschitz import lipschitz_constant
from regtr.physics.function import FunctionOperator

BOUND = {"error_bound": {}}
HAMMERSTEIN = {
    "kernel": "hammerstein",
    "grid": {"n": 11, "s": [-1, 1], "m": 41, "t": [-2, 2]},
    "true_solution": "1 - s^2",
    "initial_guess": 0.5,
    "bounds": [0, 4],
    "noise": {"delta": 1e-3},
}


@pytest.mark.parametrize("metric", ["euclidean", "l2", "h1"])
@pytest.mark.parametrize(
    "method",
    [
        {"solver": "regularizing_trust_region", "mu0": 0.01},
        {"solver": "trust_region", "initial_radius": 1e-3},
        {"solver": "levenberg_marquardt", "alpha": "1e4*0.5^k"},
        {"solver": "irgn", "alpha": "1e4*0.5^k"},
    ],
    ids=lambda method: method["solver"],
)
@pytest.mark.parametrize("problem", [HAMMERSTEIN, {**slides("P2", 1), "grid": {"n": 20}}, WELL_POSED])
def test_the_bound_lies_above_the_error_wherever_it_is_valid(problem, method, metric):
    history = run(problem, BOUND, metric=metric, **method).history
    valid = history["bound_valid"]
    assert valid.any()
    assert np.all(history["sharp_bound"][valid] >= history["error"][valid])
    assert np.all(history["sharp_bound"][1:] <= history["bound"][1:])
    np.testing.assert_allclose(history["bound"], sum(history[f"R{i}"] for i in range(1, 5)))
    assert not valid[history["q_margin"] == 0.1].any()


def test_the_sharp_bound_is_close_on_hammersteins_equation():
    config = regtr.run("bakushinsky_hammerstein_05").config
    config["method"] |= {"alpha": "30/(k + 1)^2", "stop": "iterations", "max_iterations": 5}
    result = regtr.run(config)
    assert result.history["bound_valid"][1:].all()
    assert np.all(result.history["sharp_bound"][1:] <= 3 * result.history["error"][1:])
    assert result.summary["lipschitz"] == pytest.approx(0.38, rel=0.03)


def test_the_lipschitz_search_finds_the_splines_overshoot():
    assert regtr.run("bakushinsky_gravimetry").summary["lipschitz"] == pytest.approx(0.58, rel=0.03)


def test_the_lipschitz_constant_of_a_cubic():
    weights = np.array([1.0, 5.0, 2.0])
    operator = FunctionOperator(lambda x: weights * x**3, lambda x: np.diag(3 * weights * x**2), np.ones(3))
    found = lipschitz_constant(operator, DiagonalMetric(), np.zeros(3), np.full(3, 2.0))
    assert found == pytest.approx(6 * 5 * 2, rel=0.01)


def test_the_bound_holds_without_a_matrix(monkeypatch):
    monkeypatch.setattr(spectrum, "SVD_SIZE", 0)
    problem = {**VASIN, "grid": {"nx": 20, "dx": 4.5}, "noise": {"relative": 0.01}}
    history = run(problem, BOUND, solver="irgn", alpha="1e7*0.1^k").history
    assert history["bound_valid"].any()
    assert np.all((history["sharp_bound"] >= history["error"])[history["bound_valid"]])


def test_data_from_a_finer_grid_void_the_proof():
    problem = {**HAMMERSTEIN, "data_refinement": 4, "noise": {"delta": 1e-5}}
    result = run(problem, BOUND, solver="irgn", alpha=30, stop="iterations", max_iterations=2)
    assert not result.history["bound_valid"].any()


def test_gauss_newton_needs_no_source_condition():
    history = run(WELL_POSED, BOUND, solver="irgn", alpha=0, stop="iterations", max_iterations=3).history
    assert np.all(history["R2"][1:] == 0)
    assert np.all(history["R4"][1:] < 1e-12)
    assert history["bound_valid"][1:].all()
    assert history["error"][-1] <= history["bound"][-1] < 10 * history["error"][-1]


def test_the_adaptive_rule_ends_at_the_fixed_point_of_its_recursion():
    result = run(WELL_POSED, solver="irgn", alpha=0, stop="error_bound")
    assert result.status == "converged"
    promised = float(result.summary["message"].split()[5].rstrip(","))
    beta, lipschitz = result.history["bound_beta"][-1], result.summary["lipschitz"]
    assert promised == pytest.approx(lipschitz * beta * promised**2 + 1e-3 * beta, rel=0.01)
    assert result.summary["error"] <= promised


def test_measured_data_take_a_priori_limits(tmp_path):
    made = run({**BLUR, "noise": {"delta": 0.01}}).arrays
    np.savetxt(tmp_path / "y.txt", np.column_stack([made["t"], made["data"]]))
    problem = {"kernel": "gaussian_blur", "data": {"file": tmp_path / "y.txt"}, "noise": {"delta": 0.01}}
    with pytest.raises(regtr.InputError, match="source_norm"):
        run(problem, BOUND)
    limits = {"lipschitz": 2, "source_norm": 5, "kernel_norm": 0.1, "q": 0.5}
    result = run(
        problem, {"error_bound": limits}, solver="irgn", alpha=0.04, stop="iterations", max_iterations=1
    )
    row = {key: column[1] for key, column in result.history.items()}
    expected = [2 * 2 * row["bound_beta"] * row["step"] ** 2, 0.5 * 0.2 * 5, 0.01 * row["bound_beta"], 0.1]
    np.testing.assert_allclose([row[f"R{i}"] for i in range(1, 5)], np.array(expected) / 0.5)
    assert row["bound_beta"] == pytest.approx(1 / (2 * 0.2), rel=0.01)
    assert norm(result.x - made["true_solution"]) < row["bound"]
