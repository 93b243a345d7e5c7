"""The projection that serves large Jacobians, against the SVD."""

import numpy as np
import pytest
from cases import BLUR, VASIN, run

from regtr.core.metrics import DiagonalMetric
from regtr.diagnostics import lipschitz, spectrum

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # of the coarse quadrature

DIAGONAL = {
    "kernel": "(x + 0.01*x^2)*exp(-900*abs(t - s))*200",
    "grid": {"n": 300},
    "true_solution": "1 + s",
    "initial_guess": "1.01 + s",
    "noise": {"delta": 1e-3},
}


def both_sides(monkeypatch, problem, size, alpha):
    for limit in (size, size - 1):
        monkeypatch.setattr(spectrum, "SVD_SIZE", limit)
        keys = {"solver": "irgn", "alpha": alpha, "stop": "iterations", "max_iterations": 1}
        yield run(problem, {"error_bound": {"lipschitz": 0.02}}, **keys)


@pytest.mark.parametrize(
    ("problem", "alpha", "columns"),
    [
        *((DIAGONAL, alpha, ["bound"]) for alpha in (0, 1e-8, 0.6, 100)),
        *(({**BLUR, "grid": {"n": 300}, "noise": {"delta": 0.01}}, alpha, []) for alpha in (1e-6, 0.01, 10)),
    ],
)
def test_a_settled_projection_gives_the_svds_bound(monkeypatch, problem, alpha, columns):
    small, large = both_sides(monkeypatch, problem, 300, alpha)
    assert large.summary["notes"] == small.summary["notes"]
    assert large.history["bound_valid"][1] == small.history["bound_valid"][1]
    assert (
        1 - 1e-9 <= large.history["bound_beta"][1] / small.history["bound_beta"][1] <= 1 + spectrum.TOLERANCE
    )
    for key in ["sharp_bound", *columns]:
        assert large.history[key][1] == pytest.approx(small.history[key][1], rel=0.1)


def test_one_that_does_not_settle_still_holds_and_says_so(monkeypatch):
    problem = {**VASIN, "grid": {"nx": 20, "dx": 2}, "noise": {"relative": 0.01}}
    small, large = both_sides(monkeypatch, problem, 400, 1e3)
    assert [any("did not settle" in note for note in r.summary["notes"]) for r in (small, large)] == [
        False,
        True,
    ]
    assert large.history["bound_beta"][1] >= small.history["bound_beta"][1]
    assert large.history["sharp_bound"][1] >= large.history["error"][1]


@pytest.mark.parametrize("hidden", [0.0, 1e-3, 0.3])
def test_one_small_singular_value_among_many_is_not_missed(monkeypatch, hidden):
    monkeypatch.setattr(spectrum, "_SVD_ENTRIES", 0)
    found = spectrum.analyse(np.diag(np.r_[np.linspace(1, 1.1, 499), hidden]), DiagonalMetric(), 0.0)
    assert found.has_kernel if hidden == 0 else 1 <= found.beta * hidden * (1 + 1e-9) <= 1.02


def test_flipping_only_the_steepest_nodes_finds_the_same_lipschitz_constant(monkeypatch):
    problem = {**DIAGONAL, "kernel": "x^3*exp(-5*abs(t - s))", "grid": {"n": 40}, "bounds": [0, 2]}
    problem |= {"basis": "cubic_spline", "quadrature": {"rule": "trapezoid", "points": 79}}
    found = []
    for most in (lipschitz._MOST_FLIPS, 40):
        monkeypatch.setattr(lipschitz, "_MOST_FLIPS", most)
        found.append(run(problem, {"error_bound": {}}, max_iterations=0).summary["lipschitz"])
    assert found[0] == pytest.approx(found[1], rel=0.05)
