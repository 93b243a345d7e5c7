import numpy as np
import pytest

from regtr.sums.chebyshev import Piecewise, resolve, smooth_breaks


def functions(x):
    return np.stack([np.exp(x), np.cos(3 * x)])


def test_interpolates_and_integrates_across_pieces():
    x = np.random.default_rng(0).uniform(-1, 2, 1000)
    pieces = Piecewise.interpolate(functions, np.array([-1, -0.2, 0.1, 1.5, 2]), 24)
    np.testing.assert_allclose(pieces(x), functions(x), atol=1e-12)
    exact = [np.exp(x) - np.exp(0.5), (np.sin(3 * x) - np.sin(1.5)) / 3]
    np.testing.assert_allclose(pieces.antiderivative().joined(0.5)(x), exact, atol=1e-12)


def test_pieces_shrink_towards_a_singularity_within_the_budget():
    options = {"count": 33, "degree": 29, "tolerance": 1e-10}
    pieces = resolve(lambda x: 1 / x[None], [1e-3, 1], budget=50, **options)
    assert pieces[0][1] < 0.02 and pieces[-1][0] < 0.6
    assert resolve(lambda x: 1 / x[None], [1e-3, 1], budget=3, **options) is None


@pytest.mark.parametrize("jumps", [[], [1.0], [0.123, 2.9], [1.7, 1.75]])
def test_jumps_are_located_and_smooth_stretches_kept_whole(jumps):
    breaks = np.array(smooth_breaks(lambda z: np.exp(-z / 2) + sum(z > at for at in jumps), 0, 3))
    assert all(np.abs(breaks - at).min() < 1e-11 for at in jumps)
    assert len(breaks) <= 2 + 2 * len(jumps)
