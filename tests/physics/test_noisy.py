"""Finite differences against exact derivatives, for models that round or add noise."""

import numpy as np
import pytest

import regtr
from regtr.physics.function import FunctionOperator

S = np.linspace(0, 1, 12)
K = np.exp(-((np.linspace(0, 1, 20)[:, None] - S) ** 2) / 0.02) / 3
X = 1 + np.sin(3 * S)


def exact(x):
    return np.exp(-K @ x)


def printed(values, form):
    return np.array([float(format(value, form)) for value in values])


def with_noise(size):
    generator = np.random.default_rng(0)
    return lambda x: exact(x) + size * generator.normal(size=len(K))


# Each with its noise, of which a central difference keeps the power 2/3.
MODELS = {
    **{f"{k} digits": (lambda x, k=k: printed(exact(x), f".{k}g"), 10.0**-k) for k in (3, 4, 6, 8)},
    "5 decimals": (lambda x: printed(exact(x), ".5f"), 1e-5),
    "rounded input": (lambda x: exact(printed(x, ".6f")), 1e-6),
    "single precision": (lambda x: exact(x).astype("f4").astype(float), 1e-7),
    "noise 1e-8": (with_noise(1e-8), 1e-8),
    "noise 1e-4": (with_noise(1e-4), 1e-4),
}


@pytest.mark.parametrize("unit", [1, 1e-6])
@pytest.mark.parametrize("start", [X, 0 * X], ids=["inside", "on the bound"])
@pytest.mark.parametrize("name", MODELS)
def test_the_jacobian_is_as_good_as_the_noise_allows(name, start, unit):
    model, noise = MODELS[name]
    lowest = []

    def forward(x):
        lowest.append(x.min())
        return model(x / unit)

    operator = FunctionOperator(forward, None, unit * X, lower=0)
    truth = -exact(start)[:, None] * K
    error = np.linalg.norm(unit * operator.jacobian(unit * start) - truth) / np.linalg.norm(truth)
    assert error < 10 * noise ** (2 / 3)
    assert min(lowest) >= 0
    assert "rounded or noisy" in operator.describe()
    lowest.clear()
    operator.jacobian(unit * start)
    assert len(lowest) <= 3 * X.size


def test_a_narrow_peak_gets_a_step_of_its_width():
    t = np.linspace(990, 1010, 50)

    def peak(x):
        return x[1] * np.exp(-((t - x[0]) ** 2) / 8)

    x = np.array([1000.0, 3.0])
    found = FunctionOperator(lambda x: printed(peak(x), ".5f"), None, x).jacobian(x)
    np.testing.assert_allclose(found, np.c_[peak(x) * (t - x[0]) / 4, peak(x) / x[1]], atol=3e-3)


SMOOTH = {
    "plain": exact,
    "offset": lambda x: 1e9 + K @ x,
    "flat at 0": lambda x: np.cos(K @ x) - 1,
    "high power": lambda x: x**9,
    "kink at 0": np.abs,
    "root": np.sqrt,
    "hinge": lambda x: np.maximum(x - 0.5, 0),
    "constant": lambda x: np.ones(3),
    "steep": lambda x: np.sin(1e3 * x),
    "interpolated": lambda x: np.interp(K @ x, np.linspace(0, 3, 500), np.sin(np.linspace(0, 30, 500))),
    "single precision": lambda x: exact(x).astype("f4"),
}


@pytest.mark.parametrize("start", [X, 0 * X], ids=["inside", "zero"])
@pytest.mark.parametrize("name", SMOOTH)
def test_other_models_keep_the_usual_step(name, start):
    operator = FunctionOperator(SMOOTH[name], None, start)
    operator.jacobian(start)
    assert operator.describe() == "your function, with finite differences"


def test_a_rounded_model_is_solved_like_the_exact_one():
    data = exact(X) + np.random.default_rng(1).normal(0, 1e-3, len(K))
    clean, rounded = (
        regtr.solve(model, data, np.zeros(X.size), delta=1e-3 * len(K) ** 0.5).x
        for model in (exact, MODELS["6 digits"][0])
    )
    np.testing.assert_allclose(rounded, clean, atol=5e-3)
