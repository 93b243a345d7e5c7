"""Gravity operators on fewer cells or to less accuracy, and their dense Jacobians through wrappers."""

import numpy as np
import pytest
from scipy import sparse

from regtr.core.compose import Padded, Sampled
from regtr.core.interpolation import grid_interpolation, picking
from regtr.core.operator import norm, to_dense
from regtr.physics.gravity.contrast import Varying
from regtr.physics.gravity.operators import profile_operator, surface_operator


def surface(x, y, **options):
    defaults = {"height": 0, "contrast": 400, "reference_depth": 5, "cell": "prism"}
    return surface_operator(x, y, **{**defaults, **options})


def mesh(x, y):
    return tuple(axis.ravel() for axis in np.meshgrid(x, y))


def gap(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def split(values, shape):
    """Each cell as 3 × 3."""
    return np.kron(values.reshape(shape), np.ones((3, 3))).ravel()


@pytest.mark.parametrize("sphere", [False, True])
@pytest.mark.parametrize("kind", ["plain", "fields", "formula"])
def test_a_coarse_cell_attracts_as_the_fine_cells_that_it_holds(kind, sphere):
    rng, shape = np.random.default_rng(0), (4, 5)
    x, y = (0.1 if sphere else 1) * np.arange(15.0), 30 + (0.1 if sphere else 1) * np.arange(12.0)
    u, height, reference, contrast = rng.uniform(1, 2, (4, 20)) * [[4], [0.5], [3], [200]]
    options = {
        "plain": {},
        "fields": {
            "height": split(height, shape),
            "reference_depth": split(reference, shape),
            "contrast": split(contrast, shape),
        },
        "formula": {"contrast": Varying(lambda cells, z: split(contrast, shape)[cells] - 9 * z)},
    }[kind]
    fine = surface(x, y, sphere=sphere, **options)
    expected = fine.forward(split(u, shape)).reshape(12, 15)[1::3, 1::3].ravel()
    assert gap(fine.coarsened(shape).forward(u), expected) < 2e-5


def test_coarsening_keeps_the_padding_and_sees_through_blanks():
    def padded(margin):
        x, y = np.arange(-margin, 15.0 + margin), np.arange(-3, 12.0 + margin)
        nodes = np.arange(x.size * y.size).reshape(y.size, x.size)[3:15, margin : margin + 15]
        seen = Sampled(surface(x, y), picking(nodes[1::3, 1::3].ravel(), x.size * y.size))
        return Padded(seen, (12, 15), ((3, margin), (margin, margin)))

    u = np.random.default_rng(0).uniform(2, 4, 20)
    fine = {margin: padded(margin).forward(split(u, (4, 5))) for margin in (6, 7)}
    coarse = {margin: padded(margin).coarsened((4, 5)).forward(u) for margin in (6, 7)}
    assert gap(coarse[6], fine[6]) < 1e-8
    # A third of a coarse cell cannot be had exactly, but it beats the nearest whole number of them.
    assert gap(coarse[7], fine[7]) < gap(coarse[6], fine[7]) / 3


def test_heights_on_most_nodes_coarsen_as_heights_on_all():
    x, rng = np.arange(12.0), np.random.default_rng(0)
    (east, north), heights, u = mesh(x, x), rng.uniform(0, 1, 16), rng.uniform(2, 4, 16)
    seen = np.flatnonzero((east % 3 != 1) | (north % 3 != 1))
    op = surface(x, x, stations=(east[seen], north[seen]), height=split(heights, (4, 4))[seen])
    expected = surface(x, x, height=split(heights, (4, 4))).forward(split(u, (4, 4))).reshape(12, 12)
    assert gap(op.coarsened((4, 4)).forward(u), expected[1::3, 1::3].ravel()) < 1e-8


def test_scattered_stations_have_a_coarse_form_only_over_a_deep_layer():
    x = np.arange(9.0)
    depth, deep = np.linspace(5, 6, 9), surface(x, x, stations=(x + 0.2, x)).coarsened((3, 3))
    np.testing.assert_allclose(deep.forward(depth), surface(x, x).coarsened((3, 3)).forward(depth))
    assert surface(x, x, stations=(x + 0.2, x), reference_depth=1).coarsened((3, 3)) is None
    assert profile_operator(x, x, height=0, contrast=1, reference_depth=1).coarsened((3,)) is None


@pytest.mark.parametrize(
    ("x", "y", "options", "amplitude"),
    [
        pytest.param(np.arange(170.0), np.arange(40.0), {"reference_depth": 0}, 30, id="wide basin"),
        pytest.param(np.arange(30.0), np.arange(200.0), {}, 1e-4, id="slight"),
        pytest.param(
            np.arange(90) / 4, np.arange(70) / 4 + 45, {"sphere": True, "height": 9}, 30, id="sphere"
        ),
    ],
)
def test_wide_grids_keep_the_accuracy_that_is_asked(x, y, options, amplitude):
    rng, (east, north) = np.random.default_rng(0), mesh(x, y)
    u = options.get("reference_depth", 5) + amplitude * np.maximum(0, rng.uniform(-0.2, 1, east.size))
    some, h = np.r_[0, east.size - 1, rng.integers(east.size, size=4)], rng.normal(size=u.size)
    op, direct = (
        surface(x, y, **options),
        surface(x, y, stations=(east[some], north[some]), fast=False, **options),
    )
    expected, exact = direct.forward(u), direct.jacobian(u)
    for accuracy in (1e-8, 1e-5, 1e-3):
        relaxed = op.within(accuracy)
        assert gap(relaxed.forward(u)[some], expected) < accuracy
        assert norm((relaxed.jacobian(u) @ h)[some] - exact @ h) < 10 * accuracy * norm(exact @ h)
    r = np.bincount(some, minlength=u.size).astype(float)
    assert norm(op.jacobian(u).T @ r - exact.sum(axis=0)) < 1e-7 * norm(exact.sum(axis=0))


@pytest.mark.parametrize("sphere", [False, True])
@pytest.mark.parametrize(("accuracy", "limit"), [(0, 1e-7), (1e-4, 1e-4)])
def test_a_dense_jacobian_through_wrappers_takes_no_products(accuracy, limit, sphere, monkeypatch):
    rng, x, y = np.random.default_rng(0), np.arange(20.0) / 10, np.arange(16.0) / 10
    sampling = grid_interpolation(x, y, *rng.uniform(0, 1.5, (2, 6)), order=3)
    inner = surface(x, y, reference_depth=0, sphere=sphere)
    op = Sampled(
        Padded(Sampled(inner, sampling), (12, 16), ((2, 2), (2, 2))), sparse.diags(np.arange(1.0, 7))
    )
    u = np.maximum(0, rng.uniform(-0.2, 1, op.shape[1]))
    expected = np.array([op.jacobian(u).T @ row for row in np.eye(6)])
    jacobian = op.jacobian(u, accuracy)
    monkeypatch.setattr("regtr.sums.convolution.GridConvolutions.adjoint", None)
    monkeypatch.setattr("regtr.core.compose._BATCH", 10_000)
    assert norm(to_dense(jacobian) - expected) < limit * norm(expected)
