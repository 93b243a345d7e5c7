"""Both engines against Gaussian algebra that is written out here, on a map with wells."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from regtr.core.observations import Block
from regtr.core.operator import to_dense
from regtr.core.space import Space
from regtr.inference.fit import Options, fit
from regtr.model.forward import Sampling, Scaled
from regtr.model.likelihoods.gaussian import Gaussian
from regtr.model.model import SOLUTION, Dataset, Field, Model, Surface
from regtr.model.parameter import Parameter
from regtr.model.priors import Matern
from regtr.physics.gravity.operators import surface_operator

N, DEPTH, NOISE, PICK = 12, 2.0, 0.2, 0.02
AXIS = np.arange(N) + 0.5
RELIEF, DISCREPANCY, PLANE, CONTRAST = (0.15, 4.0), (0.04, 6.0), 3.0, 0.02


def covariance(std, length):
    """Of a Matérn field of ν = 3/2 between mirrors: cosines, each with its share of the spectrum."""
    k = np.pi * np.arange(N) / N
    cosines = np.cos(np.outer(AXIS, k)) * np.where(k > 0, 2**0.5, 1)
    square = 3 / length**2
    density = std**2 * 1.5 / np.pi * square**1.5 * (square + np.add.outer(k**2, k**2)) ** -2.5
    waves = np.kron(cosines, cosines)
    return waves * (density.ravel() * (2 * np.pi / N) ** 2) @ waves.T


@pytest.mark.parametrize("engine", ["svd", "krylov"])
def test_mean_variance_and_evidence(engine):
    random, (x, y) = np.random.default_rng(0), (each.ravel() for each in np.meshgrid(AXIS, AXIS))
    operator = surface_operator(AXIS, AXIS, height=0.0, contrast=400.0, reference_depth=DEPTH, cell="prism")
    relief, discrepancy = covariance(*RELIEF), covariance(*DISCREPANCY)
    seen, unseen = (random.multivariate_normal(0 * x, each, method="eigh") for each in (relief, discrepancy))
    plane, picking = (
        np.array([1 + 0 * x, x / 6 - 1, y / 6 - 1]),
        np.eye(N * N)[random.choice(N * N, 8, False)],
    )
    anomaly = 1.02 * operator.forward(DEPTH + seen) + [2, -1, 3] @ plane + random.normal(0, NOISE, x.size)
    depths = picking @ (DEPTH + seen + unseen) + random.normal(0, PICK, 8)

    apparent, real = Surface({"seen": 1.0}), Surface({"seen": 1.0, "unseen": 1.0})
    forward = Scaled(operator, ("contrast",), outside={"plane": plane})
    model = Model(
        Space.of(AXIS, AXIS),
        (Field("seen", (Matern(*RELIEF, 1.5),), DEPTH), Field("unseen", (Matern(*DISCREPANCY, 1.5),))),
        (
            Dataset(
                "gravity", forward, anomaly, Gaussian(NOISE), (apparent,), Block(anomaly, None, form=(N, N))
            ),
            Dataset("wells", Sampling(csr_array(picking)), depths, Gaussian(PICK), (real,), is_direct=True),
        ),
        {SOLUTION: real},
        (Parameter("contrast", std=CONTRAST), Parameter("plane", np.zeros(3), PLANE)),
    )
    posterior = fit(model, Options(engine))

    at, log = posterior.fields["seen"], posterior.parameters["contrast"][0]
    field, slopes = np.exp(log) * operator.forward(at), np.exp(log) * to_dense(operator.jacobian(at))
    target = np.r_[anomaly - field + slopes @ (at - DEPTH) + log * field, depths - DEPTH]
    rows, others = np.vstack([slopes, picking]), np.vstack([0 * slopes, picking])
    whole = rows @ relief @ rows.T + others @ discrepancy @ others.T
    whole[: N * N, : N * N] += PLANE**2 * plane.T @ plane + CONTRAST**2 * np.outer(field, field)
    whole += np.diag(np.r_[np.full(N * N, NOISE), np.full(8, PICK)] ** 2)
    shared = relief @ rows.T + discrepancy @ others.T
    std = np.sqrt(np.diag(relief + discrepancy - shared @ np.linalg.solve(whole, shared.T)))
    evidence = -(target @ np.linalg.solve(whole, target) + np.linalg.slogdet(2 * np.pi * whole)[1]) / 2

    answer = posterior.answers[SOLUTION]
    assert np.abs((answer.mode - DEPTH - shared @ np.linalg.solve(whole, target)) / std).max() < 0.2
    np.testing.assert_allclose(answer.std, std, rtol=0.03 if engine == "svd" else 0.2)
    assert np.sqrt(np.mean((answer.std / std) ** 2)) == pytest.approx(1, abs=0.05)
    assert posterior.log_evidence == pytest.approx(evidence, abs=1)
