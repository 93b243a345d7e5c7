"""The subproblems, held to their optimality conditions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm

from regtr.core.metrics import make_metric
from regtr.core.operator import MatrixFree
from regtr.core.space import Space
from regtr.solvers.model.hessian import indefinite_step
from regtr.solvers.model.krylov import KrylovModel
from regtr.solvers.model.local import CholeskyModel, SvdModel
from regtr.solvers.outcome import Counts

KINDS = pytest.mark.parametrize("kind", [SvdModel, CholeskyModel, KrylovModel])
LINE = Space.of(np.linspace(0, 2, 12), weights=np.r_[0.5, np.ones(10), 0.5])
GRID = Space.of(np.arange(3.0), 2 * np.arange(4.0))
METRICS = pytest.mark.parametrize(
    "metric",
    [
        make_metric(name, space)
        for name, space in [("euclidean", LINE), ("l2", LINE), ("h1", LINE), ("h1", GRID)]
    ],
)


def setting(kind, metric, m=15, seed=0):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((m, 12)) * 0.6 ** np.arange(12)
    residual = matrix @ random.standard_normal(12) + 0.01 * random.standard_normal(m)
    jacobian = MatrixFree(matrix.shape, matrix.dot, matrix.T.dot) if kind is KrylovModel else matrix
    root = metric.to_unit(np.eye(12))
    return kind(jacobian, residual, metric, Counts()), matrix, residual, root @ root.T


@KINDS
@METRICS
@pytest.mark.parametrize("m", [8, 15])
@pytest.mark.parametrize("radius", [1e-3, 1.0, 1e4])
def test_the_trust_region_step_is_optimal(kind, metric, m, radius):
    model, matrix, residual, gram = setting(kind, metric, m)
    step = model.step_for_radius(radius)
    gradient = matrix.T @ residual
    assert norm((matrix.T @ matrix + step.alpha * gram) @ step.p + gradient) < 1e-7 * norm(gradient)
    length = np.sqrt(step.p @ gram @ step.p)
    assert step.alpha >= 0
    assert length == pytest.approx(radius, rel=1e-5) or (length < radius and step.alpha < 1e-10)
    assert step.predicted == pytest.approx((residual @ residual - norm(residual + matrix @ step.p) ** 2) / 2)


@KINDS
@METRICS
def test_the_q_step_leaves_that_part_of_the_residual(kind, metric):
    model, matrix, residual, _ = setting(kind, metric)
    assert norm(residual + matrix @ model.step_for_q(0.7).p) == pytest.approx(0.7 * norm(residual), rel=1e-5)
    assert model.step_for_q(1e-6) is None


@KINDS
@METRICS
def test_the_pulled_step_solves_its_normal_equations(kind, metric):
    model, matrix, residual, gram = setting(kind, metric, m=8)
    pull = np.linspace(-1, 1, 12)
    expected = -np.linalg.solve(matrix.T @ matrix + 0.1 * gram, matrix.T @ residual + gram @ pull)
    np.testing.assert_allclose(model.pulled_step(0.1, pull), expected, atol=1e-8)


def test_one_svd_serves_every_radius_and_cholesky_counts_each_alpha():
    models = [setting(kind, make_metric("l2", LINE))[0] for kind in (SvdModel, CholeskyModel)]
    for model in models:
        for radius in (1.0, 0.1, 0.01):
            model.step_for_radius(radius)
    assert [model.counts.factorizations for model in models] == [1, len(models[1].counts.inner)]


def test_the_h1_norm_converges_to_its_integral():
    s = np.linspace(0, 2, 2001)
    metric = make_metric("h1", Space.of(s, weights=np.r_[0.5, np.ones(1999), 0.5]), length=3.0)
    # The mean of sin² + ℓ²π²cos² over whole periods.
    assert metric.norm(np.sin(np.pi * s)) ** 2 / s.size == pytest.approx((1 + 9 * np.pi**2) / 2, rel=1e-5)


@given(st.integers(0, 10_000), st.booleans(), st.sampled_from([0.01, 1.0, 100.0]))
def test_the_indefinite_step_is_the_global_minimizer(seed, is_hard, radius):
    random = np.random.default_rng(seed)
    vectors = np.linalg.qr(random.standard_normal((5, 5)))[0]
    hessian = vectors @ np.diag([-2.0, -1, 0.5, 1, 3]) @ vectors.T
    gradient = vectors @ (random.standard_normal(5) * [not is_hard, 1, 1, 1, 1])
    step = indefinite_step(hessian, gradient, radius)[-1]
    assert step.alpha >= 2 - 1e-9
    assert norm(step.z) == pytest.approx(radius, rel=1e-6)
    assert norm(hessian @ step.z + step.alpha * step.z + gradient) < 1e-6 * (1 + radius)


@METRICS
def test_the_gram_product_is_the_norms_gradient(metric):
    p, root = np.sin(np.arange(12.0)), metric.to_unit(np.eye(12))
    np.testing.assert_allclose(metric.gram(p), root @ root.T @ p, atol=1e-9)
