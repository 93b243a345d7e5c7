"""Least-squares problems of Moré, Garbow & Hillstrom, ACM TOMS 7 (1981), 17: residuals, start, least Σr²."""

import numpy as np
from numpy import arange, array, cos, exp, sin, sqrt


def _helical_valley(x):
    angle = np.arctan(x[1] / x[0]) / (2 * np.pi) + (0.5 if x[0].real < 0 else 0)
    return array([10 * (x[2] - 10 * angle), 10 * (sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]])


def _bard(x):
    y = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39]
    u = arange(1, 16)
    return y - (x[0] + u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2]))


def _meyer(x):
    y = [
        34780,
        28610,
        23650,
        19630,
        16370,
        13720,
        11540,
        9744,
        8261,
        7030,
        6005,
        5147,
        4427,
        3820,
        3307,
        2872,
    ]
    return x[0] * exp(x[1] / (45 + 5 * arange(1, 17) + x[2])) - y


def _box(x):
    t = 0.1 * arange(1, 11)
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def _powell_singular(x):
    return array(
        [x[0] + 10 * x[1], sqrt(5) * (x[2] - x[3]), (x[1] - 2 * x[2]) ** 2, sqrt(10) * (x[0] - x[3]) ** 2]
    )


def _wood(x):
    valleys = [10 * (x[1] - x[0] ** 2), 1 - x[0], sqrt(90) * (x[3] - x[2] ** 2), 1 - x[2]]
    return array([*valleys, sqrt(10) * (x[1] + x[3] - 2), (x[1] - x[3]) / sqrt(10)])


def _kowalik_osborne(x):
    y = [0.1957, 0.1947, 0.1735, 0.1600, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
    u = array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
    return y - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3])


def _brown_dennis(x):
    t = arange(1, 21) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def _osborne(x):
    y = [844, 908, 932, 936, 925, 908, 881, 850, 818, 784, 751, 718, 685, 658, 628, 603, 580]
    y += [558, 538, 522, 506, 490, 478, 467, 457, 448, 438, 431, 424, 420, 414, 411, 406]
    t = 10 * arange(33)
    return array(y) / 1000 - (x[0] + x[1] * exp(-t * x[3]) + x[2] * exp(-t * x[4]))


def _biggs(x):
    t = 0.1 * arange(1, 14)
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


def _watson(x):
    t, j = arange(1, 30)[:, None] / 29, arange(x.size)
    return np.r_[(j * t ** (j - 1.0)) @ x - (t**j @ x) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1]


def _freudenstein_roth(x):
    return array([-13 + x[0] + ((5 - x[1]) * x[1] - 2) * x[1], -29 + x[0] + ((x[1] + 1) * x[1] - 14) * x[1]])


def _jennrich_sampson(x):
    i = arange(1, 11)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


PROBLEMS = {
    "rosenbrock": (lambda x: array([10 * (x[1] - x[0] ** 2), 1 - x[0]]), [-1.2, 1], 0),
    "freudenstein_roth": (_freudenstein_roth, [0.5, -2], 48.9842),
    "powell_badly_scaled": (
        lambda x: array([1e4 * x[0] * x[1] - 1, exp(-x[0]) + exp(-x[1]) - 1.0001]),
        [0, 1],
        0,
    ),
    "brown_badly_scaled": (lambda x: array([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]), [1, 1], 0),
    "beale": (lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** arange(1, 4)), [1, 1], 0),
    "jennrich_sampson": (_jennrich_sampson, [0.3, 0.4], 124.362),
    "helical_valley": (_helical_valley, [-1, 0, 0], 0),
    "bard": (_bard, [1, 1, 1], 8.21487e-3),
    "meyer": (_meyer, [0.02, 4000, 250], 87.9458),
    "box": (_box, [0, 10, 20], 0),
    "powell_singular": (_powell_singular, [3, -1, 0, 1], 0),
    "wood": (_wood, [-3, -1, -3, -1], 0),
    "kowalik_osborne": (_kowalik_osborne, [0.25, 0.39, 0.415, 0.39], 3.07505e-4),
    "brown_dennis": (_brown_dennis, [25, 5, -5, -1], 85822.2),
    "osborne": (_osborne, [0.5, 1.5, -1, 0.01, 0.02], 5.46489e-5),
    "biggs": (_biggs, [1, 2, 1, 1, 1, 1], 5.65565e-3),
    "watson": (_watson, [0] * 9, 1.39976e-6),
    "brown_almost_linear": (lambda x: np.r_[(x + x.sum() - 11)[:-1], x.prod() - 1], [0.5] * 10, 0),
}


def exact_jacobian(residuals):
    """By the complex step, which is exact to rounding."""
    return lambda x: np.transpose([residuals(x + 1e-30j * unit).imag for unit in np.eye(x.size)]) * 1e30
