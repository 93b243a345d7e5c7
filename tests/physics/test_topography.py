import numpy as np
import pytest

from regtr.physics.gravity import topography
from regtr.physics.gravity.operators import surface_operator
from regtr.physics.gravity.topography import terrain_attraction

ROCK = 2670


def rough(ny, nx):
    """A kilometre of relief, on a plateau as high."""
    waves = np.hypot(*np.meshgrid(np.fft.rfftfreq(nx), np.fft.fftfreq(ny)))
    noise = np.fft.rfft2(np.random.default_rng(0).normal(size=(ny, nx)))
    ground = np.fft.irfft2(noise / (waves**2 + 1e-3), (ny, nx))
    return 1 + (ground - ground.min()) / np.ptp(ground)


def stations_on(x, y, ground, count):
    """Anywhere within their cells, the corner ones too, and from 10 m inside the rock to 30 m above it."""
    random = np.random.default_rng(1)
    row, column = (np.r_[0, size - 1, random.integers(size, size=count - 2)] for size in ground.shape)
    off = random.uniform(-0.5, 0.5, (2, count))
    places = x[column] + off[0] * (x[1] - x[0]), y[row] + off[1] * (y[1] - y[0])
    return places, ground[row, column] + random.uniform(-0.01, 0.03, count)


@pytest.mark.parametrize(
    ("shape", "dx", "dy", "crowd"),
    [((131, 157), 0.03, 0.03, 1), ((90, 70), 0.1, 0.25, 1), ((3, 2), 1, 1, 99), ((30, 30), 0.5, 0.5, 0)],
)
def test_a_kilometre_of_relief_agrees_with_harmonica(shape, dx, dy, crowd, monkeypatch):
    harmonica = pytest.importorskip("harmonica")
    monkeypatch.setattr(topography, "_CROWD", crowd)
    x, y, ground = dx * np.arange(shape[1]), dy * np.arange(shape[0]), rough(*shape)
    places, heights = stations_on(x, y, ground, 40)
    east, north = (each.ravel() for each in np.meshgrid(x, y))
    prisms = np.c_[east - dx / 2, east + dx / 2, north - dy / 2, north + dy / 2, 0 * east, ground.ravel()]
    at = 1e3 * np.array([*places, heights])
    expected = harmonica.prism_gravity(at, 1e3 * prisms, ROCK + 0 * east, "g_z", parallel=False)
    np.testing.assert_allclose(ROCK * terrain_attraction(x, y, ground, places, heights), expected, atol=0.02)


@pytest.mark.parametrize(("step", "south"), [(0.001, 40), (0.3, -70)])
def test_zones_on_a_sphere_agree_with_every_tesseroid(step, south):
    x, y, ground = step * np.arange(70), south + step * np.arange(45), rough(45, 70) - 1.3
    places, heights = stations_on(x, y, ground, 5)
    keys = {"height": heights, "contrast": ROCK, "reference_depth": 0.0, "cell": "prism", "fast": False}
    expected = surface_operator(x, y, stations=places, sphere=True, **keys).forward(-ground.ravel())
    found = ROCK * terrain_attraction(x, y, ground, places, heights, sphere=True)
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_a_shell_attracts_as_its_mass_at_the_centre():
    x, y, radius = np.arange(-179.0, 180, 2), np.arange(-89.0, 90, 2), 6378.137
    places, heights = (np.array([3.3, -20]), np.array([10.0, -47.2])), np.array([1.0, 1.5])
    mass = 4 / 3 * np.pi * ((radius + 1) ** 3 - radius**3) * ROCK
    found = ROCK * terrain_attraction(x, y, np.ones((90, 180)), places, heights, sphere=True)
    np.testing.assert_allclose(found, 6.6743e-3 * mass / (radius + heights) ** 2, atol=0.02)
