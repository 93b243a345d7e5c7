import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import regtr
from regtr.config.document import Document
from regtr.experiment.schema import read_config
from regtr.problems.base import Context
from regtr.problems.registry import find_type


@pytest.fixture
def table(tmp_path):
    """Writes columns to a file, and gives the block that names them by their roles."""

    def write(name, **columns):
        values = np.column_stack([np.ravel(column) for column in columns.values()])
        np.savetxt(tmp_path / name, values, "%.12g", ",", header=",".join(columns), comments="")
        (tmp_path / name).write_text((tmp_path / name).read_text().replace("nan", ""))
        return {"file": str(tmp_path / name), **{key: key for key in columns}}

    return write


@pytest.fixture
def built(tmp_path):
    """A problem that is not solved, and what building it had to tell."""

    def build(problem):
        config, context = read_config(Document.from_values({"problem": problem})).problem, Context(tmp_path)
        return find_type(config.type).build(config, context), context

    return build


@pytest.fixture(scope="session")
def attraction():
    """Of square prisms between two depths, in mGal, from the textbook's sum over corners."""

    def field(stations, x, y, width, top, bottom, density):
        east, north, height = (np.ravel(part)[:, None] for part in stations)
        x, y, top, bottom, density = (
            part.ravel() for part in np.broadcast_arrays(x, y, top, bottom, density)
        )
        total = 0.0
        for i, j, k in itertools.product((-1, 1), repeat=3):
            a, b, z = x + i * width / 2 - east, y + j * width / 2 - north, (bottom if k > 0 else top) + height
            r = np.sqrt(a**2 + b**2 + z**2)
            corner = np.abs(z) * np.arctan2(a * b, np.abs(z) * r) - a * np.log(r + b) - b * np.log(r + a)
            total = total + i * j * k * corner
        return 6.6743e-3 * total @ density

    return field


@pytest.fixture(scope="session")
def hills(attraction):
    """A basin 1.2 km thick that crops out on a slope, under 150 scattered stations."""

    def ground(x, y):
        return -0.5 - 0.03 * x - 0.15 * np.sin(y / 4)

    def thickness(x, y):
        return np.maximum(1.3 * np.exp(-((x - 10) ** 2 + (y - 8) ** 2) / 20) - 0.1, 0)

    east, north = np.meshgrid(np.arange(0, 20.1, 0.5), np.arange(0, 16.1, 0.5))
    random = np.random.default_rng(0)
    at = random.choice(east.size, 150, replace=False)
    x, y = east.flat[at] + random.uniform(-0.01, 0.01, 150), north.flat[at] + random.uniform(-0.01, 0.01, 150)
    top, height = ground(east, north), -ground(east, north).flat[at]
    value = attraction((x, y, height), east, north, 0.5, top, top + thickness(east, north), -400)
    stations = {"x": x, "y": y, "height": height, "value": value + random.normal(0, 0.05, 150)}
    return SimpleNamespace(
        stations=stations,
        ground=ground,
        thickness=thickness,
        depth=lambda x, y: ground(x, y) + thickness(x, y),
    )


@pytest.fixture
def valley(table, hills):
    data = table("stations.csv", **hills.stations)
    return {
        "type": "gravity_surface",
        "data": data,
        "density_contrast": 400,
        "reference_follows_ground": True,
    }


@pytest.fixture(scope="session")
def section():
    """The anomaly along a line of 2-D cells, by the textbook's formula for a strip, in mGal."""

    def field(stations, edges, top, bottom, density):
        def corner(x, z):
            return z * np.arctan2(x, z) + x * np.log(np.hypot(x, z) + 1e-300)

        left, right = edges[:-1] - stations[:, None], edges[1:] - stations[:, None]
        each = corner(right, bottom) - corner(left, bottom) - corner(right, top) + corner(left, top)
        return 2 * 6.6743e-3 * density * each.sum(axis=1)

    return field


@pytest.fixture
def basin(table, section):
    """A profile over a basin 1.5 km deep, and a function that gives it wells."""

    def depth(x):
        return 1.5 * np.exp(-(((x - 10) / 3) ** 2))

    x, edges = np.linspace(0, 20, 61), np.linspace(-0.2, 20.2, 409)
    value = section(x, edges, 0.0, depth((edges[1:] + edges[:-1]) / 2), -400)
    data = table("g.csv", x=x, value=value + np.random.default_rng(0).normal(0, 0.1, x.size))
    problem = {"type": "gravity_profile", "data": data, "density_contrast": 400}

    def drilled(x, depths=None, **columns):
        x = np.asarray(x, float)
        return {"constraints": table("w.csv", x=x, depth=depth(x) if depths is None else depths, **columns)}

    return SimpleNamespace(problem=problem, depth=depth, drilled=drilled, x=x)


@pytest.fixture
def solved():
    """A run of `bayes`, whose warnings are in its summary."""

    def solve(problem, **blocks):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return regtr.run({"problem": problem, "method": {"solver": "bayes"}, **blocks})

    return solve
