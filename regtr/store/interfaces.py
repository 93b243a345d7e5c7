"""What a stored gravity result says of its interfaces: the one reading that reports and exports share."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from regtr.core import units
from regtr.core.operator import Array, Mask
from regtr.problems.gravity.fields import interpolate
from regtr.problems.gravity.frame import KM_PER_DEGREE
from regtr.store.labelled import CF_UNITS
from regtr.store.result import Result

# A cell is sensed within one depth of a station, where its signal has fallen to a third. So it is within this
# many mean spacings, which leaves no pinholes between stations at random: 1.5 leaves one cell in 1,000.
_SPACINGS = 2.0
_DEGREE = 4  # of a regional field that is a polynomial
_OF_ONE_INTERFACE = (
    *("solution", "initial_guess", "true_solution", "posterior_samples", "outcrop", "spike"),
    *("band_", "constraint_", "cv_", "known_", "next_wells"),
)


@dataclass(frozen=True)
class Interface:
    name: str  # empty where it is the only one
    result: Result  # with this interface's arrays under the plain names
    is_main: bool  # the first unknown one, whose arrays have the plain names as stored
    top: Array | None  # the depth of the interface above, or of the ground where the result knows it

    @property
    def is_known(self) -> bool:
        return not self.is_main and "band_lower" not in self.result.arrays

    @property
    def thickness(self) -> Array:
        """Of the layer above it. Where nothing is known to lie above, that starts at height 0."""
        return self.result.x - (0.0 if self.top is None else self.top)


def has_interface(result: Result) -> bool:
    """Whether the solution is a length: the depth of an interface."""
    unit = units.parse(result.summary["quantities"]["solution"]["unit"])
    return unit is not None and unit.dimension == units.LENGTH


def is_spherical(result: Result) -> bool:
    return result.x.ndim == 2 and result.summary["quantities"]["y"]["unit"] in CF_UNITS


def interfaces(result: Result) -> list[Interface]:
    """From the top down."""
    arrays, top = result.arrays, _ground(result)
    names = [str(name) for name in arrays.get("interface_names", ())]
    if len(names) < 2:
        return [Interface("", result, True, top)]
    # A layer that pinches out everywhere makes two alike, and the known one has no band.
    alike = [name for name in names if np.array_equal(arrays[f"{name}.solution"], result.x, equal_nan=True)]
    main, found = min(alike, key=lambda name: f"{name}.band_lower" not in arrays), []
    for name in names:
        view = result if name == main else _renamed(result, name)
        found.append(Interface(name, view, name == main, top))
        top = view.x
    return found


def _renamed(result: Result, name: str) -> Result:
    arrays, summary = (
        {key: None if key.startswith(_OF_ONE_INTERFACE) else value for key, value in table.items()}
        | {key.removeprefix(f"{name}."): value for key, value in table.items() if key.startswith(f"{name}.")}
        for table in (result.arrays, result.summary)
    )
    summary |= {key: result.summary.get(key) for key in ("band_kind", "band_level")}
    held = {key: values for key, values in arrays.items() if values is not None}
    return replace(result, summary=summary, arrays=held)


def _ground(result: Result) -> Array | None:
    arrays = result.arrays
    if "ground_depth" in arrays or not result.config.get("problem", {}).get("reference_follows_ground"):
        return arrays.get("ground_depth")
    heights = arrays["station_height"].ravel()  # all that release 1.0.0 kept of it
    is_there = np.isfinite(heights)
    ground = interpolate(station_places(result)[is_there], -heights[is_there], cell_places(result))
    return ground.reshape(result.x.shape)


def cell_places(result: Result) -> Array:
    """A row for each cell: its x and y, or its distance along a profile."""
    axes = [result.arrays[axis] for axis in ("xy" if result.x.ndim == 2 else "s")]
    return np.column_stack([grid.ravel() for grid in np.meshgrid(*axes)])


def station_places(result: Result) -> Array:
    """Likewise for each datum, blank or not."""
    arrays = result.arrays
    if "station_x" in arrays:
        return np.column_stack([arrays["station_x"], arrays["station_y"]])
    return cell_places(result) if result.x.ndim == 2 else arrays["t"][:, None]


def regional_on_cells(result: Result) -> Array:
    """A polynomial stays one. Any other field is linear between the stations, and its plane beyond them."""
    values = result.arrays["regional"]
    if values.ndim == 2 or not (is_there := np.isfinite(values)).any():
        return values if values.ndim == 2 else np.full(result.x.shape, np.nan)
    places, values = station_places(result)[is_there], values[is_there]
    middle, size = (
        places.mean(axis=0),
        np.ptp(places) if places.shape[1] == 1 else np.ptp(places, axis=0).max(),
    )
    at_stations, at_cells = ((at - middle) / (size or 1.0) for at in (places, cell_places(result)))
    for degree in (_DEGREE, 1):
        powers = [each for each in product(range(degree + 1), repeat=places.shape[1]) if sum(each) <= degree]
        terms = np.column_stack([np.prod(at_stations**each, axis=1) for each in powers])
        weights, _, rank, _ = np.linalg.lstsq(terms, values, rcond=1e-6)
        rest = values - terms @ weights
        if rank == len(powers) < values.size / 2 and rest.std() <= 1e-2 * values.std():
            break
    smooth = sum(
        weight * np.prod(at_cells**each, axis=1) for weight, each in zip(weights, powers, strict=True)
    )
    return np.reshape(smooth + interpolate(at_stations, rest, at_cells), result.x.shape)


def sensed(result: Result) -> Mask:
    """The cells that some station senses. The others' depths are the prior's, or the start's."""
    arrays, is_there = result.arrays, np.isfinite(result.arrays["data"]).ravel()
    if not is_there.any() or (arrays["data"].ndim == 2 and is_there.all()):
        return np.ones(result.x.shape, bool)
    from scipy.spatial import KDTree

    stations, cells = (_in_km(result, at) for at in (station_places(result)[is_there], cell_places(result)))
    apart, nearest = KDTree(stations).query(cells)
    # The depth is that under the station, since a far cell could run deep enough to vouch for itself.
    under = KDTree(cells).query(stations)[1]
    level = result.config.get("problem", {}).get("height") or 0.0
    heights = arrays["station_height"].ravel()[is_there] if "station_height" in arrays else level
    depths = np.nan_to_num(result.x.ravel()[under] + heights)
    reach = np.maximum(depths, _SPACINGS * _spacing(result, stations, cells))
    return np.reshape(apart <= reach[nearest], result.x.shape)


def _in_km(result: Result, places: Array) -> Array:
    if not is_spherical(result):
        stretch = (result.summary.get("crs") or {}).get("stretch", 1.0)
        return places * (stretch if result.x.ndim == 2 else 1.0)
    east, north = np.radians(places.T)
    on_globe = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return math.degrees(KM_PER_DEGREE) * np.column_stack(on_globe)


def _spacing(result: Result, stations: Array, cells: Array) -> float:
    """The stations' mean, over the cells that lie among them; at least a cell's size."""
    if result.x.ndim == 1:
        return float(max(np.ptp(stations) / max(len(stations) - 1, 1), np.median(np.diff(cells[:, 0]))))
    from scipy.spatial import ConvexHull, QhullError

    grid = cells.reshape(*result.x.shape, -1)
    dy, dx = (float(np.linalg.norm(np.diff(grid, axis=axis), axis=-1).mean()) for axis in (0, 1))
    if result.arrays["data"].ndim == 2:
        return max(dx, dy)
    x, y = result.arrays["x"], result.arrays["y"]
    try:
        area = ConvexHull(station_places(result) / (x[1] - x[0], y[1] - y[0])).volume * dx * dy
    except QhullError:  # they stand in a line
        area = 0.0
    return max(math.sqrt(area / len(stations)), dx, dy)
