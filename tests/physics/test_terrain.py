"""Stations at their own heights, and a reference depth and a contrast that vary from cell to cell."""

import numpy as np
import pytest
from scipy import integrate

from regtr.core.operator import norm, to_dense
from regtr.diagnostics.derivatives import derivative_error
from regtr.physics.gravity.contrast import Varying
from regtr.physics.gravity.operators import profile_operator, surface_operator

G = 6.6743e-3  # mGal per km and kg/m³
X, Y = 0.4 * np.arange(22), 0.5 * np.arange(17)
EAST, NORTH = (axis.ravel() for axis in np.meshgrid(X, Y))
FILL = np.maximum(0, 3 * np.exp(-((EAST - 4) ** 2 + (NORTH - 4) ** 2) / 8) - 0.5)
STATIONS = tuple(np.random.default_rng(0).uniform(-0.5, 8.7, (2, 120)))


def hills(x, y):
    return 0.7 + 0.5 * np.sin(x / 1.1) * np.cos(y / 1.4)


def surface(x=X, y=Y, **options):
    defaults = {"height": 0, "contrast": 400, "reference_depth": 0, "cell": "prism"}
    return surface_operator(x, y, **{**defaults, **options})


def gap(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("stations", [None, STATIONS], ids=["nodes", "scattered"])
@pytest.mark.parametrize("cover", [0, 0.3, 4], ids=["outcrop", "shallow", "deep"])
def test_a_basin_under_hills_matches_harmonica(cover, stations, fast):
    harmonica = pytest.importorskip("harmonica")
    x, y = stations or (EAST, NORTH)
    top, contrast = cover - hills(EAST, NORTH), 300 + 20 * EAST
    sides = np.column_stack([EAST - 0.2, EAST + 0.2, NORTH - 0.25, NORTH + 0.25, -top - FILL, -top])
    places = 1e3 * x, 1e3 * y, 1e3 * hills(x, y)
    expected = harmonica.prism_gravity(places, 1e3 * sides, -contrast, "g_z", parallel=False)
    op = surface(stations=stations, height=hills(x, y), reference_depth=top, contrast=contrast, fast=fast)
    assert gap(op.forward(top + FILL), expected) < (3e-5 if fast else 1e-8)
    assert not op.forward(top).any()


def dipping(x, z):
    """A jump at a depth that varies sideways, over compaction that does too."""
    return np.where(z < 0.3 + 0.2 * x, 450.0, 80 + 200 * np.exp(-z / (1 + x)))


def test_a_contrast_that_varies_sideways_and_down_matches_quadrature_on_a_profile():
    edges, top, u = np.array([0, 0.3, 1.4, 2.0]), np.array([-0.2, 0.1, 1.5]), np.array([0.7, 2.5, 0.2])
    stations, heights, centres = np.array([0.2, 1.0, 3.0]), np.array([0.2, -0.1, 0.4]), edges[1:]

    def cell(x, h, j):
        def sheet(z):
            angles = np.arctan((edges[j : j + 2] - x) / (z + h))
            return 2 * dipping(centres[j], z) * (angles[1] - angles[0])

        return integrate.quad(sheet, top[j], u[j], points=[0.3 + 0.2 * centres[j]], epsabs=1e-10)[0]

    expected = [-G * sum(cell(x, h, j) for j in range(3)) for x, h in zip(stations, heights, strict=True)]
    contrast = Varying(lambda cells, z: dipping(centres[cells], z))
    op = profile_operator(edges, stations, height=heights, contrast=contrast, reference_depth=top)
    np.testing.assert_allclose(op.forward(u), expected, rtol=1e-7)


@pytest.mark.parametrize(
    "contrast", [300 + 20 * EAST, Varying(lambda cells, z: dipping(EAST[cells], z))], ids=["cells", "formula"]
)
def test_the_fast_sum_takes_a_reference_and_a_contrast_for_each_cell(contrast):
    top, h = 0.1 * NORTH, np.random.default_rng(1).normal(size=EAST.size)
    edges = 0.1 * np.arange(EAST.size + 1)
    options = {"height": 0, "contrast": contrast, "reference_depth": top}
    for fast, direct in (
        [surface(fast=choice, **options) for choice in (True, False)],
        [profile_operator(edges, edges[::9], padding=5, fast=choice, **options) for choice in (True, False)],
    ):
        assert "FFT" in fast.describe()
        assert gap(fast.forward(FILL), direct.forward(FILL)) < 2e-8
        exact = direct.jacobian(FILL) @ h
        assert norm(fast.jacobian(FILL) @ h - exact) < 1e-7 * norm(exact)


def test_each_station_on_a_sphere_sees_a_shell_from_its_own_height():
    x, y, radius = np.arange(5.0, 360, 10), np.arange(-85.0, 90, 10), 6378.137
    stations, heights = (np.array([3, 100, 271.0]), np.array([0, 47, -88.0])), np.array([0, 9, 250.0])
    op = surface(x, y, stations=stations, height=heights, reference_depth=30, sphere=True)
    mass = 400 * 4 / 3 * np.pi * ((radius - 30) ** 3 - (radius - 50) ** 3)
    np.testing.assert_allclose(op.forward(np.full(648, 50.0)), -G * mass / (radius + heights) ** 2, rtol=2e-5)


def compacting(z):
    return 80 + 420 * np.exp(-0.522 * z)


def assert_close(fast, direct, u, limit=5e-5):
    rng = np.random.default_rng(1)
    h, r = rng.normal(size=u.size), rng.normal(size=fast.shape[0])
    assert "FFT" in fast.describe()
    assert gap(fast.forward(u), direct.forward(u)) < limit
    exact, jacobian = direct.jacobian(u), fast.jacobian(u)
    assert (jacobian @ h) @ r == pytest.approx(h @ (jacobian.T @ r), rel=1e-10)
    assert norm(jacobian @ h - exact @ h) < 10 * limit * norm(exact @ h)
    assert norm(fast.jacobian(u, 1e-2).T @ r - exact.T @ r) < 2e-2 * norm(exact.T @ r)
    assert norm(to_dense(jacobian) - exact) < 1e-4 * norm(exact)


@pytest.mark.parametrize(
    ("cover", "options"),
    [
        pytest.param(0, {"contrast": compacting}, id="compacting"),
        pytest.param(0, {"contrast": Varying(lambda cells, z: dipping(EAST[cells], z))}, id="dipping"),
        pytest.param(-0.6, {}, id="through the stations"),
        pytest.param(1.4, {}, id="clear of the stations"),
        pytest.param(0.4, {"cell": "line"}, id="lines"),
    ],
)
def test_the_fast_sum_under_hills_matches_the_direct_sum(cover, options):
    top, stations = cover - hills(EAST, NORTH), tuple(axis[:40] for axis in STATIONS)
    options = {"stations": stations, "height": hills(*stations), "reference_depth": top, **options}
    assert_close(surface(fast=True, **options), surface(fast=False, **options), top + FILL)


@pytest.mark.parametrize(
    ("x", "y", "reference", "relief"),
    [
        pytest.param(20 + X, Y - 50, 35, 0, id="level"),
        pytest.param(20 + X, Y - 50, 35, 4, id="Moho"),
        pytest.param(179.95 + X / 100, 60 + Y / 100, 0, 0.3, id="basin across 180°"),
        pytest.param(np.linspace(0, 360, 22), np.linspace(-90, 90, 17), 100, 300, id="globe"),
    ],
)
def test_scattered_stations_on_a_sphere_match_the_direct_sum(x, y, reference, relief):
    rng = np.random.default_rng(3)
    east, north = rng.uniform(x[0], x[-1], 12), np.r_[y[0], y[-1], rng.uniform(y[0], y[-1], 10)]
    stations, height = ((east + 180) % 360 - 180, north), relief * rng.uniform(size=12)
    options = {"stations": stations, "height": height, "reference_depth": reference, "sphere": True}
    u = reference + FILL * (reference / 5 or 1)
    assert_close(*(surface(x, y, fast=fast, **options) for fast in (True, False)), u)


def test_heights_on_some_nodes_of_a_sphere_match_the_direct_sum():
    some = np.arange(0, EAST.size, 23)
    stations, height = (EAST[some], 40 + NORTH[some]), 3 * hills(EAST, NORTH)[some]
    options = {"stations": stations, "height": height, "reference_depth": 35, "sphere": True}
    assert_close(*(surface(X, 40 + Y, fast=fast, **options) for fast in (True, False)), 35 - 8 * FILL)


def test_under_hills_the_jacobian_is_the_derivative_and_wild_depths_do_no_harm():
    top = -hills(EAST, NORTH)
    op = surface(stations=STATIONS, height=hills(*STATIONS), reference_depth=top, fast=True)
    u = top + FILL + 0.05
    before = op.forward(u)
    assert derivative_error(op, u, top, np.inf) < 1e-6
    assert np.isnan(op.forward(np.where(FILL > 1, np.nan, u))).all()
    op.forward(1e200 * FILL)
    assert gap(op.forward(u), before) < 1e-5
