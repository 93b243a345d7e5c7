"""Laplace noise of standard deviation σ holds 2/σ² of information a value, twice that of Gaussian noise."""

import numpy as np
import pytest

import regtr

COUNT, SIGMA = 2000, 0.1
DESIGN = np.tile(np.eye(2), (COUNT // 2, 1))
TRUTH = np.array([1.0, 2.0])
DATA = DESIGN @ TRUTH + np.random.default_rng(0).laplace(0, SIGMA / np.sqrt(2), COUNT)


def solve(sigma):
    return regtr.solve(
        DESIGN.dot, DATA, np.zeros(2), DESIGN, solver="bayes", likelihood="laplace", sigma=sigma
    )


@pytest.mark.parametrize("sigma", [None, SIGMA], ids=["learned", "stated"])
def test_repeated_values_give_their_median_and_the_cramer_rao_bound(sigma):
    result, bound = solve(sigma), SIGMA / np.sqrt(2 * (COUNT // 2))
    assert result.x == pytest.approx(np.median(DATA.reshape(-1, 2), axis=0), abs=0.5 * bound)
    assert result.arrays["band_std"] == pytest.approx([bound, bound], rel=0.1)
    assert result.summary["sigma"] == pytest.approx(SIGMA, rel=3 * np.sqrt(5 / (4 * COUNT)))
    assert result.summary["outliers"] == 0


@pytest.mark.filterwarnings("ignore")
def test_an_understated_sigma_is_noticed():
    assert solve(SIGMA / 3).status == "stalled"
