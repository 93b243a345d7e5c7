"""The exact posterior, where the data hold few independent numbers.

J is reduced to its range, J ≈ UB, so that only k = rank-many data are left; the rest of the residual is pure
noise. With A the reduced matrix for coefficients of variance 1 and errors of size 1, and I + AAᵀ = LLᵀ, the
posterior has the covariance I − GᵀG, where G = L⁻¹A, and the mean GᵀL⁻¹y.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.linalg

from regtr.core.operator import Array, Index, MatrixFree, dot, norm, to_dense
from regtr.inference.bayes.linear.bounds import multipliers
from regtr.inference.bayes.linear.evidence import Exact
from regtr.inference.bayes.linear.features import Candidates, search
from regtr.inference.bayes.linear.model import Beliefs, Engine, Field, Fit, Linear, Pins, Pull
from regtr.inference.bayes.linear.prior import Shapes
from regtr.inference.bayes.linear.rings import Rings, Traces, learn_prior, learn_sigma
from regtr.solvers.outcome import Stage

_EXACT_RANK = 160  # up to here an eigendecomposition for each shape takes under 0.1 s in all
_PROBES = 8
_UNSEEN = 0.3  # what a draw from a rough prior may leave outside the range, over one datum's error
_ROUNDING = 1e-13  # of the prior's variance, from which the data's part is subtracted
_BATCH = 2**23  # entries of fields that are held at once
_MOST_HELD = 1200  # nodes at a bound; their neighbours are then held by the prior alone


def range_of(
    linear: Linear, beliefs: Beliefs, known: Array | None, most: int, is_exact: bool
) -> Array | None:
    """Orthonormal rows that span all that the data can show, from random probes. None beyond `most`."""
    basis, m = linear.field.basis, linear.target.size
    envelope = np.zeros(linear.field.first_effect + linear.field.effects)
    envelope[: basis.size] = beliefs.relief / (1 + basis.wavenumbers * basis.box.length / np.pi)
    envelope[basis.size : linear.field.first_effect] = beliefs.size
    span = _extended(np.empty((0, m)) if known is None else known, linear.columns, 0.0)
    random, count = np.random.default_rng(len(span)), _PROBES if known is None else 2
    while len(span) < min(m, most + 1):
        fields = linear.field.change(envelope * random.standard_normal((count, envelope.size)))
        images = _products(linear.jacobian, fields)
        sigma = beliefs.sigma
        if beliefs.least_sigma is not None:
            left = norm(linear.target - span @ linear.target @ span) / math.sqrt(m - len(span))
            sigma = max(min(sigma, left), beliefs.least_sigma)
        before, span = (
            len(span),
            _extended(span, images, (not is_exact) * _UNSEEN * sigma / beliefs.weights.max()),
        )
        if len(span) - before <= count // 2 and len(span):
            return span
        if len(span) == 0:
            return np.eye(1, m)
        count = max(_PROBES, len(span) // 3)
    return span if len(span) <= most else None


def _products(jacobian: Array | MatrixFree, rows: Array) -> Array:
    return (
        rows @ jacobian.T if isinstance(jacobian, np.ndarray) else np.array([jacobian @ row for row in rows])
    )


def _extended(span: Array, vectors: Array, least: float) -> Array:
    if not len(vectors):
        return span
    floor = max(least, 1e-9 * norm(vectors))
    vectors = vectors - vectors @ span.T @ span
    new, sizes, _ = np.linalg.svd(vectors.T, full_matrices=False)
    new = new.T[sizes > floor]
    return np.vstack([span, new - new @ span.T @ span])


@dataclass(frozen=True)
class _Posterior:
    root: Array  # the prior's standard deviations
    gains: Array  # G
    factor: Array  # L
    whitened: Array  # L⁻¹y

    @classmethod
    def of(cls, rows: Array, target: Array, root: Array) -> _Posterior:
        rows = rows * root
        if np.einsum("ij,ij->", rows, rows) < 1e10:  # beyond this, forming AAᵀ would lose the I beside it
            factor = scipy.linalg.cholesky(rows @ rows.T + np.eye(len(rows)), True, check_finite=False)
            gains = _divided(factor, rows)
        else:
            q, r = scipy.linalg.qr(
                np.vstack([rows.T, np.eye(len(rows))]), mode="economic", check_finite=False
            )
            factor, gains = r.T, q[: root.size].T
        return cls(root, gains, factor, _divided(factor, target))

    @cached_property
    def mean(self) -> Array:
        return self.root * (self.whitened @ self.gains)

    def covariance(self, rows: Array) -> Array:
        rows = rows * self.root
        seen = rows @ self.gains.T
        return rows @ rows.T - seen @ seen.T

    def times(self, rows: Array) -> Array:
        """rows·(ξ's covariance)."""
        rows = rows * self.root
        return (rows - rows @ self.gains.T @ self.gains) * self.root


def _divided(factor: Array, values: Array) -> Array:
    return scipy.linalg.solve_triangular(factor, values, lower=True, check_finite=False)


class Dense(Engine):
    def __init__(self, shapes: Shapes, beliefs: Beliefs, span: Array | None, is_exact: bool) -> None:
        """Without a span the data are taken as they are. An exact one leaves out nothing above rounding."""
        super().__init__(shapes, beliefs)
        self._span, self._is_exact = span, is_exact
        self._is_fresh, self._held = True, np.empty(0, np.intp)
        self._sites: Array | None = None  # what the bounds tell, as rows like those of pins

    def linearize(self, linear: Linear) -> None:
        self._linear, field, jacobian = linear, linear.field, linear.jacobian
        if self._span is not None and not self._is_fresh:
            self._span = range_of(linear, self.beliefs, self._span, linear.target.size, self._is_exact)
        self._is_fresh, span = False, self._span
        count = linear.target.size if span is None else len(span)

        def rows(some: Index) -> Array:
            if span is not None:
                return _products(jacobian.T, span[some])
            if isinstance(jacobian, np.ndarray) or some.size == count:
                return to_dense(jacobian)[some]
            return jacobian.rows(some) if jacobian.rows else _products(jacobian.T, np.eye(count)[some])

        batches = np.array_split(np.arange(count), min(count, 1 + count * field.origin.size // _BATCH))
        self._design = np.vstack([field.pull_back(rows(some)) for some in batches])
        self._design[:, field.first_effect :] += linear.columns.T if span is None else span @ linear.columns.T
        self._weighed: Array | None = None
        self._rings = Rings(field.basis)

    def _reduce(self) -> None:
        """The weighted problem in an orthonormal basis of its range."""
        weights = self.beliefs.weights
        if weights is self._weighed:
            return
        self._weighed, target = weights, weights * self._linear.target
        if self._span is None:
            self._frame, self._rows, self._target, self._rest = (
                None,
                weights[:, None] * self._design,
                target,
                0.0,
            )
            return
        self._frame, self._rows = self._span.T, self._design
        if np.any(weights != 1):
            self._frame, mixing = np.linalg.qr(weights[:, None] * self._frame)
            self._rows = mixing @ self._design
        self._target = target @ self._frame
        self._rest = norm(target - self._frame @ self._target) ** 2

    def _system(self, pins: Pins | None) -> tuple[Array, Array]:
        self._reduce()
        rows, target = self._rows / self.beliefs.sigma, self._target / self.beliefs.sigma
        return (rows, target) if pins is None else (np.vstack([rows, pins.rows]), np.r_[target, pins.target])

    def _solve(self, pins: Pins | None) -> _Posterior:
        return _Posterior.of(*self._system(pins), np.sqrt(self.beliefs.variances(self._linear.field.basis)))

    def fit(self, pins: Pins | None, learn: bool) -> Fit:
        beliefs = self.beliefs
        is_exact, is_settled = len(self._design) + (len(pins.rows) if pins else 0) <= _EXACT_RANK, True
        if learn and is_exact:
            is_settled = self._learn_exactly(pins)
        elif beliefs.prior is None:
            beliefs.prior = self.shapes.first(beliefs.relief)
        self._pins, self._sites = pins, None
        posterior = self._posterior = self._solve(pins)
        fitted, resolved = (
            self._design @ posterior.mean,
            np.einsum("ij,ij->j", posterior.gains, posterior.gains),
        )
        residual = (fitted if self._span is None else fitted @ self._span) - self._linear.target
        # The data's block of (I + AAᵀ)⁻¹ is what is left of each datum's error.
        k, frame = len(self._design), self._frame
        inverse = _divided(posterior.factor, np.eye(len(posterior.factor), k))
        if frame is None:
            leverage = 1 - np.einsum("ij,ij->j", inverse, inverse)
        else:
            leverage = np.einsum("ij,ij->i", frame @ (np.eye(k) - inverse.T @ inverse), frame)
        if learn:
            squared = (
                resolved
                if is_exact
                else np.einsum(
                    "ij,ij->j", (posterior.gains @ posterior.gains.T) @ posterior.gains, posterior.gains
                )
            )
            traces = Traces((posterior.mean / posterior.root) ** 2, resolved, squared, self._log_evidence())
            if not is_exact:
                is_settled = learn_prior(self._rings, traces, self.shapes, beliefs)
            if not is_exact or pins is not None:
                is_settled &= learn_sigma(
                    norm(beliefs.weights * residual) ** 2, float(leverage.sum()), beliefs
                )
            assert beliefs.prior is not None
            beliefs.prior = replace(beliefs.prior, log_evidence=traces.log_evidence)
        return Fit(
            posterior.mean,
            residual,
            leverage,
            resolved,
            is_settled,
            learn and not (is_exact and pins is None),
        )

    def _log_evidence(self) -> float:
        posterior, sigma, weights = self._posterior, self.beliefs.sigma, self.beliefs.weights
        misfit = dot(posterior.whitened, posterior.whitened) + self._rest / sigma**2
        scales = np.log(math.sqrt(2 * math.pi) * sigma / weights[weights > 0]).sum()
        return float(-0.5 * misfit - np.log(np.abs(np.diag(posterior.factor))).sum() - scales)

    def _evidence(self, pins: Pins | None) -> Exact:
        beliefs, basis = self.beliefs, self._linear.field.basis
        (rows, target), stds = self._system(pins), np.sqrt(beliefs.others(basis))
        least = None if beliefs.least_sigma is None or pins else (beliefs.least_sigma / beliefs.sigma) ** 2
        others = (rows[:, basis.size :] * stds)[:, stds > 0]
        rest, count = self._rest / beliefs.sigma**2, int(np.count_nonzero(beliefs.weights))
        return Exact(rows[:, : basis.size] * np.sqrt(basis.volume), others, target, rest, count, least)

    def _learn_exactly(self, pins: Pins | None) -> bool:
        beliefs = self.beliefs
        beliefs.prior, factor = self.shapes.learn(
            self._evidence(pins), self._linear.field.basis.wavenumbers, beliefs.reliefs, beliefs.prior
        )
        beliefs.sigma *= math.sqrt(factor)
        return 0.25 < factor < 4  # the trend's variance was scaled with σ², which it stands if it stays vague

    def find_features(self, candidates: Candidates, pins: Pins | None) -> list[int]:
        """Sets the beliefs' features, and returns the likeliest candidate of each."""
        beliefs, basis = self.beliefs, self._linear.field.basis
        if len(self._design) > _EXACT_RANK:
            return []
        beliefs.features, height = np.zeros(len(candidates.rows)), 2 * beliefs.room
        evidence, (rows, target) = self._evidence(pins), self._system(pins)
        images = height * rows[:, basis.size + basis.slopes : basis.size + basis.trends]

        def relearn(chosen: list[int]) -> tuple[float, Array, Array]:
            along = partial(evidence, more=images[:, chosen] if chosen else None)
            beliefs.prior, factor = self.shapes.learn(
                along, basis.wavenumbers, beliefs.reliefs, beliefs.prior
            )
            others = (rows * np.sqrt(beliefs.variances(basis))).T
            others = np.delete(others, np.s_[basis.size + basis.slopes : basis.size + basis.trends], axis=0)
            stacked = np.vstack([others, math.sqrt(factor) * np.eye(len(rows))])
            root = scipy.linalg.qr(stacked, mode="r", check_finite=False)[0][: len(rows)].T
            return beliefs.prior.log_evidence, _divided(root, target), _divided(root, images)

        variances, found = search(candidates, relearn)
        beliefs.features = height**2 * variances
        self._learn_exactly(pins)
        return found

    def predict(self, rows: Array) -> tuple[Array, Array]:
        posterior = self._solve(None)
        return rows @ posterior.mean, posterior.covariance(rows)

    def respond(self, change: Array) -> Array:
        posterior, change = self._posterior, change * self.beliefs.weights / self.beliefs.sigma
        change = change if self._frame is None else change @ self._frame
        change = np.pad(change, (0, len(posterior.factor) - change.size))
        return posterior.root * (_divided(posterior.factor, change) @ posterior.gains)

    def confine(self, lower: Array, upper: Array) -> Array:
        """By the dual problem over the nodes that have crossed a bound, to which new ones are added."""
        field, posterior = self._linear.field, self._posterior
        xi, free = posterior.mean, field.at(posterior.mean)
        x, nodes, slack = free, np.empty(0, np.intp), 1e-5 * self.beliefs.relief
        for _ in range(8):
            excess = np.maximum(lower - x, x - upper)
            excess[nodes] = 0
            new = np.flatnonzero(excess > slack)
            if not new.size:
                break
            new = np.setdiff1d(np.union1d(new, self._held), nodes)
            if nodes.size + new.size > _MOST_HELD:
                nodes = np.intersect1d(nodes, self._held)
            room = (_MOST_HELD - nodes.size) * 2 // 3
            if room < 1:
                break
            nodes = np.r_[nodes, np.random.default_rng(0).permutation(new)[:room]]
            signs = np.where(x - lower < upper - x, 1.0, -1.0)[nodes]
            rows, gaps = (
                signs[:, None] * field.rows(nodes),
                signs * (np.where(signs > 0, lower[nodes], upper[nodes]) - free[nodes]),
            )
            forces = multipliers(posterior.covariance(rows), gaps)
            xi = posterior.mean + posterior.times(forces @ rows)
            x, is_held = field.at(xi), forces > 0
            # Pressed against a bound with the force λ, an unknown is exponential with the deviation 1/λ.
            self._held, self._sites = nodes[is_held], (forces[:, None] * rows)[is_held]
        return xi

    def spread(
        self, field: Field, count: int, random: np.random.Generator, pull: Pull | None, stage: Stage
    ) -> tuple[Array, Array]:
        rows = self._system(self._pins)[0]
        rows = rows if self._sites is None else np.vstack([rows, self._sites])
        posterior = _Posterior.of(
            rows, np.zeros(len(rows)), np.sqrt(self.beliefs.variances(field.basis, is_wide=True))
        )
        root, gains = posterior.root, posterior.gains
        variance = whole = field.variance(root**2)
        for some in np.array_split(gains, 1 + len(gains) * variance.size // _BATCH):
            variance = variance - np.sum(field.change(some * root) ** 2, axis=0)
        if pull is not None:
            rows, pulls = pull
            shared = field.change(posterior.times(rows)).T
            variance += np.einsum("ij,ij->i", pulls @ posterior.covariance(rows) - 2 * shared, pulls)
        draws, noise = random.standard_normal((count, root.size)), random.standard_normal((len(gains), count))
        errors = draws - (draws @ gains.T + _divided(posterior.factor, noise).T) @ gains
        if (is_lost := variance < _ROUNDING * whole).any():  # the draws lose only half as many digits
            variance[is_lost] = np.mean(field.change(errors * root) ** 2, axis=0)[is_lost]
        return variance, errors * root
