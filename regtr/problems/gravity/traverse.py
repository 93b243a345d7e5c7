"""The best line through stations on a map, along which a profile measures its distances."""

from dataclasses import dataclass

import numpy as np

from regtr.core.operator import Array
from regtr.physics.gravity.tesseroid import EARTH_RADIUS


@dataclass(frozen=True)
class Traverse:
    """A straight line, or on a sphere a great circle. It runs east or north, whichever it does more."""

    origin: Array  # where the distance is 0; on a sphere, a unit vector
    direction: Array
    stretch: tuple[float, float] = (1.0, 1.0)  # km on the ground, which these are in, for a km of the map

    @classmethod
    def through(
        cls, x: Array, y: Array, is_spherical: bool, stretch: tuple[float, float] = (1.0, 1.0)
    ) -> "Traverse":
        points = _in_space(x, y) if is_spherical else np.column_stack([x, y]) * stretch
        middle = points.mean(axis=0)
        direction = np.linalg.svd(points - middle, full_matrices=False)[2][0]
        compass = direction
        if is_spherical:
            middle /= np.linalg.norm(middle)
            direction = direction - (direction @ middle) * middle
            direction /= np.linalg.norm(direction)
            compass = np.array([middle[0] * direction[1] - middle[1] * direction[0], direction[2]])
        # The margin keeps rounding from deciding the way of a line at 45°.
        line = cls(
            middle, direction * np.sign(compass[int(abs(compass[1]) > 1.001 * abs(compass[0]))]), stretch
        )
        return line._from(float(line.project(x, y)[0].min()))

    @property
    def is_spherical(self) -> bool:
        return self.origin.size == 3

    def project(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The distances along the line and from it, in km."""
        if not self.is_spherical:
            east, north = self.direction
            x, y = x * self.stretch[0] - self.origin[0], y * self.stretch[1] - self.origin[1]
            return x * east + y * north, np.abs(y * east - x * north)
        points = _in_space(x, y)
        # From a quarter turn before the start, so that a long line does not wrap round.
        along = (np.arctan2(points @ self.direction, points @ self.origin) + np.pi / 2) % (
            2 * np.pi
        ) - np.pi / 2
        across = np.arcsin(np.clip(points @ np.cross(self.origin, self.direction), -1, 1))
        return EARTH_RADIUS * along, EARTH_RADIUS * np.abs(across)

    def on_map(self, distances: Array) -> tuple[Array, Array]:
        points = np.array([self._from(distance).origin for distance in distances]).T
        if not self.is_spherical:
            return points[0] / self.stretch[0], points[1] / self.stretch[1]
        return np.degrees(np.unwrap(np.arctan2(points[1], points[0]))), np.degrees(
            np.arcsin(points[2].clip(-1, 1))
        )

    def _from(self, distance: float) -> "Traverse":
        if not self.is_spherical:
            return Traverse(self.origin + distance * self.direction, self.direction, self.stretch)
        cos, sin = np.cos(distance / EARTH_RADIUS), np.sin(distance / EARTH_RADIUS)
        return Traverse(cos * self.origin + sin * self.direction, cos * self.direction - sin * self.origin)


def _in_space(longitude: Array, latitude: Array) -> Array:
    east, north = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
