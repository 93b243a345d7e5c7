"""Where to drill: each well in turn where it takes most from the variance that those before it leave."""

from __future__ import annotations

import numpy as np

from regtr.core.operator import Array
from regtr.model.model import Functional
from regtr.model.posterior import Posterior

_PATTERNS = 24  # of the map's errors, from which each cell's gain is guessed
_TRIED = 4  # cells of the best guesses, whose gain is then worked out
_APART = 0.04  # of the survey's length, between those
_BEST_PICK = 0.01  # of the rms relief: the error of a pick where no wells have shown one


class Plan:
    """For the variance of a `goal`, or else the summed one of the map. `pick` is the error of a well's
    depth."""

    def __init__(
        self, posterior: Posterior, name: str, goal: Functional | None, pick: float, places: Array
    ) -> None:
        self._posterior, self._name, self._places = posterior, name, places
        self.answer = answer = posterior.answers[name]
        self._pick = max(pick, _BEST_PICK * float(answer.mode.std()), 1e-100)
        # Where the interface rests on a bound, as outside a basin, a well would find what is known.
        room = np.minimum(answer.mode - answer.surface.lower, answer.surface.upper - answer.mode)
        self._is_open = (room > answer.std) | ~np.any(room > answer.std)
        self._slope = None if goal is None else goal.slope(answer.mode)
        if self._slope is not None and np.any(self._slope * self._is_open):
            self._slope = self._slope * self._is_open

    def _columns(self, cells: list[int]) -> Array:
        units = np.zeros((len(cells), self._is_open.size))
        units[np.arange(len(cells)), cells] = 1.0
        return self._posterior.covariance(self._name, units)

    def _gains(self, rows: Array) -> Array:
        """Of wells, each of which takes the square of its row from the covariance."""
        return (
            np.sum(rows[:, self._is_open] ** 2, axis=1) if self._slope is None else (rows @ self._slope) ** 2
        )

    def choose(self, count: int, doubts: tuple[Array, float] | None) -> list[int]:
        """`doubts` are patterns and noise that the first wells will have to tell apart too."""
        answer, chosen = self.answer, list[int]()
        more, noise = doubts or (np.empty((0, answer.mode.size)), 0.0)
        if self._slope is None:
            errors = np.vstack([answer.draws[:_PATTERNS] - answer.mode, more]) * self._is_open
            patterns = np.linalg.qr(errors.T)[0].T
        else:
            patterns = self._slope[None]
        shared = self._posterior.covariance(self._name, patterns) + patterns @ more.T @ more
        variance, drilled, noise = answer.std**2 + np.sum(more**2, axis=0), more[:0], noise**2 + self._pick**2
        for _ in range(min(count, int(self._is_open.sum()))):
            guesses = np.sum(shared**2, axis=0) / (variance + noise) * self._is_open
            guesses[chosen] = 0.0
            some = self._best_apart(guesses)
            rows = self._columns(some) + more[:, some].T @ more - drilled[:, some].T @ drilled
            sizes = np.sqrt(np.maximum(rows[np.arange(len(some)), some], 0.0) + noise)
            best = int(self._gains(rows / sizes[:, None]).argmax())
            row = rows[best] / sizes[best]
            shared = shared - np.outer(shared[:, some[best]] / sizes[best], row)
            variance, drilled = np.maximum(variance - row**2, 0.01 * variance), np.vstack([drilled, row])
            chosen.append(some[best])
        return chosen

    def _best_apart(self, gains: Array) -> list[int]:
        some, least = list[int](), _APART * np.ptp(self._places, axis=0).max()
        while len(some) < _TRIED and (not some or gains.max() > 0):
            some.append(int(gains.argmax()))
            gains = gains * (np.linalg.norm(self._places - self._places[some[-1]], axis=1) > least)
        return some

    def variances_left(self, cells: list[int]) -> Array:
        """Shares of the posterior's, after each well and those before it."""
        columns, drilled = self._columns(cells), np.empty((0, self._is_open.size))
        for cell, column in zip(cells, columns, strict=True):
            row = column - drilled[:, cell] @ drilled
            drilled = np.vstack([drilled, row / np.sqrt(max(row[cell], 0.0) + self._pick**2)])
        if self._slope is None:
            whole = np.sum(self.answer.std[self._is_open] ** 2)
        else:
            whole = self._posterior.covariance(self._name, self._slope[None])[0] @ self._slope
        return np.clip(1 - np.cumsum(self._gains(drilled)) / max(whole, 1e-300), 0.0, 1.0)
