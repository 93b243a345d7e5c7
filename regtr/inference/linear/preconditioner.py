"""The Krylov engine's sketch of the posterior, and what it carries from one solve to the next.

AᵀA is nearly diagonal in the cosines, with what J passes of each wavenumber. A trend or a parameter looks
like some sum of cosines to the data, so each is paired with that sum and treated apart. Edges and gaps couple
the longest waves, which get a block of their own where the steps are many without it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from regtr.core.operator import Array, Index, dot
from regtr.inference.linear.blocks import Weighed
from regtr.inference.linear.engine import Engine, Sketch, cholesky, divided, padded
from regtr.inference.linear.layout import Layout

_PAIRED = 0.02  # the relative error in the precision of a trend or a parameter
_SEEN = 20.0  # the precision from which a cosine repays a place in the block, on a million cells
_CLEAN = 1e9  # a precision from which the steps, left to themselves, end far from the solution
_MOST_WAVES = 1600  # whose factorization costs as much as some dozen steps
_MOST_ENTRIES = 2**25  # of their images in the data


def _power(block: Weighed) -> float:
    return float(np.mean(np.square(block.weights)))


class Memory:
    def __init__(self, layout: Layout) -> None:
        self._layout, self.freedom = layout, 1.0
        self._names = [field.name for field in layout.seen]
        self._waves = layout.waves[self._names[0]]
        self._cosines = np.array([np.arange(layout.size)[layout.cosines[name]] for name in self._names])
        self._found: dict[object, Array] = {}  # earlier solutions in ξ, to start from
        self._passed: list[Array] | None = None  # for each block of unit weight: (cosine, field, field)
        self._long: tuple[Index, list[Array]] | None = None
        self._is_paired, self._steps = False, 0

    def relinearized(self) -> None:
        self._passed, self._is_paired = None, False

    def recall(self, name: object, root: Array) -> Array:
        return self._found[name] / root if name in self._found else np.zeros(root.size)

    def keep(self, name: object, xi: Array, steps: int) -> None:
        if name is not None:
            self._found[name], self._steps = xi, self._steps + steps

    def sketches(self, engine: Engine) -> tuple[Sketch, Sketch]:
        """Given the indirect blocks without a matrix: without the block of long waves, and with it."""
        blocks = [block for block in engine.implicit if block.block.groups is None]
        root, none = engine.root, np.empty((0, engine.root.size))
        plain = Sketch(np.ones(root.size), none, none)
        if not blocks:
            return plain, plain
        self._passed = self._passed or [self._probed(block) for block in blocks]
        scales = root[self._cosines].T
        passed = sum(_power(block) * each for block, each in zip(blocks, self._passed, strict=True))
        precision = np.eye(len(self._names)) + scales[:, :, None] * passed * scales[:, None]
        inverse = 1 / precision if len(self._names) == 1 else np.linalg.inv(precision)
        log_dets = np.log(precision[:, 0, 0]) if len(self._names) == 1 else np.linalg.slogdet(precision)[1]
        plain.diagonal[: self._layout.first] = 0.0
        plain.diagonal[self._cosines] = np.einsum("kii->ik", inverse)
        places = self._layout.cosines
        shared = {
            (a, b): (places[a], places[b], inverse[:, i, j])
            for (i, a), (j, b) in combinations(enumerate(self._names), 2)
        }
        plain = better = replace(plain, shared=shared, log_det=float(log_dets.sum()))
        if long := self._long_waves(blocks, log_dets):
            waves, grams = long
            some = self._cosines[:, waves].ravel()
            matrix = sum(_power(block) * gram for block, gram in zip(blocks, grams, strict=True))
            matrix *= np.outer(root[some], root[some])
            matrix.flat[:: some.size + 1] += 1 + 1e-13 * np.diag(matrix)  # definite, whatever the rounding
            factor = cholesky(matrix)
            change = 2 * np.log(np.diag(factor)).sum() - log_dets[waves].sum()
            better = replace(plain, block=(some, factor), log_det=plain.log_det + change)
        plus, log_det = self._pairs(engine, blocks, better)
        first = replace(plain, plus=plus, log_det=plain.log_det + log_det)
        return first, replace(better, plus=plus, log_det=better.log_det + log_det) if long else first

    def _images(self, block: Weighed, entries: Index, values: Array | float) -> Array:
        xi = np.zeros(block.linear.size)
        xi[entries] = values
        return block.weights / math.sqrt(_power(block)) * block.linear.change(xi)

    def _probed(self, block: Weighed) -> Array:
        """From random signs on every other ring."""
        waves, count = self._waves, len(self._names)
        signs, last = np.random.default_rng(0).choice([-1.0, 1.0], waves.size), waves.ring.max()
        rings, grams = np.unique(np.r_[0:last:2, last]), []
        for ring in rings:
            is_in = waves.ring == ring
            images = np.array([self._images(block, each[is_in], signs[is_in]) for each in self._cosines])
            grams.append(images @ images.T / is_in.sum())

        def spread(values: Array) -> Array:
            return np.interp(waves.wavenumbers, waves.ring_wavenumbers[rings], values)

        sizes = np.sqrt(np.maximum(np.einsum("rii->ir", grams), 1e-150))
        own = np.exp([spread(np.log(each)) for each in sizes])
        passed = np.empty((waves.size, count, count))
        for i, j in np.ndindex(count, count):
            passed[:, i, j] = own[i] * own[j] * spread(np.array(grams)[:, i, j] / sizes[i] / sizes[j])
        return passed

    def _long_waves(self, blocks: list[Weighed], log_dets: Array) -> tuple[Index, list[Array]] | None:
        """They cost a product each, and stay useful while J and the weights change a little."""
        data, fields = max(block.target.size for block in blocks), len(self._names)
        wanted = min(
            int(np.sum(log_dets > math.log(_SEEN))), min(_MOST_WAVES, _MOST_ENTRIES // data) // fields
        )
        # The first solve is for a guessed prior, which overstates the precision about tenfold.
        is_due = self._steps > wanted / 3 or log_dets.max() > math.log(_CLEAN * (1 if self._found else 10))
        if (
            is_due
            and log_dets.max() > math.log(_CLEAN / 10)
            and wanted > 1.5 * (self._long[0].size if self._long else 0)
        ):
            waves = np.argsort(self._waves.wavenumbers, kind="stable")[:wanted]
            entries = self._cosines[:, waves].ravel()
            images = (np.array([self._images(block, entry, 1.0) for entry in entries]) for block in blocks)
            self._long = waves, [each @ each.T for each in images]
        self._steps = 0
        return self._long

    def _first_pair(self, index: int, root: Array, block: Weighed, cosines: Sketch) -> Array:
        """A field's function, less as much of its own cosine series as the data resolve."""
        pair, view, waves = np.eye(1, root.size, index)[0], block.linear.view, self._waves  # type: ignore[attr-defined]
        if len(self._names) == 1 and not waves.margin:  # the cosines are then orthogonal
            values, (some,) = view.change((root * pair)[: view.size]), self._cosines
            series = view.pull_back(values)[some] / values.size
            pair[some] = -(1 - cosines.diagonal[some]) * series / root[some]
        return pair

    def _pairs(self, engine: Engine, blocks: list[Weighed], cosines: Sketch) -> tuple[Array, float]:
        """Rows whose squares are the covariance that trends and parameters add, and its inverse's log det."""
        root, first = engine.root, self._layout.first

        def precision(zeta: Array) -> Array:
            return zeta + engine.pulled_back(blocks, engine.images(blocks, zeta))

        pairs = []
        for index in np.setdiff1d(np.arange(first), self._cosines):
            pair = padded(self.recall(index, root[:first]), root.size)
            pair = pair / pair[index] if pair[index] else self._first_pair(index, root, blocks[0], cosines)
            if not self._is_paired:
                image = precision(pair)
                pair = engine.descend(pair, -image, _PAIRED * dot(pair, image), precision, cosines, -_PAIRED)
            self._found[index] = (pair * root)[:first]
            pairs.append(pair)
        self._is_paired = True
        if not pairs:
            return cosines.plus, 0.0
        images = np.array([np.concatenate([pair, *engine.images(blocks, pair)]) for pair in pairs])
        factor = np.transpose(np.linalg.qr(images.T, mode="r"))
        return divided(factor, np.array(pairs)), 2 * float(np.log(np.abs(np.diag(factor))).sum())
