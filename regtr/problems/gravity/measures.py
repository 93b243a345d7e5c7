"""What `derived` reads off a gravity survey: volumes, and depths at sites."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from regtr.config.derived import ALL, Quantity
from regtr.errors import InputError, suggest
from regtr.model.model import Functional
from regtr.problems.base import Context
from regtr.problems.derived import Measures
from regtr.problems.gravity.cells import Cells, near_longitude
from regtr.problems.gravity.layers import Layer
from regtr.problems.gravity.polygons import share_inside
from regtr.problems.gravity.terms import answer_names


@dataclass(frozen=True)
class SurveyMeasures(Measures):
    layers: list[Layer]
    cells: Cells
    context: Context

    def _layer(self, entry: Quantity, key: str) -> Layer:
        unknown = {each.name: each for each in self.layers if not each.is_known}
        if entry.interface is None:
            return next(iter(unknown.values()))
        if "" in unknown:
            raise InputError("this problem has no `interfaces`; remove this key", key=f"{key}.interface")
        if entry.interface not in unknown:
            raise InputError(
                f"no unknown interface has this name. {suggest(entry.interface, unknown)}",
                key=f"{key}.interface",
            )
        return unknown[entry.interface]

    def answer(self, entry: Quantity, key: str) -> str:
        return answer_names(self.layers)[self._layer(entry, key).name]

    def locate(self, place: list[float], key: str) -> list[float]:
        if self.cells.is_spherical:
            place = [float(near_longitude(np.array(place[0]), self.cells.nodes["x"].mean())), *place[1:]]
        return super().locate(place, key)

    def at(self, entry: Quantity, key: str) -> Functional:
        return replace(super().at(entry, key), unit="km")

    def volume(self, entry: Quantity, key: str) -> Functional:
        """Positive where the interface lies below the reference. On a profile it is an area."""
        cells = self.cells
        if not cells.is_surface:
            sizes = np.diff(cells.edges["x"])
        else:
            sizes = np.full(cells.size, np.prod(cells.steps))
            if cells.is_spherical:
                sizes *= np.cos(np.radians(cells.centres["y"])) / np.cos(np.radians(cells.nodes["y"].mean()))
        if entry.volume != ALL:
            block = entry.volume.model_dump(exclude_unset=True)  # type: ignore[union-attr]
            sizes = sizes * share_inside(block, cells, self.context, f"{key}.volume")
        above = float(np.sum(sizes * self._layer(entry, key).model.reference))
        volume = Functional.weighing(self.answer(entry, key), sizes, -above)
        return replace(volume, unit="km³" if cells.is_surface else "km²")
