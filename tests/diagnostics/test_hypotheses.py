"""Each hypothesis of the error bound, broken on purpose: no bound is claimed, and the run names the cause."""

import re

import numpy as np
import pytest
from cases import WELL_POSED, run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LIMITS = {"source_norm": 1, "kernel_norm": 0, "q": 0.5}
GAUSS_NEWTON = {"solver": "irgn", "alpha": 0}


def assert_claims_nothing(result, cause):
    assert not result.history["bound_valid"].any()
    assert any("not proven" in note and cause in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("problem", "bound", "method", "cause"),
    [
        ({"data_refinement": 4}, {}, {}, "condition 6"),
        ({"grid": {"n": 6, "m": 3}}, {}, {"prior": "1 + s"}, "condition 13"),
        ({"kernel": "x*(1 + t*s)"}, {}, {}, "condition 13"),
        ({}, {"lipschitz": 1e-3}, {}, "condition 2"),
        ({}, {**LIMITS, "source_norm": 0.01}, {"alpha": 0.1}, "condition 8"),
        ({"bounds": [0, 1.9]}, {}, {}, "lies outside"),
        ({"bounds": [0, 2], "initial_guess": "0.7 + s"}, {}, {"metric": "h1"}, "under this metric"),
        ({}, {}, {"solver": "trust_region", "alpha": None, "hessian": "exact"}, "another Hessian"),
    ],
)
def test_a_hypothesis_that_fails_is_named(problem, bound, method, cause):
    method = {key: value for key, value in (GAUSS_NEWTON | method).items() if value is not None}
    result = run(WELL_POSED | problem, {"error_bound": bound}, stop="error_bound", **method)
    assert_claims_nothing(result, cause)
    assert result.status == "stalled"
    assert cause in result.summary["message"] and "at most" not in result.summary["message"]


def test_a_search_that_misses_the_lipschitz_constant_gives_no_false_bound():
    """F is x but for a narrow bump at the true solution, which no level of the search meets."""
    problem = WELL_POSED | {
        "kernel": "(x + 0.05*exp(-(500*(x - 1.37))^2))*exp(-30*abs(t - s))",
        "bounds": [0, 3],
    }
    problem |= {"true_solution": 1.37, "initial_guess": 1, "noise": {"delta": 1e-5}}
    result = run(problem, {"error_bound": {}}, **GAUSS_NEWTON, stop="iterations", max_iterations=2)
    assert np.all(result.history["bound"][1:] < result.history["error"][1:])
    assert_claims_nothing(result, "condition 2")


def test_a_stated_q_is_tested_against_the_true_solution():
    keys = {**GAUSS_NEWTON, "stop": "iterations", "max_iterations": 1}
    assert run(WELL_POSED, {"error_bound": LIMITS}, **keys).history["bound_valid"][1]
    assert_claims_nothing(run(WELL_POSED, {"error_bound": {**LIMITS, "q": 0.99999}}, **keys), "your `q`")


def test_a_stated_distance_is_tested_against_the_true_solution():
    result = run(WELL_POSED, {"error_bound": {"distance": 0.01}}, **GAUSS_NEWTON, stop="error_bound")
    assert (result.status, "more than the assumed 0.01" in result.summary["message"]) == ("stalled", True)


def test_rounding_is_part_of_the_bound():
    problem = WELL_POSED | {"noise": {"delta": 0}}
    history = run(problem, {"error_bound": {}}, **GAUSS_NEWTON, stop="iterations", max_iterations=8).history
    assert history["bound_valid"][1:].all()
    assert history["error"][-1] < history["sharp_bound"][-1] < 1e-12


def test_so_is_the_error_of_an_inexact_solve():
    """For exact data and a linear F the theorem promises no error, but Cholesky has to raise α above 0."""
    problem = WELL_POSED | {"kernel": "x*exp(-0.5*(t - s)^2)", "true_solution": "1 + sin(20*s)"}
    keys = {**GAUSS_NEWTON, "subproblem": "cholesky", "stop": "iterations", "max_iterations": 1}
    history = run(problem | {"noise": {"delta": 0}}, {"error_bound": {"lipschitz": 0}}, **keys).history
    assert history["bound_valid"][1]
    assert 0.1 < history["error"][1] <= history["sharp_bound"][1]


@pytest.fixture
def measured(tmp_path):
    """Runs the adaptive rule on data from a file, and gives the result with its error."""

    def solve(bound=None, delta=1e-3):
        made = run(WELL_POSED | {"grid": {"n": 6, "m": 11}}).arrays
        np.savetxt(tmp_path / "y.txt", np.column_stack([made["t"], made["data"]]))
        problem = {key: WELL_POSED[key] for key in ("kernel", "grid", "initial_guess")}
        problem |= {
            "data": {"file": tmp_path / "y.txt"},
            "noise": {"delta": delta},
            "quadrature": "trapezoid",
        }
        bound = {**LIMITS, "distance": 0.6, **(bound or {})}
        result = run(problem, {"error_bound": bound}, **GAUSS_NEWTON, stop="error_bound", metric="euclidean")
        return result, np.linalg.norm(result.x - made["true_solution"])

    return solve


def test_without_a_true_solution_the_claim_states_its_conditions(measured):
    result, error = measured()
    assert error <= float(re.search(r"at most (\S+) if your limits", result.summary["message"])[1]) < 0.01
    assert any("comes from a search" in note for note in result.summary["notes"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"bound": {"lipschitz": 1e-3}}, "condition 2"), ({"delta": 1e-7}, "can fit the data")],
)
def test_the_run_itself_can_refute_them(measured, keys, cause):
    result, _ = measured(**keys)
    assert_claims_nothing(result, cause)
    assert result.status == "stalled" and "at most" not in result.summary["message"]
