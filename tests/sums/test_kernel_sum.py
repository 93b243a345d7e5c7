"""The fast sum against the direct sum, and the direct sum against plain NumPy."""

import numpy as np
import pytest

from regtr.core import machine
from regtr.core.operator import MatrixFree, norm, to_dense
from regtr.physics.integral.operator import integral_operator

H = 0.1
LOG = (
    lambda t, s, u: np.log(((t - s) ** 2 + H**2) / ((t - s) ** 2 + (H - u) ** 2)),
    lambda t, s, u: 2 * (H - u) / ((t - s) ** 2 + (H - u) ** 2),
)
ROOT = (
    lambda t, s, u: (1 + (t - s) ** 2 + u**2) ** -0.5,
    lambda t, s, u: -u * (1 + (t - s) ** 2 + u**2) ** -1.5,
)
VOLTERRA = (
    lambda t, s, u: (t >= s) * np.exp(u * (t - s)),
    lambda t, s, u: (t >= s) * (t - s) * np.exp(u * (t - s)),
)
SKEW = (
    lambda t, s, u: np.sin(u * (t - s) + 1),
    lambda t, s, u: (t - s) * np.cos(u * (t - s) + 1),
)
SPIKE = (
    lambda t, s, u: LOG[0](t, s, u) + 1e-3 * u * (np.abs(t - s - 0.3) < 1e-6),
    lambda t, s, u: LOG[1](t, s, u) + 1e-3 * (np.abs(t - s - 0.3) < 1e-6),
)
LINEAR = (lambda t, s, u: np.exp(t - s) * u, lambda t, s, u: np.exp(t - s))
JUMP = (lambda t, s, u: np.exp(t - s) * (u + (u > 0.3)), LINEAR[1])
BUMP = (lambda t, s, u: np.exp(t - s) * (u + ((u > 0.3) & (u < 0.4))), LINEAR[1])
KINK = (lambda t, s, u: np.cos(t - s) * np.abs(u - 0.3), lambda t, s, u: np.cos(t - s) * np.sign(u - 0.3))
NO_OFFSET = (lambda t, s, u: u**3, lambda t, s, u: 3 * u**2)
CONSTANT = (lambda t, s, u: np.float64(2), lambda t, s, u: np.float64(0))

S = np.linspace(0, 1, 257)
PARABOLA = 1.3 * S * (1 - S) + 0.2
WEIGHTS = np.random.default_rng(0).uniform(0.5, 1.5, len(S)) / len(S)


def operator(pair, t=S, fast=True):
    return integral_operator(*pair, t, S, WEIGHTS, shift_invariant=True, fast=fast)


def matrix(function, t, u):
    return np.broadcast_to(function(t[:, None], S, u), (len(t), len(S))) * WEIGHTS


def counted(pair):
    sizes = []

    def count(function):
        def wrapped(t, s, u):
            sizes.append(np.broadcast(t, s, u).size)
            return function(t, s, u)

        return wrapped

    return tuple(map(count, pair)), sizes


def assert_agrees(op, pair, t, u, tolerance=1e-8):
    rng = np.random.default_rng(1)
    h, r = rng.normal(size=len(S)), rng.normal(size=len(t))
    values, exact = matrix(pair[0], t, u).sum(axis=1), matrix(pair[1], t, u)
    jacobian = op.jacobian(u)
    assert np.abs(op.forward(u) - values).max() <= tolerance * np.abs(values).max()
    assert norm(jacobian @ h - exact @ h) <= 10 * tolerance * norm(np.abs(exact) @ np.abs(h))
    assert norm(jacobian.T @ r - exact.T @ r) <= 10 * tolerance * norm(np.abs(exact.T) @ np.abs(r))
    np.testing.assert_allclose(to_dense(jacobian), exact, rtol=1e-12)


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("pair", [LOG, ROOT, VOLTERRA, LINEAR, JUMP, BUMP, KINK, NO_OFFSET, CONSTANT])
def test_matches_the_plain_sum(pair, fast):
    assert_agrees(operator(pair, fast=fast), pair, S, PARABOLA)


@pytest.mark.parametrize(
    "t",
    [S[:100] + 0.0123, np.arange(-50, 400) / 256, S[::2], np.arange(300) * 1.5 / 256, S[[9, 3, 3, 200]]],
    ids=["shifted", "longer", "coarser", "commensurate", "unsorted and repeated"],
)
def test_any_stations_on_a_lattice_take_the_fast_sum(t):
    op = operator(LOG, t)
    assert isinstance(op.jacobian(PARABOLA), MatrixFree)
    assert_agrees(op, LOG, t, PARABOLA)


@pytest.mark.parametrize(
    ("pair", "n", "stations", "is_smooth"),
    [
        (LOG, 1501, np.arange(0, 1501, 7), True),
        (ROOT, 1600, np.array([2900, 0, 1, 1, 1599]) + 0.3, True),
        (SKEW, 13_000, np.arange(500, 3000, 50), True),
        (VOLTERRA, 1501, np.arange(0, 1501, 7), False),
        (SPIKE, 1501, np.arange(0, 1501, 7), False),
    ],
    ids=["even", "stations past the end", "long and not even", "kinked", "one odd offset"],
)
def test_on_a_long_line_only_a_smooth_kernel_skips_the_fft(pair, n, stations, is_smooth, monkeypatch):
    s, t = np.arange(n) / 1500, stations / 1500
    rng = np.random.default_rng(0)
    u, h, r = rng.uniform(0.3, 0.5, n), rng.normal(size=n), rng.normal(size=len(t))
    op = integral_operator(*pair, t, s, np.ones(n), shift_invariant=True, fast=True)
    values, exact = (function(t[:, None], s, u) for function in pair)
    assert np.abs(op.forward(u) - values.sum(axis=1)).max() < 1e-8 * np.abs(values.sum(axis=1)).max()
    if is_smooth:
        monkeypatch.delattr("scipy.fft.rfft")
    for accuracy in (1e-8, 1e-3):
        jacobian = op.jacobian(u, accuracy)
        assert norm(jacobian @ h - exact @ h) < 10 * accuracy * norm(exact @ h)
        assert norm(jacobian.T @ r - exact.T @ r) < 10 * accuracy * norm(exact.T @ r)


def test_the_fast_sum_is_chosen_only_where_it_applies_and_pays():
    def described(t, s, invariant=True):
        return integral_operator(*LOG, t, s, np.ones(len(s)), shift_invariant=invariant).describe()

    large, small = np.linspace(0, 1, 2000), np.linspace(0, 1, 64)
    assert "FFT" in described(large, large)
    assert "direct" in described(small, small)
    assert "few rows" in described(large, large, invariant=False)
    assert "few rows" in described(large, large**2)
    assert "few rows" in described(large**2, large)


@pytest.mark.parametrize("lowest", [H + 1e-2, H + 1e-6, 0.0], ids=["near", "very near", "across"])
def test_stays_accurate_at_a_singularity(lowest):
    assert_agrees(operator(LOG), LOG, S, PARABOLA - 0.2 + lowest)


def test_follows_iterates_that_leave_the_interval():
    op = operator(ROOT)
    op.expect(0.2, 0.3)
    for scale in (1, 3, -2, 1e4, 0, 1e-6, 1):
        assert_agrees(op, ROOT, S, scale * PARABOLA)


def test_a_jacobian_outlives_later_evaluations():
    op, u = operator(LOG), PARABOLA.copy()
    jacobian = op.jacobian(u, 1e-3)
    before = jacobian @ S, to_dense(jacobian)
    u *= 7
    op.jacobian(u, 1e-2)
    np.testing.assert_array_equal(jacobian @ S, before[0])
    np.testing.assert_array_equal(to_dense(jacobian), before[1])


def test_a_wild_trial_costs_nothing_afterwards():
    pair, sizes = counted(LOG)
    op = operator(pair)
    op.jacobian(PARABOLA)
    op.forward(100 * PARABOLA)
    op.forward(PARABOLA - 0.3)
    sizes.clear()
    op.forward(1.01 * PARABOLA)
    assert not sizes


def test_a_range_that_failed_is_not_searched_again():
    pair, sizes = counted(LOG)
    op = operator(pair)
    op.forward(PARABOLA - 0.2)
    sizes.clear()
    op.forward(1.1 * PARABOLA - 0.23)
    assert sum(sizes) == len(S) ** 2


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("bad", [np.nan, np.inf, -1.0])
def test_undefined_values_come_back_as_non_finite(fast, bad):
    pair = (lambda t, s, u: np.exp(t - s) * np.sqrt(u), lambda t, s, u: np.exp(t - s) / (2 * np.sqrt(u)))
    op = operator(pair, fast=fast)
    assert not np.isfinite(op.forward(np.where(S == 0.5, bad, PARABOLA))).any()
    assert_agrees(op, pair, S, PARABOLA)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("unit", [1.0, 1e-60, 1e60])
def test_a_cheaper_jacobian_is_as_accurate_as_asked_in_any_units(accuracy, unit):
    pair = (lambda t, s, u: unit * LOG[0](t, s, u), lambda t, s, u: unit * LOG[1](t, s, u))
    exact, jacobian = matrix(pair[1], S, PARABOLA), operator(pair).jacobian(PARABOLA, accuracy)
    columns = np.column_stack([jacobian @ (unit * e) for e in np.eye(len(S))]) / unit
    assert np.linalg.norm(columns - exact, 2) <= accuracy * np.linalg.norm(exact, 2)
    assert norm(jacobian.T @ S - columns.T @ S) <= 1e-5 * norm(columns.T @ S)


def test_a_jacobian_too_large_to_store_is_applied_by_blocks(monkeypatch):
    monkeypatch.setattr(machine, "memory", lambda: 10**7)
    t = np.linspace(0, 1, 9000) ** 2
    op = operator(ROOT, t)
    assert isinstance(op.jacobian(PARABOLA), MatrixFree)
    assert op.memory() < 16 * len(t) * len(S) + 2**23 * machine.threads()
    assert_agrees(op, ROOT, t, PARABOLA, 1e-13)


def test_an_error_in_the_kernel_reaches_the_caller_from_any_thread():
    def kernel(t, s, u):
        if t.max() > 0.5:
            raise ZeroDivisionError
        return u

    with machine.limit_threads(3), pytest.raises(ZeroDivisionError):
        operator((kernel, kernel), np.linspace(0, 1, 3000), fast=False).forward(PARABOLA)
