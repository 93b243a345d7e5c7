"""Ordinary kriging with a fitted Matérn covariance and nugget: the rival that uses wells without regtr."""

from __future__ import annotations

import math
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from regtr.core.operator import Array, Index

_MATERN = (
    lambda r: np.exp(-r),
    lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
)


def krige(places: Array, values: Array, targets: Array) -> Array:
    """Places are rows of Cartesian coordinates. Smoothness, length and nugget are fitted by REML."""
    apart = cdist(places, places)
    nuggets = np.geomspace(1e-5, 10, 31)[:, None]
    best = -math.inf
    for shape, length in product(_MATERN, apart.max() * np.geomspace(0.02, 2, 12)):
        spectrum, vectors = np.linalg.eigh(shape(apart / length))
        ones, turned, variances = vectors.sum(axis=0), values @ vectors, spectrum + nuggets
        weight = (ones**2 / variances).sum(axis=1)
        means = (ones * turned / variances).sum(axis=1) / weight
        left = turned - means[:, None] * ones
        scores = -(values.size - 1) * np.log((left**2 / variances).sum(axis=1))
        scores -= np.log(variances).sum(axis=1) + np.log(weight)
        if scores[at := scores.argmax()] > best:
            best, fit = scores[at], (shape, length, means[at], vectors @ (left[at] / variances[at]))
    shape, length, mean, weights = fit
    return mean + shape(cdist(targets, places) / length) @ weights


def krige_with_drift(places: Array, values: Array, drift: Array, known: Index, out: Index) -> Array:
    """The values `out` from those `known`, with an exponential covariance. Its length and nugget are by
    REML."""
    apart, best = cdist(places, places[known]), -math.inf
    for length in apart.max() * np.exp(np.linspace(-6, 2, 33)):
        spectrum, vectors = np.linalg.eigh(np.exp(-apart[known] / length))
        columns, turned = vectors.T @ drift[known], values[known] @ vectors
        for variances in spectrum + np.exp(np.linspace(-9, 3, 49))[:, None]:
            normal = columns.T / variances @ columns
            slopes = np.linalg.solve(normal, columns.T @ (turned / variances))
            left = turned - columns @ slopes
            score = -(known.size - slopes.size) * math.log(left @ (left / variances))
            if (score := score - np.log(variances).sum() - np.linalg.slogdet(normal)[1]) > best:
                best, fit = score, (length, slopes, vectors @ (left / variances))
    length, slopes, weights = fit
    return drift[out] @ slopes + np.exp(-apart[out] / length) @ weights
