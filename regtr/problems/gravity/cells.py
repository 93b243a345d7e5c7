"""The cells of a profile or a surface, and where other points lie among them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from regtr.core.interpolation import grid_interpolation, linear_basis
from regtr.core.operator import Array, Mask
from regtr.problems.gravity.frame import KM_PER_DEGREE, Frame
from regtr.problems.gravity.readings import Readings
from regtr.problems.gravity.traverse import Traverse
from regtr.problems.measured import Columns


def near_longitude(longitude: Array, centre: float) -> Array:
    return longitude - 360 * np.round((longitude - centre) / 360)


@dataclass(frozen=True)
class Cells:
    nodes: Mapping[str, Array]  # the centres along x and, on a surface, y; in km or degrees
    source: Readings | None = None  # the stations' file, whose units the other files share
    line: Traverse | None = None  # of a profile whose files give map points

    @property
    def is_surface(self) -> bool:
        return "y" in self.nodes

    @property
    def is_spherical(self) -> bool:
        return self.is_surface and self.frame.is_geographic

    @property
    def frame(self) -> Frame:
        return self.source.frame if self.source else Frame()

    @property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.nodes.values())

    @property
    def file_axes(self) -> str:
        return "xy" if self.is_surface or self.line else "x"

    @cached_property
    def centres(self) -> Columns:
        """One for each unknown."""
        grids = np.meshgrid(*self.nodes.values())
        return {axis: grid.ravel() for axis, grid in zip(self.nodes, grids, strict=True)}

    @cached_property
    def edges(self) -> dict[str, Array]:
        return {
            axis: np.r_[1.5 * s[0] - 0.5 * s[1], (s[:-1] + s[1:]) / 2, 1.5 * s[-1] - 0.5 * s[-2]]
            for axis, s in self.nodes.items()
        }

    @property
    def steps(self) -> tuple[float, float]:
        """A surface's dx and dy in km on the ground; on a sphere, at the middle latitude."""
        dx, dy = (float(axis[1] - axis[0]) for axis in self.nodes.values())
        if not self.is_spherical:
            return dx * self.frame.stretch[0], dy * self.frame.stretch[1]
        return dx * KM_PER_DEGREE * math.cos(math.radians(self.nodes["y"].mean())), dy * KM_PER_DEGREE

    def located(self, columns: Columns) -> Columns:
        """A file's points in the cells' coordinates. Those put on a line gain their distance `off` it."""
        if self.line:
            along, off = self.line.project(columns["x"], columns["y"])
            return {role: column for role, column in columns.items() if role != "y"} | {
                "x": along,
                "off": off,
            }
        if self.is_spherical:
            return columns | {"x": near_longitude(columns["x"], float(self.nodes["x"][[0, -1]].mean()))}
        return columns

    def places(self, points: Columns) -> Array:
        """In the coordinates of the unknowns' space: on a surface, km north and east of the first node."""
        if not self.is_surface:
            return points["x"][:, None]
        east, north = ((points[axis] - s[0]) / (s[1] - s[0]) for axis, s in self.nodes.items())
        return np.column_stack([north * self.steps[1], east * self.steps[0]])

    def contain(self, points: Columns) -> Mask:
        inside = [(ends[0] <= points[axis]) & (points[axis] <= ends[-1]) for axis, ends in self.edges.items()]
        return np.all(inside, axis=0)

    def sampling(self, points: Columns) -> Any:
        """The sparse matrix from the cells to points: linear between centres, and level beyond the last."""
        at = [np.clip(points[axis], s[0], s[-1]) for axis, s in self.nodes.items()]
        if self.is_surface:
            return grid_interpolation(self.nodes["x"], self.nodes["y"], at[0], at[1], 1)
        return linear_basis(self.nodes["x"], at[0])
