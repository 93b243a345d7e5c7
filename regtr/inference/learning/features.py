"""Jumps, kinks and peaks on a line, which a stationary prior can only explain as roughness everywhere.

Features are added one at a time while the evidence, with the Matérn part learned anew, pays for their unknown
kind, width and place. Each is then spread over the candidates by their probabilities, as the single effects
of Wang, Sarkar, Carbonetto & Stephens (2020) are, so that the band shows how well it is placed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from regtr.core.operator import Array

_PLACES = 128  # along the line, for features that have a width
_TABLE = (
    2**20
)  # entries for the sharpest ones, which then have a place between all nodes of a line up to 1,024
_WIDTHS = 2 ** (np.arange(7) / 2) / 128  # of the line, up to 1/16; wider ones are the Matérn field's
_MOST = 8
_PLAY = 0.25  # of a peak's width: half a step of the lattice
_FINER = 8  # places to a step of the lattice around a peak that was found, and half as many widths
# Features that may be tried in vain, of any kinds and of one: one wall of two boxes explains little.
_PATIENCE, _PATIENCE_ALIKE = 2, 4
# Log odds against each feature, and against any at all ("strong": Kass & Raftery 1995).
_EACH, _ANY = 1.0, 3.0
_HOPELESS = 5.0  # log evidence that moving the features a little does not make up


@dataclass(frozen=True)
class Candidates:
    rows: Array  # each has a height of about 1
    log_odds: Array
    places: Array  # as shares of the line
    kinds: list[str]
    nodes: Array | None = None  # until the peaks have been refined

    @classmethod
    def along(cls, nodes: Array, has_peaks: bool = True) -> Candidates:
        from scipy.special import erf

        length, between = nodes[-1] - nodes[0], (nodes[1:] + nodes[:-1]) / 2
        count = max(_PLACES, _TABLE // nodes.size)
        sharp = between[np.unique(np.linspace(0, between.size - 1, count).round().astype(int))]
        corners = np.unique(np.r_[between, nodes[1:-1]])
        corners = corners[np.unique(np.linspace(0, corners.size - 1, count).round().astype(int))]
        groups = {
            "jump": [(np.sign(nodes - sharp[:, None]) / 2, sharp)],
            "kink": [(2 * np.abs(nodes - corners[:, None]) / length - 0.5, corners)],
            "peak": [],
        }
        for index, width in enumerate(length * _WIDTHS):
            if width < 0.5 * length / between.size:
                continue
            places = np.linspace(
                nodes[0], nodes[-1], min(round(2 * length / width), 2 * between.size, _PLACES)
            )
            scaled = (nodes - places[:, None]) / (math.sqrt(2) * width)
            if has_peaks:
                groups["peak"].append((np.exp(-(scaled**2)), places))
            if index % 2 == 0:
                groups["jump"].append((erf(scaled) / 2, places))
        each = [(kind, rows, places, len(group)) for kind, group in groups.items() for rows, places in group]
        return cls(
            np.vstack([rows for _, rows, _, _ in each]),
            np.concatenate(
                [np.full(len(rows), -math.log(len(groups) * count * len(rows))) for _, rows, _, count in each]
            ),
            (np.concatenate([places for _, _, places, _ in each]) - nodes[0]) / length,
            [kind for kind, rows, _, _ in each for _ in rows],
            nodes,
        )

    def spread(self, variances: Array, found: list[int]) -> tuple[Array, Array]:
        """The prior's rows and their variances.

        Each feature was placed with the others held, which hides how neighbouring peaks make up for each
        other. So each peak also brings its slopes in place and width.
        """
        rows, sizes = [self.rows[variances > 0]], [variances[variances > 0]]
        for row in (self.rows[each] for each in found if self.kinds[each] == "peak"):
            scaled = np.sqrt(-2 * np.log(np.maximum(row, 1e-300))) * np.sign(np.gradient(row))
            likeness = (rows[0] @ row) ** 2 / (np.sum(rows[0] ** 2, axis=1) * (row @ row))
            rows.append(row * np.array([scaled, scaled**2 - 1]))
            sizes.append(np.full(2, _PLAY**2 * likeness @ sizes[0]))
        return np.vstack(rows), np.concatenate(sizes)

    def refined(self, found: list[int]) -> Candidates | None:
        """Those of the kinds that were found, with more places and widths around each peak.

        Half a step of the lattice moves a peak by a fifth of itself, which clear data tell at once.
        """
        if self.nodes is None or not (peaks := [each for each in found if self.kinds[each] == "peak"]):
            return None
        shares = (self.nodes - self.nodes[0]) / (self.nodes[-1] - self.nodes[0])
        kept = np.flatnonzero(np.isin(self.kinds, [self.kinds[each] for each in found]))
        rows, odds, places = [self.rows[kept]], [self.log_odds[kept]], [self.places[kept]]
        steps = np.linspace(-1, 1, 2 * _FINER + 1)
        for each in peaks:
            width = math.sqrt(np.average((shares - self.places[each]) ** 2, weights=self.rows[each]))
            at = self.places[each] + max(width / 2, 1 / _PLACES) * steps
            for own in width * math.sqrt(2) ** steps[::2]:
                rows.append(np.exp(-0.5 * ((shares - at[:, None]) / own) ** 2))
                odds.append(np.full(at.size, self.log_odds[each] - math.log(_FINER**2 / 2)))
                places.append(at)
        kinds = [self.kinds[each] for each in kept]
        kinds += ["peak"] * (sum(map(len, rows)) - kept.size)
        return Candidates(np.vstack(rows), np.concatenate(odds), np.concatenate(places), kinds)


# From chosen candidates to the log evidence with all else learned anew; and to the data and each candidate's
# image, as columns, whitened against all but the features.
Relearn = Callable[[tuple[int, ...]], tuple[float, Array, Array]]


def search(candidates: Candidates, relearn: Relearn) -> tuple[Array, list[int]]:
    """The candidates' variances, where 1 is a feature's own a priori, and each feature's likeliest.

    A soft jump stands in for two kinks so well that a search never leaves it, so each kind gets its own.
    """
    relearn = cache(relearn)
    best, kinds = _grown(candidates.log_odds, relearn, _PATIENCE), np.array(candidates.kinds)
    for kind in [each for each in ("jump", "kink") if each in candidates.kinds]:
        odds = np.where(kinds == kind, candidates.log_odds + math.log(len(set(kinds))), -np.inf)
        best = max(best, _grown(odds, relearn, _PATIENCE_ALIKE), key=lambda each: each[0])
    return best[1:]


def _grown(log_odds: Array, relearn: Relearn, patience: int) -> tuple[float, Array, list[int]]:
    def place(others: list[int]) -> tuple[int, float, Array]:
        """One more feature: its best candidate, the log cost of averaging over all, and its variances."""
        frame = np.linalg.qr(np.vstack([images[:, others], np.eye(len(others))]))[0][: len(target)]
        shared = frame.T @ images
        precision = 1 + np.maximum(np.sum(images**2, axis=0) - np.sum(shared**2, axis=0), 0.0)
        pull = target @ images - target @ frame @ shared
        gains = 0.5 * (pull**2 / precision - np.log(precision))
        best = int(np.argmax(logs := gains + log_odds))
        shares = np.exp(logs - logs[best])
        total, shares = logs[best] + math.log(shares.sum()), shares / shares.sum()
        return (
            best,
            total - gains[best],
            np.where(shares > 1e-4, shares, 0.0) * ((pull / precision) ** 2 + 1 / precision),
        )

    chosen: list[int] = []
    top, target, images = relearn(())
    top, found = top + _ANY, (np.zeros(log_odds.size), list[int]())
    while len(chosen) < min(_MOST, len(found[1]) + patience):
        chosen.append(place(chosen)[0])
        for _ in range(3):
            (score, target, images), before, spread = (
                relearn(tuple(sorted(chosen))),
                list(chosen),
                np.zeros(log_odds.size),
            )
            for index in range(len(chosen)):
                chosen[index], cost, more = place(chosen[:index] + chosen[index + 1 :])
                score, spread = score + cost - _EACH, spread + more
            if chosen == before or score < top - _HOPELESS:
                break
        if score > top:
            top, found = score, (spread, list(chosen))
    return top, *found
