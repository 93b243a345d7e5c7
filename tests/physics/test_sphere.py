"""Tesseroids, against the closed form for a shell, quadrature, and the flat limit."""

import numpy as np
import pytest
from scipy import integrate

from regtr.core.operator import norm
from regtr.physics.gravity.operators import surface_operator

G, R = 6.6743e-3, 6378.137


def sphere(x, y, **options):
    defaults = {"height": 0, "contrast": 400, "reference_depth": 0, "cell": "prism", "sphere": True}
    return surface_operator(x, y, **{**defaults, **options})


def shell(top, bottom, height):
    return -G * 400 * 4 / 3 * np.pi * ((R - top) ** 3 - (R - bottom) ** 3) / (R + height) ** 2


@pytest.mark.parametrize(("top", "bottom", "height"), [(35, 50, 50), (0, 0.1, 0)])
@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.arange(5.0, 360, 10), np.arange(-85.0, 90, 10)),
        (np.arange(-180.0, 181, 12), np.arange(-90.0, 91, 10)),
    ],
    ids=["cell centres", "poles and a repeated meridian"],
)
def test_a_whole_shell_attracts_as_a_point_mass(x, y, top, bottom, height):
    op = sphere(x, y, height=height, reference_depth=top)
    ones = np.ones(op.shape[1])
    np.testing.assert_allclose(op.forward(bottom * ones), shell(top, bottom, height), rtol=1e-5)
    slope = -G * 400 * 4 * np.pi * ((R - top) / (R + height)) ** 2
    np.testing.assert_allclose(op.jacobian(top * ones) @ ones, slope, rtol=1e-5)


def test_a_shell_is_right_at_stations_on_edges_corners_and_poles():
    stations = np.array([5, 5, 0, 4.999, 3, 723]), np.array([0, 5, 5, 80, 90, -41])
    op = sphere(np.arange(0.0, 360, 10), np.arange(-90.0, 91, 10), stations=stations)
    np.testing.assert_allclose(op.forward(np.full(op.shape[1], 5.0)), shell(0, 5, 0), rtol=1e-4)


@pytest.mark.parametrize("station", [(10.2, 50.1), (11.5, 49), (17, 56)])
def test_one_tesseroid_matches_quadrature(station):
    lon0, lat0 = np.radians(station)

    def pull(a, lat, lon):
        r, cos = R + 50, np.sin(lat) * np.sin(lat0) + np.cos(lat) * np.cos(lat0) * np.cos(lon - lon0)
        return a * a * np.cos(lat) * (r - a * cos) / (r * r + a * a - 2 * r * a * cos) ** 1.5

    sides = np.radians([9.5, 10.5, 49.5, 50.5])
    expected = -G * 400 * integrate.tplquad(pull, *sides, R - 30, R, epsabs=0, epsrel=1e-6)[0]
    op = sphere(np.array([10.0, 11]), np.array([50.0, 51]), height=50, stations=tuple(np.array([station]).T))
    assert op.forward(np.array([30.0, 0, 0, 0]))[0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("cell", ["prism", "line"])
def test_a_small_patch_is_flat(cell):
    x, y = np.arange(12.0), 1.3 * np.arange(9.0)
    u = np.random.default_rng(0).uniform(1, 2, 108)
    flat = sphere(x, y, sphere=False, cell=cell, reference_depth=1).forward(u)
    curved = sphere(np.degrees(x / R), np.degrees(y / R), cell=cell, reference_depth=1).forward(u)
    np.testing.assert_allclose(curved, flat, rtol=2e-3)


@pytest.mark.parametrize(
    ("x", "y", "options"),
    [
        (np.arange(14.0), np.arange(-60.0, -40), {"height": 50, "reference_depth": 35}),
        (np.arange(14.0), np.arange(-60.0, -40), {"height": 50, "reference_depth": 35, "cell": "line"}),
        (0.2 * np.arange(11.0), 0.1 * np.arange(18.0), {"contrast": lambda z: 400 - 3 * z}),
        (np.arange(0.0, 360, 30), np.arange(-90.0, 91, 15), {}),
    ],
)
def test_the_fast_sum_matches_the_direct_sum(x, y, options):
    fast, direct = (sphere(x, y, fast=choice, **options) for choice in (True, False))
    rng = np.random.default_rng(0)
    u, h = np.maximum(0, rng.uniform(-10, 60, fast.shape[1])), rng.normal(size=fast.shape[1])
    anomaly, exact = direct.forward(u), direct.jacobian(u)
    assert np.abs(fast.forward(u) - anomaly).max() < 1e-8 * np.abs(anomaly).max()
    for accuracy in (1e-7, 1e-3):
        jacobian = fast.jacobian(u, accuracy)
        assert norm(jacobian @ h - exact @ h) < accuracy * norm(exact @ h)
        assert norm(jacobian.T @ h - exact.T @ h) < accuracy * norm(exact.T @ h)


def test_distant_tiles_keep_the_accuracy_on_a_wide_grid():
    x, y = 0.2 * np.arange(200), 0.4 * np.arange(64)
    u = np.random.default_rng(0).uniform(30, 40, 200 * 64)
    nodes = np.array([0, 199, 200 * 30 + 90, u.size - 1])
    options = {"height": 50, "reference_depth": 30}
    direct = sphere(x, y, stations=(x[nodes % 200], y[nodes // 200]), fast=False, **options)
    np.testing.assert_allclose(sphere(x, y, **options).forward(u)[nodes], direct.forward(u), rtol=1e-8)
