"""The radial attraction of one cell on a sphere, in the units and terms of `cells`.

A slice at radius a attracts a station at radius r, an angle ψ away, with a²(r − a·cos ψ)/ℓ³ per steradian,
where ℓ is the distance between them. Far cells take a 2×2 Gauss rule. No fixed rule serves a near cell, since
the integrand tends to a spike as the slice rises to the station. But a whole cap around the station attracts
with 2π·P(ψ), where

    P(ψ) = (a/r)²·((a − r·cos ψ)/ℓ + sign(r − a)),

so by Stokes' theorem the cell attracts with ∮ P(ψ) dα around its edge, α being the azimuth from the station.
That integrand is bounded at every depth, and its points are graded towards the station.

A cell is placed by its longitude less the station's, its latitude, and the station's latitude, in radians.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from regtr.core.operator import Apply, Array
from regtr.physics.gravity.cells import Cell, Place, gauss, off_zero

EARTH_RADIUS = 6378.137  # km

_NEAR = 5.0  # in cell sides: beyond it the 2×2 rule is good to about 1e-5 of the cell's attraction
_EDGE_POINTS = 12  # on each half of an edge
_ROUGH_EDGE_POINTS = 5


def haversine_of(longitude: Array, latitude: Array, station: Array) -> Array:
    """sin²(ψ/2)."""
    across = np.cos(latitude) * np.cos(station)
    return np.sin((latitude - station) / 2) ** 2 + across * np.sin(longitude / 2) ** 2


def _graded(low: Array, high: Array, centre: Array, scale: Array, count: int) -> tuple[Array, Array]:
    """Points and weights on [low, high], along a new first axis, that crowd within `scale` of `centre`."""
    # An edge through the station itself subtends no angle there, and needs no grading.
    scale = np.where(scale < 1e-9 * (high - low), high - low, scale)
    start, end = np.arcsinh((low - centre) / scale), np.arcsinh((high - centre) / scale)
    middle = np.where((start < 0) & (end > 0), 0.0, (start + end) / 2)
    t, w = ((gauss(count)[0] + 1) / 2)[:, None], (gauss(count)[1] / 2)[:, None]
    angle = np.concatenate([start + (middle - start) * t, middle + (end - middle) * t])
    weight = np.concatenate([(middle - start) * w, (end - middle) * w])
    return centre + scale * np.sinh(angle), scale * np.cosh(angle) * weight


def _attraction(points: Iterable[tuple[Array, Array]], radius: float, d: Array) -> Array:
    """Of point masses, each given by sin²(ψ/2) and its solid angle."""
    a = radius - d
    total = np.zeros((), np.result_type(d, np.float32))
    for haversine, area in points:
        cube = 4 * radius * a * haversine
        cube += d * d
        cube *= np.sqrt(cube)
        pull = 2 * a * haversine
        pull += d
        pull *= area * a * a
        pull /= cube
        pull += total
        total = pull
    return total


def _around(haversine: Array, turn: Array, r: float, d: Array) -> Array:
    """∮ P(ψ) dα, from sin²(ψ/2) and dα at points on an outline."""
    depth = off_zero(d)[..., None, :]
    a = r - depth
    cap = (2 * r * haversine - depth) / np.sqrt(depth * depth + 4 * r * a * haversine)
    return ((a / r) ** 2 * (cap + np.sign(depth)) * turn).sum(axis=-2)


@dataclass(frozen=True)
class _OnSphere(Cell):
    radius: float  # of the stations, km
    closed_form = False

    def seen(self, d: Array, height: float | Array) -> Array:
        # The attraction depends on the ratio of the two radii alone.
        return d * (self.radius / (EARTH_RADIUS + height))


class _Points(_OnSphere):
    """A Gauss rule, placed by a clearance and then by sin²(ψ/2) and the solid angle of each point in turn."""

    def sheet(self, place: Place, d: Array) -> Array:
        return _attraction(zip(place[1::2], place[2::2], strict=True), self.radius, d)

    def clearance(self, place: Place) -> Array:
        return place[0]


class _Outline(_Points):
    """Placed by a clearance, and by sin²(ψ/2) and dα along the outline, each shaped (points, cells)."""

    def sheet(self, place: Place, d: Array) -> Array:
        return _around(place[1], place[2], self.radius, d)


@dataclass(frozen=True)
class Tesseroid(_OnSphere):
    width: float  # in longitude
    length: float  # in latitude
    name = "tesseroids"

    @property
    def reach(self) -> float:
        """The angle from the station beyond which one Gauss rule serves."""
        # Stokes' theorem fails for a cell that holds the station's antipode, hence the upper limit.
        return min(_NEAR * max(self.width, self.length), 1.7)

    def sheet(self, place: Place, d: Array) -> Array:
        return self.sheets(place)(d)

    def sheets(self, place: Place) -> Apply:
        longitude, latitude, station = place
        south, north = self._sides(latitude)
        points = []
        for side in (-1, 1):
            at = (south + north) / 2 + side * (north - south) / 12**0.5
            area = np.cos(at) * (north - south) * self.width / 4
            points += [
                (haversine_of(longitude + k * self.width / 12**0.5, at, station), area) for k in (-1, 1)
            ]

        near = haversine_of(*place) < np.sin(self.reach / 2) ** 2 * (1 + 1e-9)
        if not near.any():
            return partial(_attraction, points, self.radius)
        outline = self._outline(*(np.broadcast_to(part, near.shape)[near] for part in place))

        def sheet(d: Array) -> Array:
            total = _attraction(points, self.radius, d)
            total[..., near] = _around(*outline, self.radius, np.broadcast_to(d, total.shape)[..., near])
            return total

        return sheet

    def rough(self, place: Place, order: int) -> tuple[Cell, Place]:
        if not order:
            return _Outline(self.radius), (
                self.clearance(place),
                *self._outline(*place, count=_ROUGH_EDGE_POINTS),
            )
        longitude, latitude, station = place
        (south, north), parts = self._sides(latitude), [self.clearance(place)]
        across = [
            (np.sin((longitude + t * self.width / 2) / 2) ** 2, w) for t, w in zip(*gauss(order), strict=True)
        ]
        for t, weight in zip(*gauss(order), strict=True):
            at = (south + north) / 2 + t * (north - south) / 2
            along, cosines = np.sin((at - station) / 2) ** 2, np.cos(at) * np.cos(station)
            area = weight * np.cos(at) * (north - south) * self.width / 4
            for square, factor in across:
                parts += [along + cosines * square, factor * area]
        return _Points(self.radius), tuple(parts)

    def distance(self, place: Place) -> Array:
        return 2 * EARTH_RADIUS * np.sqrt(np.abs(haversine_of(*place)))  # the chord

    def clearance(self, place: Place) -> Array:
        longitude, latitude, station = place
        east = (np.abs(_wrapped(longitude)) - self.width / 2) * np.cos(station)
        north = np.abs(latitude - station) - self.length / 2
        return self.radius / 2 * np.minimum(np.abs(np.maximum(east, north)), 1.0)

    def _sides(self, latitude: Array) -> tuple[Array, Array]:
        half = self.length / 2
        return np.maximum(latitude - half, -np.pi / 2), np.minimum(latitude + half, np.pi / 2)

    def _outline(
        self, longitude: Array, latitude: Array, station: Array, *, count: int = _EDGE_POINTS
    ) -> tuple[Array, Array]:
        """sin²(ψ/2) and dα at points around each cell, shaped (points, cells)."""
        longitude = _wrapped(longitude)
        west, east = longitude - self.width / 2, longitude + self.width / 2
        south, north = self._sides(latitude)
        sin0, cos0 = np.sin(station), np.cos(station)
        haversines, turns = [], []

        def add(lon: Array, lat: Array, swept: Array) -> None:
            haversine = haversine_of(lon, lat, station)
            haversines.append(haversine)
            turns.append(swept / np.maximum(4 * haversine * (1 - haversine), 1e-300))

        for sign, lon in ((1, east), (-1, west)):
            lon = np.where(np.abs(lon) < 1e-9 * self.width, 0.0, lon)
            nearest = np.arctan2(sin0, cos0 * np.cos(lon))
            lat, step = _graded(south, north, nearest, np.abs(np.sin(lon) * cos0), count)
            add(lon, lat, sign * np.sin(lon) * cos0 * step)
        for sign, lat in ((1, south), (-1, north)):
            lat = np.where(np.abs(lat - station) < 1e-9 * self.length, station, lat)
            cos = np.where(np.abs(lat) < np.pi / 2 - 1e-12, np.cos(lat), 0.0)  # an edge at a pole is a point
            scale = np.minimum(np.abs(lat - station) / np.sqrt(np.abs(cos * cos0) + 1e-300), 1.0)
            lon, step = _graded(west, east, np.zeros(()), scale, count)
            swept = 2 * cos * sin0 * np.sin(lon / 2) ** 2 - np.sin(lat - station) * np.cos(lon)
            add(lon, lat, sign * cos * swept * step)
        return np.concatenate(haversines), np.concatenate(turns)


class RadialLine(Tesseroid):
    """A cell's mass gathered on the radius through its centre."""

    name = "radial line cells"
    singular = True

    def sheets(self, place: Place) -> Apply:
        cell, point = self.rough(place, 1)
        return cell.sheets(point)

    def rough(self, place: Place, order: int) -> tuple[Cell, Place]:
        (south, north), haversine = self._sides(place[1]), haversine_of(*place)
        area = (np.sin(north) - np.sin(south)) * self.width
        return _Points(self.radius), (self.radius * np.sqrt(np.abs(haversine)), haversine, area)

    def clearance(self, place: Place) -> Array:
        return self.radius * np.sqrt(haversine_of(*place))


def _wrapped(longitude: Array) -> Array:
    return longitude - 2 * np.pi * np.round(longitude / (2 * np.pi))
