"""The posterior without a matrix, for grids and long lines.

For coefficients ζ of variance 1 and errors of size 1, the posterior's precision is H = I + AᵀA. Conjugate
gradients solve with the exact J. What J passes of each wavenumber only preconditions them. The trend and the
effects look much like some sum of cosines to the data; each is paired with that sum, and solved for apart.
The traces that learning needs, and the band, come from solves with random data.
"""

from __future__ import annotations

import math

import numpy as np

from regtr.core.operator import Array, dot, norm
from regtr.inference.bayes.linear.long_waves import LongWaves, affordable
from regtr.inference.bayes.linear.model import Beliefs, Engine, Field, Fit, Linear, Pins, Pull
from regtr.inference.bayes.linear.prior import Shapes
from regtr.inference.bayes.linear.rings import Rings, Traces, learn_prior, learn_sigma
from regtr.solvers.outcome import Stage

# Squared errors that a solve may leave, for each resolved number: in the mean, a trace and a draw.
# The draw's own is 1.
_MEAN, _TRACE, _DRAW = 1e-3, 1e-2, 2e-3
_PAIRED = 0.02  # the relative error in the precision of a trend or an effect
_PASSES = 4  # of the bounds' multipliers, on one linearization
_MOST_STEPS = 400
_SEEN = 2.0  # the precision of a cosine that the data tell as much about as the prior does
_CLEAN = 1e9  # a precision from which the steps, left to themselves, end far from the solution
_WINDOW = 5  # steps whose gain stands for what is still to gain (Strakoš & Tichý 2002)
_STIFFNESS = 20.0  # of the bounds' penalty, over the posterior's own on a patch that the data just resolve


class Spectral(Engine):
    def __init__(self, shapes: Shapes, beliefs: Beliefs) -> None:
        super().__init__(shapes, beliefs)
        self._found: dict[object, Array] = {}  # earlier solutions in ξ, to start from
        self._forces: Array | float = 0.0  # of the bounds
        self._stiffness: Array | None = None  # what they add to the precision of each unknown
        self._pins: Pins | None = None
        self._passed: Array | None = None
        self._long: LongWaves | None = None
        self._is_first = beliefs.prior is None  # the prior will change much, and earlier solutions mislead
        self._freedom = 1.0
        self.steps = self._steps_before = 0

    def linearize(self, linear: Linear) -> None:
        self._linear, self._is_paired = linear, False
        basis = linear.field.basis
        self._rings = rings = Rings(basis)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], basis.size)
        padding = np.zeros(basis.trends + linear.field.effects)
        some = np.unique(np.r_[0 : rings.counts.size : 2, rings.counts.size - 1])
        weights = self.beliefs.weights
        passed = [
            norm(weights * linear.apply(np.r_[signs * (rings.index == ring), padding])) ** 2 for ring in some
        ]
        logs = np.log(np.maximum(passed / rings.counts[some], 1e-300))
        self._passed = np.exp(np.interp(basis.wavenumbers, rings.wavenumbers[some], logs))

    def _prepare(self, pins: Pins | None, is_wide: bool = False) -> None:
        """Take up the beliefs as they are now."""
        beliefs, size = self.beliefs, self._linear.field.basis.size
        self._root = np.sqrt(beliefs.variances(self._linear.field.basis, is_wide))
        self._scale, self._pins, self._stiffness = beliefs.weights / beliefs.sigma, pins, None
        self._diagonal = 1 + self._root[:size] ** 2 * self._passed / beliefs.sigma**2
        self._factor_long_waves()
        self._pairs, self._inverse = np.empty((0, self._root.size)), np.empty((0, 0))
        pairs = []
        for index in range(size, self._root.size):
            start = self._found.get(index, np.zeros(self._root.size)) / self._root
            start = start / start[index] if start[index] else np.eye(1, start.size, index)[0]
            if not self._is_paired:
                image = self._precision(start)
                energy = dot(start, image)
                start = self._descend(start, -image, _PAIRED * energy, _PAIRED)
            self._found[index] = start * self._root
            pairs.append(start)
        if pairs:
            self._pairs, self._is_paired = np.array(pairs), True
            images = np.array([self._precision(pair) for pair in pairs])
            self._inverse = np.linalg.inv(self._pairs @ images.T)

    def _factor_long_waves(self) -> None:
        """They cost a product each, so they are taken up only where the steps have been or will be many."""
        wanted = affordable(int(np.sum(self._diagonal > _SEEN)), self._scale.size)
        was_slow = self.steps - self._steps_before > wanted / 3
        least = _CLEAN / 10 if was_slow else _CLEAN if self._is_first else math.inf
        if self._diagonal.max() > least and wanted > 1.5 * (self._long.modes.size if self._long else 0):
            self._long = LongWaves(self._linear, self.beliefs.weights, wanted)
        if self._long:
            self._long.factor(self._root, self.beliefs.sigma, self._pins)
        self._steps_before = self.steps

    def _precision(self, zeta: Array) -> Array:
        """Hζ."""
        xi, linear = self._root * zeta, self._linear
        self.steps += 1
        gradient = linear.adjoint(self._scale**2 * linear.apply(xi))
        if self._pins is not None:
            gradient += self._pins.rows @ xi @ self._pins.rows
        if self._stiffness is not None:
            gradient += linear.field.pull_back(self._stiffness * linear.field.change(xi))
        return zeta + self._root * gradient

    def _descend(self, zeta: Array, residual: Array, allowed: float, less: float = 0.0) -> Array:
        """Conjugate gradients, until the squared error in H's norm is `allowed` − `less`·(the gain)."""

        def precondition(vector: Array) -> Array:
            smoothed = self._pairs @ vector @ self._inverse @ self._pairs
            cosines = vector[: self._diagonal.size] / self._diagonal
            if self._long:
                cosines[self._long.modes] = self._long.solve(vector)
            smoothed[: cosines.size] += cosines
            return smoothed

        direction, gains = precondition(residual), list[float]()
        size = dot(residual, direction)
        while len(gains) < _MOST_STEPS and size > 0:
            image = self._precision(direction)
            if not (bend := dot(direction, image)) > 0:
                break
            zeta, residual = zeta + size / bend * direction, residual - size / bend * image
            gains.append(size**2 / bend)
            window = max(_WINDOW, len(gains) // 5)
            if len(gains) >= 2 and sum(gains[-window:]) <= allowed - less * sum(gains):
                break
            smoothed = precondition(residual)
            previous, size = size, dot(residual, smoothed)
            direction = smoothed + size / previous * direction
        return zeta

    def _solve(
        self,
        name: object,
        tolerance: float,
        mean: Array | float,
        data: Array | float,
        pinned: Array | float,
        held: Array | float = 0.0,
    ) -> Array:
        """The ζ that best fits a prior mean, scaled data, the pins' target and the bounds' pull."""
        linear, root = self._linear, self._root
        zeta = self._found[name] / root if name in self._found else np.zeros(root.size)
        # From the residual, since the right-hand side itself may be 1e10 times what is left of it.
        gradient = linear.adjoint(self._scale * (data - self._scale * linear.apply(root * zeta)))
        if self._pins is not None:
            gradient += (pinned - self._pins.rows @ (root * zeta)) @ self._pins.rows
        if self._stiffness is not None:
            gradient += linear.field.pull_back(held - self._stiffness * linear.field.change(root * zeta))
        zeta = self._descend(zeta, mean - zeta + root * gradient, tolerance)
        self._found[name] = root * zeta
        return zeta

    def _mean(self, name: str, held: Array | float = 0.0) -> Array:
        pinned = self._pins.target if self._pins else 0.0
        return self._solve(
            name, 0.1 + _MEAN * self._freedom, 0.0, self._scale * self._linear.target, pinned, held
        )

    def _noise(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Errors for the data and the pins."""
        pins = self._pins.target.size if self._pins else 0
        return random.choice([-1.0, 1.0], self._scale.size), random.choice([-1.0, 1.0], pins)

    def fit(self, pins: Pins | None, learn: bool) -> Fit:
        beliefs = self.beliefs
        beliefs.prior = beliefs.prior or self.shapes.first(beliefs.relief)
        self._prepare(pins)
        zeta, is_settled = self._mean("mean"), True
        xi = self._root * zeta
        residual = self._linear.apply(xi) - self._linear.target
        if learn or not hasattr(self, "_resolved"):
            random, tolerance = np.random.default_rng(1), 0.1 + _TRACE * self._freedom
            signs = random.choice([-1.0, 1.0], zeta.size)
            # F·signs and the answer to noise alone have the mean squares F² and F − F² on the diagonal.
            squared = (signs - self._solve("signs", tolerance, signs, 0.0, 0.0)) ** 2
            self._resolved = squared + self._solve("noise", tolerance, 0.0, *self._noise(random)) ** 2
            size = self._diagonal.size
            self._resolved[size:] = 1 - np.diag(self._inverse)
            self._freedom = min(float(self._resolved.sum()), zeta.size)
        count = np.count_nonzero(beliefs.weights)
        freedom = min(self._freedom, 0.95 * count)
        if learn:
            misfit = norm(beliefs.weights * residual) ** 2
            volume = np.log(self._diagonal).sum() - np.linalg.slogdet(self._inverse)[1]
            scales = np.log(2 * math.pi / self._scale[self._scale > 0] ** 2).sum()
            traces = Traces(
                zeta**2,
                self._resolved,
                squared,
                -0.5 * (misfit / beliefs.sigma**2 + dot(zeta, zeta) + volume + scales),
            )
            is_settled = learn_prior(self._rings, traces, self.shapes, beliefs) & learn_sigma(
                misfit, freedom, beliefs
            )
        return Fit(
            xi,
            residual,
            freedom / count * np.minimum(beliefs.weights / np.median(beliefs.weights), 1) ** 2,
            self._resolved,
            is_settled,
            learn,
        )

    def _left(self) -> Array:
        """Each cosine's posterior variance, for a trend and effects that are known."""
        return self._root[: self._diagonal.size] ** 2 / self._diagonal

    def predict(self, rows: Array) -> tuple[Array, Array]:
        self.beliefs.prior = self.beliefs.prior or self.shapes.first(self.beliefs.relief)
        self._prepare(None)
        cosines, paired = (
            rows[:, : self._diagonal.size] * np.sqrt(self._left()),
            rows * self._root @ self._pairs.T,
        )
        return rows @ (
            self._root * self._mean("alone")
        ), cosines @ cosines.T + paired @ self._inverse @ paired.T

    def respond(self, change: Array) -> Array:
        self._found.pop("response", None)
        return self._root * self._solve(
            "response", 0.1 + 0.05 * self._freedom, 0.0, self._scale * change, 0.0
        )

    def confine(self, lower: Array, upper: Array) -> Array:
        """By the method of multipliers, which are kept from one linearization to the next."""
        field, xi = self._linear.field, self._found["mean"]
        variance = float(self._left().sum() * np.mean(np.square(field.gain)))
        stiffness = _STIFFNESS * min(self._freedom / lower.size, 1.0) / variance
        if np.any(self._forces):
            xi = self._found["held"]
        self._found.setdefault("held", xi)
        for _ in range(_PASSES):
            shifted = field.at(xi) - self._forces / stiffness
            inside = np.clip(shifted, lower, upper)
            if not (is_held := inside != shifted).any() and not np.any(self._forces):
                return xi
            self._stiffness = stiffness * is_held
            xi = self._root * self._mean(
                "held", is_held * (stiffness * (inside - field.origin) + self._forces)
            )
            x = field.at(xi)
            shifted, before = x - self._forces / stiffness, self._forces
            self._forces = stiffness * (np.clip(shifted, lower, upper) - shifted)
            if norm(self._forces - before) / stiffness < 0.05 * math.sqrt(variance * is_held.sum()):
                break
        return xi

    def spread(
        self, field: Field, count: int, random: np.random.Generator, pull: Pull | None, stage: Stage
    ) -> tuple[Array, Array]:
        size, stiffness = self._diagonal.size, self._stiffness
        self._prepare(self._pins, is_wide=True)
        # Pressed against a bound with the force λ, an unknown is exponential with the deviation 1/λ.
        self._stiffness = None if stiffness is None else np.minimum(np.square(self._forces), stiffness)
        errors = np.empty((count, self._root.size))
        for done, error in enumerate(errors):
            stage("", done / count)
            held = (
                0.0
                if self._stiffness is None
                else np.sqrt(self._stiffness) * random.standard_normal(self._stiffness.size)
            )
            tolerance = 0.1 + _DRAW * self._freedom
            error[:] = self._solve(
                "draw", tolerance, random.standard_normal(error.size), *self._noise(random), held
            )
            del self._found["draw"]

        def change(zeta: Array) -> Array:
            xi = self._root * zeta
            return field.change(xi) if pull is None else field.change(xi) - xi @ pull[0].T @ pull[1].T

        # The part that follows the trend and the effects is known without sampling.
        paired = change(self._pairs)
        exact = np.einsum("ij,ij->j", self._inverse @ paired, paired)
        squares = np.mean(change(errors - errors[:, size:] @ self._pairs) ** 2, axis=0)
        return exact + _smoothed(squares, field.basis.axes, count, self._freedom), self._root * errors


def _smoothed(squares: Array, axes: tuple[Array, ...], count: int, freedom: float) -> Array:
    """Averaged over so many patches that each variance rests on about 50 independent values, or ±10%."""
    from scipy.ndimage import gaussian_filter

    shape = [axis.size for axis in axes]
    # Errors change sign within half a resolved cell.
    patch = squares.size / max(freedom, 1.0) / 2 ** len(shape)
    width = (max(50 / count - 1, 0) * patch) ** (1 / len(shape)) / math.sqrt(4 * math.pi)
    return gaussian_filter(squares.reshape(shape), width, mode="reflect").ravel()
