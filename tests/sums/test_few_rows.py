import numpy as np
import pytest
from numpy.linalg import norm

from regtr.config.formula import Formula
from regtr.physics.integral.operator import integral_operator

T = np.sort(np.random.default_rng(0).random(1200))
S = np.linspace(0, 1, 300)
SMOOTH = "log(((t - s)^2*(1 + t) + 0.01)/((t - s)^2*(1 + t) + (x - 0.1)^2))"


def operators(text):
    kernel = Formula.parse(text, "tsx")
    functions = [lambda t, s, x, f=f: f(t=t, s=s, x=x) for f in (kernel, kernel.derivative("x"))]
    return [
        integral_operator(*functions, T, S, S * 0 + 1 / 300, shift_invariant=False, fast=fast)
        for fast in (None, False)
    ]


@pytest.mark.parametrize(
    ("text", "is_smooth"),
    [
        (SMOOTH, True),
        ("x^2*s", True),
        ("x^2*exp(-abs(t - s))", False),
        ("x^2*(s <= t)", False),
        ("x^2*(1 + (0.3 < s < 0.31)*(0.5002 < t < 0.5042))", False),
        ("x^2*(1 + (0.5002 < t < 0.5022))", False),
        ("x^2*(1 + (0.3 < s < 0.31)*abs(t - 0.5))", False),
    ],
)
def test_it_agrees_with_the_direct_sum_however_rough_the_kernel(text, is_smooth):
    fast, direct = operators(text)
    random = np.random.default_rng(1)
    h, r = random.standard_normal(S.size), random.standard_normal(T.size)
    for x in (0.5 + 0 * S, 0.2 + 1.3 * S * (1 - S), 0.25 + 0.3 * random.random(S.size)):
        assert norm(fast.forward(x) - direct.forward(x)) < 1e-8 * norm(direct.forward(x))
        jacobian, exact = fast.jacobian(x), direct.jacobian(x)
        assert norm(jacobian @ h - exact @ h) < 1e-8 * norm(exact @ h)
        assert r @ (jacobian @ h) == pytest.approx(h @ (jacobian.T @ r), rel=1e-9)
    assert ("few rows" in fast.describe()) == is_smooth


def test_one_unknown_near_the_singularity_is_noticed():
    fast, direct = operators(SMOOTH)
    x = np.full(S.size, 0.4)
    fast.forward(x)
    x[101] = 0.1001
    assert norm(fast.forward(x) - direct.forward(x)) < 1e-8 * norm(direct.forward(x))
