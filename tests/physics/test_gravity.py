"""Profiles and flat grids, against closed forms, quadrature and Harmonica."""

import numpy as np
import pytest
from scipy import integrate
from scipy.sparse.linalg import LinearOperator, cg

from regtr.core import machine
from regtr.core.operator import MatrixFree, norm, to_dense
from regtr.physics.gravity.operators import profile_operator, surface_operator

G = 6.6743e-3  # mGal per km and kg/m³
X, Y = np.arange(19.0), 1.3 * np.arange(14.0)
BUMP = np.exp(-((X - 8) ** 2 + (Y[:, None] - 9) ** 2) / 30).ravel()
BASIN = np.maximum(0, 5 * BUMP - 1)
ROUGH = np.random.default_rng(0).uniform(size=BUMP.size)


def compacting(z):
    return 80 + 420 * np.exp(-0.522 * z)


def layered(z):
    return np.where(z < 1, 450.0, 150.0)


def surface(x=X, y=Y, **options):
    return surface_operator(
        x, y, **{"height": 0, "contrast": 400, "reference_depth": 0, "cell": "prism", **options}
    )


def profile(edges, stations, **options):
    return profile_operator(
        edges, stations, **{"height": 0, "contrast": 400, "reference_depth": 0, **options}
    )


def assert_same(op, oracle, u):
    rng = np.random.default_rng(1)
    h, r = rng.normal(size=op.shape[1]), rng.normal(size=op.shape[0])
    anomaly, exact, jacobian = oracle.forward(u), oracle.jacobian(u), op.jacobian(u)
    assert isinstance(jacobian, MatrixFree)
    assert np.abs(op.forward(u) - anomaly).max() < 1e-8 * np.abs(anomaly).max()
    assert (jacobian @ h) @ r == pytest.approx(h @ (jacobian.T @ r), rel=1e-11)
    np.testing.assert_allclose(to_dense(jacobian), exact)
    for accuracy in (0, 1e-5, 1e-2):
        jacobian, limit = op.jacobian(u, accuracy), max(accuracy, 1e-7)
        assert norm(jacobian @ h - exact @ h) < limit * norm(exact @ h)
        assert norm(jacobian.T @ r - exact.T @ r) < limit * norm(exact.T @ r)


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize(
    ("contrast", "mass"),
    [
        (400, 800),
        (compacting, 160 + 420 / 0.522 * (1 - np.exp(-1.044))),
        (layered, 600),
        (np.sqrt, 2**2.5 / 3),
    ],
)
def test_a_wide_layer_is_an_infinite_slab(contrast, mass, fast):
    wide = 1e7 * np.arange(-2.0, 3)
    slab = -2 * np.pi * G * mass
    line = profile(wide, wide[1:-1], contrast=contrast, fast=fast)
    np.testing.assert_allclose(line.forward(np.full(4, 2.0)), slab, rtol=1e-6)
    grid = surface(wide, wide, contrast=contrast, fast=fast)
    np.testing.assert_allclose(grid.forward(np.full(25, 2.0)), slab, rtol=1e-6)


@pytest.mark.parametrize("contrast", [400, compacting, layered])
def test_an_irregular_profile_matches_quadrature(contrast):
    # On an edge, a hair from one, below the reference depth, and off the end.
    edges, u = np.array([0, 0.3, 1.4, 2.0]), np.array([0.7, 2.5, 1.2])
    stations, heights = np.array([0.3, 1.4001, 1.0, 3.0]), np.array([0.0, 0.0, -0.5, 0.2])
    density = contrast if callable(contrast) else lambda z: contrast

    def cell(x, h, left, right, depth):
        def sheet(z):
            return 2 * density(z) * (np.arctan((right - x) / (z + h)) - np.arctan((left - x) / (z + h)))

        return integrate.quad(sheet, 0, depth, points=[1e-4, 1e-2, 0.5, min(1, depth)], epsabs=1e-10)[0]

    cells = list(zip(edges[:-1], edges[1:], u, strict=True))
    expected = [-G * sum(cell(x, h, *c) for c in cells) for x, h in zip(stations, heights, strict=True)]
    anomaly = profile(edges, stations, height=heights, contrast=contrast).forward(u)
    np.testing.assert_allclose(anomaly, expected, rtol=1e-9)


def test_a_prism_with_a_varying_contrast_matches_quadrature():
    def pull(z, y, x):
        return compacting(z) * (z + 0.5) / ((x - 0.2) ** 2 + (y - 1.5) ** 2 + (z + 0.5) ** 2) ** 1.5

    expected = -G * integrate.tplquad(pull, -0.5, 0.5, -0.65, 0.65, 0, 2, epsabs=1e-6)[0]
    op = surface(X[:2], Y[:2], stations=(np.array([0.2]), np.array([1.5])), height=0.5, contrast=compacting)
    assert op.forward(np.array([2.0, 0, 0, 0]))[0] == pytest.approx(expected, rel=1e-8)


def test_line_cells_are_the_rectangle_rule():
    u = 5 - 3 * BUMP
    x, y = (a.ravel() for a in np.meshgrid(X, Y))
    square = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
    expected = G * 400 * 1.3 * ((square + u**2) ** -0.5 - (square + 25) ** -0.5).sum(axis=1)
    np.testing.assert_allclose(surface(cell="line", reference_depth=5).forward(u), expected, rtol=1e-8)


@pytest.mark.parametrize(("u", "reference", "height"), [(BASIN, 0, 0), (3 - 3.4 * ROUGH, 1, 0.5)])
def test_prisms_match_harmonica(u, reference, height):
    harmonica = pytest.importorskip("harmonica")
    x, y = (a.ravel() for a in np.meshgrid(X, Y))
    sides = [x - 0.5, x + 0.5, y - 0.65, y + 0.65, -np.maximum(u, reference), -np.minimum(u, reference)]
    stations = (1e3 * x, 1e3 * y, np.full(x.size, 1e3 * height))
    density = 400 * np.sign(reference - u)
    expected = harmonica.prism_gravity(stations, 1e3 * np.column_stack(sides), density, "g_z", parallel=False)
    anomaly = surface(reference_depth=reference, height=height, fast=True).forward(u)
    assert np.abs(anomaly - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize(
    ("u", "options"),
    [
        pytest.param(BASIN, {}, id="basin"),
        pytest.param(25 * BASIN, {}, id="deep basin"),
        pytest.param(BASIN, {"contrast": layered}, id="layered basin"),
        pytest.param(4 * ROUGH, {"contrast": compacting}, id="rough basin"),
        pytest.param(0.5 + 9.5 * ROUGH, {"cell": "line", "reference_depth": 5}, id="lines"),
        pytest.param(20 + 20 * ROUGH, {"reference_depth": 30}, id="deep"),
        pytest.param(5 + 1e-4 * BUMP, {"reference_depth": 5}, id="slight"),
        pytest.param(3 + 0 * BUMP, {"reference_depth": 5}, id="constant"),
        pytest.param(BASIN - 0.5, {"reference_depth": -1}, id="through the stations"),
    ],
)
def test_the_fast_sum_matches_the_direct_sum_on_a_grid(u, options):
    assert_same(surface(fast=True, **options), surface(fast=False, **options), u)


@pytest.mark.parametrize(
    ("u", "options"),
    [
        pytest.param(BASIN, {}, id="basin"),
        pytest.param(1 + 9 * ROUGH, {"cell": "line", "reference_depth": 5}, id="lines"),
        pytest.param(20 + 20 * ROUGH, {"reference_depth": 30}, id="deep"),
        pytest.param(3 + 0 * BUMP, {"contrast": compacting, "height": 1}, id="constant"),
    ],
)
def test_the_fast_sum_matches_the_direct_sum_at_scattered_stations(u, options):
    x, y = np.random.default_rng(2).uniform(-3, 21, (2, 150))
    x[:3], y[:3] = [4, 4.5, 7.5001], [2.6, 3.25, 5]  # on a node, on a corner, and a hair from an edge
    assert_same(*(surface(stations=(x, y), fast=fast, **options) for fast in (True, False)), u)


def test_dropping_wavenumbers_keeps_the_accuracy_on_a_large_deep_grid():
    x, y = 0.1 * np.arange(330), 0.12 * np.arange(210)
    u = (4 - 2 * np.cos(x / 3) * np.cos(y[:, None] / 2)).ravel()
    nodes = np.array([0, 329, 330 * 100 + 7, 330 * 105 + 160, u.size - 1])
    op = surface(x, y, reference_depth=5)
    oracle = surface(x, y, reference_depth=5, stations=(x[nodes % 330], y[nodes // 330]), fast=False)
    np.testing.assert_allclose(op.forward(u)[nodes], oracle.forward(u), rtol=1e-8)
    np.testing.assert_allclose((op.jacobian(u, 1e-3) @ u)[nodes], oracle.jacobian(u) @ u, rtol=1e-3)


@pytest.mark.parametrize("shift", [0.05, 0.0, 0.013], ids=["centres", "edges", "between"])
def test_the_fast_sum_matches_the_direct_sum_on_a_profile_with_gaps(shift):
    edges = 0.1 * np.arange(121)
    stations = np.delete(edges[10:-10], [3, 4, 50]) + shift
    ops = (profile(edges, stations, contrast=compacting, fast=fast) for fast in (True, False))
    assert_same(*ops, np.maximum(0, 3 * np.sin(edges[1:] / 2)))


@pytest.mark.parametrize("contrast", [400, compacting])
def test_a_padded_profile_keeps_the_fast_sum(contrast):
    edges = 0.1 * np.arange(121)
    stations, u = edges[1:] - 0.05, 1 + np.sin(edges[1:] / 2)
    padded = profile(edges, stations, contrast=contrast, padding=30, fast=True)
    assert_same(padded, profile(np.r_[-30, edges[1:-1], 42], stations, contrast=contrast, fast=False), u)


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("u", [BASIN, 0 * BASIN], ids=["basin", "flat"])
def test_the_jacobian_at_the_surface_is_the_limit_from_below(u, fast):
    edges = np.arange(len(u) + 1.0)
    for op in (surface(contrast=compacting, fast=fast), profile(edges, edges[1:] - 0.5, fast=fast)):
        difference = (op.forward(u + 1e-6 * ROUGH) - op.forward(u)) / 1e-6
        assert norm(op.jacobian(u) @ ROUGH - difference) < 1e-5 * norm(difference)


@pytest.mark.parametrize("fast", [True, False])
def test_where_the_anomaly_is_undefined_it_is_not_finite(fast):
    assert np.isnan(surface(cell="line", reference_depth=5, fast=fast).forward(BASIN)).all()
    assert np.isnan(surface(contrast=np.sqrt, height=2, fast=fast).forward(BASIN - 1)).all()
    assert np.isnan(surface(fast=fast).forward(np.where(BASIN > 3, np.inf, BASIN))).all()


def test_wild_trials_on_a_large_grid_take_no_direct_sum_and_leave_no_trace(monkeypatch):
    x = np.arange(200.0)
    op, u = surface(x, x, reference_depth=5), np.random.default_rng(0).uniform(3, 6, 200**2)
    before = op.forward(u)
    op.jacobian(u)
    monkeypatch.setattr("regtr.sums.direct.DirectSum.forward", None)  # it would take minutes
    assert np.isfinite(op.forward(1e3 * (u - 4))).all()
    op.forward(1e200 * (u - 4))
    np.testing.assert_array_equal(op.forward(u), before)


def test_results_do_not_depend_on_the_thread_count():
    x = np.arange(130.0)
    u = np.random.default_rng(0).uniform(0, 4, 130**2)
    results = []
    for threads in (1, 3):
        with machine.limit_threads(threads):
            op = surface(x, x)
            jacobian = op.jacobian(u, 1e-3)
            results.append([op.forward(u), jacobian @ u, jacobian.T @ u, surface(fast=False).forward(BASIN)])
    for one, many in zip(*results, strict=True):
        np.testing.assert_array_equal(one, many)


@pytest.mark.parametrize("sphere", [False, True])
def test_a_huge_grid_states_its_memory_without_using_it(sphere):
    x = np.linspace(0, 50, 100_000)
    assert surface(x, x, sphere=sphere).memory() > 10**12


def test_the_circulant_preconditions_a_constant_interface():
    x, y = np.arange(50.0), np.arange(40.0)
    jacobian = surface(x, y, cell="line", reference_depth=5).jacobian(np.full(2000, 5.0))
    system = LinearOperator((2000, 2000), lambda v: 0.01 * v - jacobian @ v, dtype=float)
    inverse = LinearOperator((2000, 2000), jacobian.circulant(lambda s: 1 / (0.01 - s)), dtype=float)
    counts = []
    for preconditioner in (None, inverse):
        steps = []
        cg(system, np.random.default_rng(0).normal(size=2000), M=preconditioner, callback=steps.append)
        counts.append(len(steps))
    assert counts[1] < counts[0] / 3
