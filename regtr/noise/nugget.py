"""The white noise of a few stations, as the nugget of a kriging model fitted by maximum likelihood.

Between sparse stations the differences of every order still hold signal, and may level off by chance. The
likelihood tells the two apart where the stations allow it, and says so where they do not.
"""

from typing import NamedTuple

import numpy as np

from regtr.core.operator import Array

MOST = 300  # stations: the work grows with their cube, and is about 0.1 s here
_LENGTHS = 8
_RATIOS = np.logspace(-9, 2, 111)  # of the noise's variance to the signal's; the least stands for none
_UNLIKELY = 2.0  # a fall of the log likelihood that bounds a 95% interval


class Nugget(NamedTuple):
    sigma: float
    at_most: float
    is_shown: bool  # a model without noise is ruled out


def nugget(values: Array, places: Array) -> Nugget | None:
    """`places` is (m, d). None for values or places that are all alike."""
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    values = values - values.mean()
    if not (values.any() and distances.any()):
        return None
    nearest = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    sigmas, scores = [], []
    for length in np.geomspace(nearest, distances.max(), _LENGTHS):
        r = distances / length
        # The Gaussian, and the Cauchy family, whose spectra fall like those of fields from buried sources.
        for correlation in (np.exp(-(r**2) / 2), (1 + r**2) ** -1.5):
            variances, modes = np.linalg.eigh(correlation)
            total = np.maximum(variances, 0) + _RATIOS[:, None]
            signal = np.mean((modes.T @ values) ** 2 / total, axis=1)
            sigmas.append(np.sqrt(signal * _RATIOS))
            scores.append(-0.5 * (values.size * np.log(signal) + np.log(total).sum(axis=1)))
    sigma, score = np.array(sigmas), np.array(scores)
    is_likely = score > score.max() - _UNLIKELY
    return Nugget(float(sigma.flat[score.argmax()]), float(sigma[is_likely].max()), not is_likely[:, 0].any())
