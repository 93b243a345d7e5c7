import numpy as np
import pytest
from numpy.testing import assert_allclose

from regtr.formats import as_grid


def nodes(x, y):
    return np.tile(x, len(y)), np.repeat(y, len(x))


@pytest.mark.parametrize(("step", "digits"), [(1, 0), (1 / 3, 4), (1 / 12, 2), (1 / 60, 3), (1e-4, 8)])
def test_rounded_shuffled_absent_and_repeated_nodes(step, digits):
    x, y = 270 + step * np.arange(200), -60 + step * np.arange(30)
    picked = np.random.default_rng(0).integers(0, 6000, 7000)
    picked = picked[picked % 200 != 17]
    grid = as_grid(*(axis[picked].round(digits) for axis in nodes(x, y)))
    assert_allclose(grid.x, x, atol=0.05 * step, rtol=0)
    assert_allclose(grid.y, y, atol=0.05 * step, rtol=0)
    assert np.array_equal(grid.index, picked)


def test_one_node_printed_in_two_ways():
    x, y = nodes(np.arange(4) / 3, np.arange(2))
    x[:4] = x[:4].round(4)
    assert as_grid(x, y).index.tolist() == list(range(8))


SCATTER = np.random.default_rng(1).uniform(0, 100, (2, 500))


@pytest.mark.parametrize(
    "points",
    [
        SCATTER,
        SCATTER.round(),
        (np.arange(3), np.arange(3)),
        (np.arange(5), np.zeros(5)),
        nodes([0, 1, 2.5, 3.1], [0, 1]),
        nodes([0, 1, 1e9], [0, 1]),
        nodes([0, 1, 2, 100, 101, 102], [0, 1]),
        ([], []),
        nodes([0, np.nan], [0, 1]),
    ],
)
def test_scattered_points(points):
    assert as_grid(*points) is None
