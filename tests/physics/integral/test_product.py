"""The product rule against integrals with closed forms."""

import numpy as np
import pytest
from scipy.special import dawsn, erf, xlogy

from regtr.core.operator import norm, to_dense
from regtr.physics.integral.equation import Equation, Rule
from regtr.physics.integral.grid import Grid
from regtr.physics.integral.operator import Integrand

PRODUCT = Rule("product")


def linear(kernel, is_shift_invariant=False):
    return Integrand(
        lambda t, s, x: kernel(t, s) * x, lambda t, s, x: kernel(t, s) + 0 * x, is_shift_invariant, True
    )


def logarithmic(t):
    """∫ s² ln|t − s| ds over [0, 1]."""
    return (xlogy(1 - t**3, 1 - t) + xlogy(t**3, t)) / 3 - 1 / 9 - t / 6 - t**2 / 3


ABEL = linear(lambda t, s: np.where(s > t, 2 * s / np.sqrt(s**2 - t**2), 0))
SQUARED = Integrand(
    lambda t, s, x: np.where(s < t, x**2 / np.sqrt(t - s), 0),
    lambda t, s, x: np.where(s < t, 2 * x / np.sqrt(t - s), 0),
    is_shift_invariant=True,
)
CASES = {
    "abel": (ABEL, lambda s: 1 - s**2, lambda t: 4 / 3 * (1 - t**2) ** 1.5),
    "volterra": (
        linear(lambda t, s: np.where(s <= t, np.exp(t - s), 0)),
        np.sin,
        lambda t: (np.exp(t) - np.sin(t) - np.cos(t)) / 2,
    ),
    "logarithm": (linear(lambda t, s: np.log(np.abs(t - s))), np.square, logarithmic),
    "kink": (linear(lambda t, s: np.abs(t - s)), np.square, lambda t: t**4 / 6 - t / 3 + 1 / 4),
    "nonlinear": (SQUARED, lambda s: np.exp(-s / 2), lambda t: 2 * dawsn(np.sqrt(t))),
}


@pytest.mark.parametrize("name", CASES)
def test_second_order(name):
    integrand, solution, data = CASES[name]
    t = np.r_[np.linspace(0, 1, 17), np.random.default_rng(0).uniform(0, 1, 200)]
    errors = []
    for n in (33, 129, 513):
        s = np.linspace(0, 1, n)
        errors.append(
            norm(Equation((integrand,), Grid(s), t).operator(PRODUCT).forward(solution(s)) - data(t))
        )
    assert np.log(np.divide(errors[:-1], errors[1:])) / np.log(4) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("power", [0.25, 0.5, 0.9, 0.99])
@pytest.mark.parametrize(("start", "length"), [(0, 1), (-3e-9, 1e-8), (1e4, 10)])
def test_strong_singularities_at_any_scale_and_beside_any_node(power, start, length):
    s = start + length * np.linspace(0, 1, 11)
    t = np.r_[s, s + 1e-7 * length, s - 1e-4 * length, start + length * np.array([-5, -0.13, 0.55, 1.21])]
    equation = Equation((linear(lambda t, s: np.abs(t - s) ** -power),), Grid(s), t)
    below, above = (np.sign(d) * np.abs(d) ** (1 - power) / (1 - power) for d in (t - s[0], s[-1] - t))
    assert equation.operator(PRODUCT).forward(np.ones(11)) == pytest.approx(below + above, rel=2e-5)


def test_a_singularity_without_an_integral_gives_no_number():
    s = np.linspace(0, 1, 11)
    equation = Equation((linear(lambda t, s: 1 / np.abs(t - s)),), Grid(s), np.array([0.3, 0.35, 2]))
    values = equation.operator(PRODUCT).forward(np.ones(11))
    assert np.isnan(values[:2]).all()
    assert values[2] == pytest.approx(np.log(2))


def test_a_kernel_narrower_than_a_cell():
    s, t = np.linspace(0, 1, 11), np.linspace(0, 1, 24)
    equation = Equation((linear(lambda t, s: np.exp(-(((t - s) / 0.01) ** 2))),), Grid(s), t)
    exact = 0.005 * np.sqrt(np.pi) * (erf(t / 0.01) + erf((1 - t) / 0.01))
    assert equation.operator(PRODUCT).forward(np.ones(11)) == pytest.approx(exact, rel=1e-4)


def test_a_log_grid_integrates_over_s():
    u = np.linspace(np.log(1e-4), 0, 60)
    t = np.r_[-1, 0, np.exp(u[::7]), 0.0123, 0.77]
    equation = Equation((linear(lambda t, s: np.where(s > t, 1 / np.sqrt(s - t), 0)),), Grid(u, True), t)
    exact = 2 * (np.sqrt(1 - t) - np.sqrt(np.maximum(1e-4 - t, 0)))
    assert equation.operator(PRODUCT).forward(np.ones(60)) == pytest.approx(exact, rel=1e-6)


def test_a_spline_basis_makes_a_parabola_exact():
    s, t = np.linspace(0, 1, 9), np.linspace(0, 1, 30)
    operator = Equation((ABEL,), Grid(s), t, is_spline=True).operator(PRODUCT)
    assert operator.forward(1 - s**2) == pytest.approx(CASES["abel"][2](t), abs=1e-6)


@pytest.mark.parametrize("fast", [False, True])
def test_the_jacobian_is_the_derivative_of_both_parts(fast):
    s = np.linspace(0, 1, 40)
    x, v, r = 1 + s, np.cos(5 * s), np.sin(np.arange(80))
    operator = Equation((SQUARED, ABEL), Grid(s), s, fast=fast).operator(Rule("product", 200))
    jacobian = operator.jacobian(x)
    slope = (operator.forward(x + 1e-4 * v) - operator.forward(x - 1e-4 * v)) / 2e-4
    assert ("FFT" in operator.describe()) == fast
    assert jacobian @ v == pytest.approx(slope, abs=1e-7)
    assert jacobian.T @ r == pytest.approx(to_dense(jacobian).T @ r, abs=1e-7)
