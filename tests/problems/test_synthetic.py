"""Discretizations against closed forms, derivatives against differences, and the noise models."""

import numpy as np
import pytest
from cases import BASIN, BLUR, PDE, VASIN, run, slides
from numpy.linalg import norm

from regtr.config.document import Document
from regtr.core.operator import to_dense
from regtr.experiment.preparation import prepare


def built(problem):
    return prepare(Document.from_values({"problem": problem})).problem


PROBLEMS = {
    "gravimetry": slides("P2", 1),
    "spline": {**slides("P3"), "grid": {"n": 9, "m": 20}, "basis": "cubic_spline", "quadrature": "gauss"},
    "perturbed": {**slides("P4"), "grid": {"n": 12, "m": 9}, "noise": {"delta": 0.01, "operator": 0.1}},
    "large": {**slides("P2", 1), "grid": {"n": 2000}},
    "profile": {**BASIN, "density_contrast": "80 + 420*exp(-0.5*z)", "initial_guess": 1, "padding": 5},
    "surface": {**VASIN, "grid": {"nx": 40, "ny": 30, "dx": 2, "dy": 3}, "cell": "prism", "padding": 10},
    "pde": {**PDE, "grid": {"nx": 13, "ny": 9, "n": 5}},
    "pde without a matrix": {**PDE, "grid": {"nx": 4, "ny": 140}},
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_derivatives_and_adjoints(name):
    problem, random = built(PROBLEMS[name]), np.random.default_rng(0)
    operator, x = problem.operator, (problem.start + problem.truth) / 2
    v, r = random.standard_normal(x.size), random.standard_normal(operator.shape[0])
    jacobian, h = operator.jacobian(x), 1e-5
    quotient = (operator.forward(x + h * v) - operator.forward(x - h * v)) / (2 * h)
    assert norm(jacobian @ v - quotient) < 1e-5 * norm(quotient)
    assert r @ (jacobian @ v) == pytest.approx(v @ (jacobian.T @ r), rel=1e-9)
    bend = (operator.jacobian(x + 10 * h * v).T @ r - operator.jacobian(x - 10 * h * v).T @ r) / (20 * h)
    assert norm(operator.curvature(x, r) @ v - bend) < 1e-3 * norm(bend)


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"quadrature": "rectangle"}, 1),
        ({"quadrature": "trapezoid"}, 2),
        ({"quadrature": "simpson"}, 4),
        ({"quadrature": "gauss"}, 2),
        ({"quadrature": "gauss", "basis": "cubic_spline"}, 4),
    ],
)
def test_quadrature_and_basis_converge_at_their_order(keys, order):
    def miss(n):
        problem = built({"kernel": "t*x^2", "true_solution": "exp(s)", "grid": {"n": n, "m": 2}, **keys})
        return abs(problem.observations.main.values[1] - (np.e**2 - 1) / 2)

    assert np.log2(miss(161) / miss(321)) == pytest.approx(order, abs=0.3)


def test_refined_data_come_nearer_to_the_integral():
    keys = {"kernel": "t*x^2", "true_solution": "exp(s)", "grid": {"n": 11, "m": 2}}
    coarse, fine = (
        built({**keys, "data_refinement": r}).observations.main.values[1] - (np.e**2 - 1) / 2 for r in (1, 4)
    )
    assert coarse / fine == pytest.approx(16, rel=0.01)


@pytest.mark.parametrize("model", ["gaussian", "uniform", "multiplicative", "three_level"])
@pytest.mark.parametrize("size", ["delta", "relative", "sigma"])
def test_noise_has_its_stated_norm_and_shape(model, size):
    problem = {**BLUR, "grid": {"n": 20, "m": 4000}, "true_solution": "1 + 9*s"}
    clean = built(problem).observations.main.values
    noise = built({**problem, "noise": {size: 0.01, "model": model}}).observations.main.values - clean
    assert norm(noise) == pytest.approx(
        0.01 * {"delta": 1, "relative": norm(clean), "sigma": np.sqrt(4000)}[size]
    )
    unit = noise if model in ("gaussian", "uniform") else noise / clean
    kurtosis = {"gaussian": 3, "three_level": 1.5}.get(model, 1.8)
    assert np.mean(unit**4) / np.mean(unit**2) ** 2 == pytest.approx(kurtosis, rel=0.08)


def test_the_operator_error_has_its_stated_norm():
    exact, perturbed = (built({**BLUR, "noise": {"delta": 0, "operator": h}}) for h in (0, 0.03))
    gap = to_dense(perturbed.operator.jacobian(exact.start)) - to_dense(exact.operator.jacobian(exact.start))
    assert norm(gap, 2) == pytest.approx(0.03)
    np.testing.assert_array_equal(exact.observations.main.values, perturbed.observations.main.values)


@pytest.mark.parametrize(("contrast", "mass"), [(400, 800), ("400*exp(-z)", 400 * (np.exp(-1) - np.exp(-3)))])
def test_a_wide_level_layer_is_an_infinite_slab(contrast, mass):
    problem = built(
        {**BASIN, "density_contrast": contrast, "reference_depth": 1, "true_solution": 3, "padding": 1e7}
    )
    np.testing.assert_allclose(
        problem.observations.main.values, -2 * np.pi * 6.6743e-11 * mass * 1e8, rtol=1e-5
    )


def test_the_interface_stays_below_the_stations():
    result = run({**BASIN, "true_solution": "max(0, 2 - abs(x - 10)/2)", "noise": {"relative": 0.02}})
    assert result.x.min() == 0


def test_the_pde_converges_at_second_order_to_a_manufactured_solution():
    """u = eˣ·cos y is harmonic, so f = −cu, and g = ∂u/∂n + qu."""
    u = "exp(x)*cos(y)"
    keys = {
        "true_solution": "1 + y",
        "f": f"-(1 + y)*{u}",
        "q": 0.5,
        "g": f"(nx + 0.5)*{u} - ny*exp(x)*sin(y)",
    }

    def miss(cells):
        problem = built({**PDE, **keys, "grid": {"nx": 3 * cells + 1, "ny": cells + 1}})
        exact = np.exp(problem.arrays["mesh_x"]) * np.cos(problem.arrays["mesh_y"][:, None])
        return np.sqrt(np.mean((problem.derive(problem.truth)["state"] - exact) ** 2))

    assert np.log2(miss(24) / miss(48)) == pytest.approx(2, abs=0.2)
