"""Write the small data files of the examples and tutorials. They are simulated on finer cells."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, save_npz

from benchmarks import experiment_cases
from regtr.physics.gravity.operators import profile_operator, surface_operator

FOLDER = Path(__file__).parent.parent / "configs" / "data"


def save(name: str, title: str, columns: dict[str, ArrayLike], formats: str) -> None:
    header = f"# Simulated: {title}\n{','.join(columns)}"
    np.savetxt(FOLDER / name, np.column_stack(list(columns.values())), formats, header=header, comments="")


def basin_floor(x: NDArray[np.float64]) -> NDArray[np.float64]:
    return 2.2 * np.exp(-(((x - 10) / 3.2) ** 4)) + 0.9 * np.exp(-(((x - 15.5) / 2.2) ** 2))


def basin(random: np.random.Generator) -> None:
    stations = np.round(np.linspace(0, 24, 61) + random.uniform(-0.1, 0.1, 61), 3)
    edges = np.linspace(0, 24, 481)
    operator = profile_operator(
        edges, stations, height=0.0, contrast=lambda z: 500 * np.exp(-0.25 * z), reference_depth=0
    )
    anomaly = operator.forward(basin_floor((edges[1:] + edges[:-1]) / 2)) + random.normal(0, 0.15, 61)
    columns: dict[str, ArrayLike] = {"distance_m": 1000 * stations, "anomaly_mgal": anomaly}
    save("basin.csv", "a sedimentary basin, with noise of 0.15 mGal", columns, "%.0f,%.3f")
    wells = np.array([6.5, 9.0, 12.0, 16.0])
    columns = {"distance_m": 1000 * wells, "depth_m": 1000 * basin_floor(wells)}
    save("basin_wells.csv", "wells that reach the basement", columns, "%.0f,%.0f")


def moho(random: np.random.Generator) -> None:
    def depth(lon: NDArray[np.float64], lat: NDArray[np.float64]) -> NDArray[np.float64]:
        root = 22 * np.exp(-(((lon - 19 - 0.3 * (lat - 40)) / 2) ** 2) - ((lat - 40) / 4.5) ** 4)
        return 35 + root - 12 * np.exp(-((lon - 25) ** 2 + (lat - 37) ** 2) / 5)

    lon, lat = np.linspace(10, 30, 121), np.linspace(32, 48, 97)
    operator = surface_operator(
        lon, lat, height=10.0, contrast=400.0, reference_depth=35.0, cell="prism", sphere=True
    )
    anomaly = operator.forward(depth(lon, lat[:, None]).ravel()).reshape(lat.size, -1)[::3, ::3].ravel()
    east, north = np.meshgrid(lon[::3], lat[::3])
    columns: dict[str, ArrayLike] = {"lon": east.ravel(), "lat": north.ravel()}
    columns["bouguer_mgal"] = anomaly + random.normal(0, 2, anomaly.size)
    save("moho.csv", "a crustal root seen from 10 km, with noise of 2 mGal", columns, "%.1f,%.1f,%.2f")
    at = np.round(random.uniform([14, 34], [27, 46], (15, 2)), 2).T
    columns = {"lon": at[0], "lat": at[1], "depth_km": depth(*at) + random.normal(0, 1, 15)}
    save("moho_seismic.csv", "seismic Moho depths, good to 1 km", columns, "%.2f,%.2f,%.1f")


def observed(
    anomaly: NDArray[np.float64], latitude: NDArray[np.float64], metres: NDArray[np.float64]
) -> NDArray[np.float64]:
    """In mGal: WGS84's normal gravity, to second order in height, a slab of 2670 kg/m³, and the anomaly."""
    sine = np.sin(np.radians(latitude)) ** 2
    normal = 978032.53359 * (1 + 0.00193185265 * sine) / np.sqrt(1 - 0.00669437999 * sine)
    free_air = (0.3087691 - 0.0004398 * sine) * metres - 7.2125e-8 * metres**2
    return normal - free_air + 2e5 * np.pi * 6.6743e-11 * 2670 * metres + anomaly


def valley(random: np.random.Generator) -> None:
    """A valley between two ranges. Its fill has a contrast of 380 kg/m³ and is up to 1.9 km thick."""

    def axis(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        return (y - 12 - 0.25 * (x - 16) - 1.2 * np.sin(x / 5)) / 6

    def ground(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        ranges = 0.6 * (1 - np.exp(-((axis(x, y) / 1.5) ** 4))) * (1 + 0.25 * np.sin(x / 3 + y / 5))
        return 1.1 + 0.004 * x + ranges

    def fill(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
        along = 2 * np.exp(-(((x - 12) / 6) ** 2)) + 1.2 * np.exp(-(((x - 23) / 4) ** 2))
        return np.maximum(along * np.exp(-((1.4 * axis(x, y)) ** 2)) - 0.08, 0)

    step = 0.25
    x, y = np.arange(0, 32.1, step), np.arange(0, 24.1, step)
    east, north = (part.ravel() for part in np.meshgrid(x, y))
    heights, at = ground(east, north), random.choice(east.size, 300, replace=False)
    operator = surface_operator(
        x,
        y,
        stations=(east[at], north[at]),
        height=heights[at],
        contrast=380.0,
        reference_depth=-heights,
        cell="prism",
    )
    regional = -140 + 0.2 * east - 0.15 * north + 2 * np.sin(east / 14 + north / 18)
    anomaly = operator.forward(fill(east, north) - heights) + regional[at] + random.normal(0, 0.15, at.size)
    anomaly[40] += 6  # a misread gravimeter
    latitude = 38.984 + north[at] / 111.0
    columns: dict[str, ArrayLike] = {
        "station": np.arange(at.size) + 101,
        "easting_m": 412_000 + 1000 * east[at],
        "northing_m": 4_315_000 + 1000 * north[at],
        "height_m": 1000 * heights[at],
        "latitude": latitude,
        "observed_mgal": observed(anomaly, latitude, 1000 * heights[at]),
        "bouguer_mgal": anomaly,
    }
    title = "gravity over a valley, with noise of 0.15 mGal and one blunder"
    save("valley_stations.csv", title, columns, "%d,%.0f,%.0f,%.1f,%.6f,%.2f,%.2f")

    at = random.choice(np.flatnonzero(fill(east, north) > 0.05), 16, replace=False)
    basement = fill(east[at], north[at]) + random.normal(0, 0.01, at.size)
    is_short = np.arange(at.size) < 3
    columns = {
        "well": np.arange(at.size) + 1,
        "easting_m": 412_000 + 1000 * east[at],
        "northing_m": 4_315_000 + 1000 * north[at],
        "drilled_m": 1000 * basement * np.where(is_short, 0.6, 1),
        "ended_in_fill": is_short,
    }
    save(
        "valley_wells.csv",
        "wells in the valley, with depths from the ground",
        columns,
        "%d,%.0f,%.0f,%.0f,%d",
    )


def margin(random: np.random.Generator) -> None:
    """A rifted margin: the crust thins from 34 to 9 km under a wedge of sediments that is up to 6 km
    thick."""

    def sea_floor(x: NDArray[np.float64]) -> NDArray[np.float64]:
        return 2.05 + 1.95 * np.tanh((x - 130) / 35)

    def basement(x: NDArray[np.float64]) -> NDArray[np.float64]:
        blocks = 1 + 0.18 * np.sin(x / 7.5) * np.exp(-(((x - 150) / 70) ** 2))
        return sea_floor(x) + 0.6 + 5 * np.exp(-(((x - 125) / 55) ** 2)) * blocks

    def moho(x: NDArray[np.float64]) -> NDArray[np.float64]:
        return 24.5 - 10.5 * np.tanh((x - 125) / 55)

    x, edges = np.linspace(0, 320, 129), np.linspace(0, 320, 1281)
    anomaly = random.normal(0, 0.4, x.size)
    for depth, contrast, reference in ((sea_floor, 1270.0, 2.0), (basement, 450.0, 5.0), (moho, 480.0, 25.0)):
        operator = profile_operator(
            edges, x, height=0.0, contrast=contrast, reference_depth=reference, padding=5000
        )
        anomaly += operator.forward(depth((edges[1:] + edges[:-1]) / 2))
    columns: dict[str, ArrayLike] = {"distance_km": x, "free_air_mgal": anomaly, "sea_floor_km": sea_floor(x)}
    save(
        "margin.csv",
        "a ship's line across a rifted margin, with noise of 0.4 mGal",
        columns,
        "%.1f,%.2f,%.3f",
    )
    for name, depth, count, error in (("basement", basement, 8, 0.05), ("moho", moho, 7, 0.4)):
        at = np.round(np.linspace(20, 300, count) + random.uniform(-8, 8, count))
        columns = {"distance_km": at, "depth_km": depth(at) + random.normal(0, error, count)}
        save(f"margin_{name}.csv", f"seismic depths, good to {error} km", columns, "%.0f,%.2f")


def rays(random: np.random.Generator) -> None:
    """Parallel rays through 20 × 20 pixels. The data are the exact chords of two discs."""
    angle, offset = np.meshgrid(np.arange(12) * np.pi / 12, np.linspace(-10.9, 10.9, 23), indexing="ij")
    normal, along = np.exp(1j * angle).reshape(-1, 1), np.arange(-15, 15, 0.01)
    points = 9.5 + 9.5j + normal * (offset.reshape(-1, 1) + 1j * along)
    column, row = np.round(points.real).astype(int), np.round(points.imag).astype(int)
    inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < 20)
    entries = np.full(inside.sum(), 0.01), (np.nonzero(inside)[0], (20 * row + column)[inside])
    save_npz(FOLDER / "rays.npz", csr_array(entries, (angle.size, 400)).astype(np.float32))

    def chords(centre: complex, radius: float) -> NDArray[np.float64]:
        distance = offset - ((centre - 9.5 - 9.5j) * np.exp(-1j * angle)).real
        return 2 * np.sqrt(np.maximum(radius**2 - distance**2, 0))

    data = chords(9.5 + 9.5j, 8) + chords(12 + 7j, 3) + random.normal(0, 0.3, angle.shape)
    header = "Simulated: a row for each of 12 directions, with noise of 0.3"
    np.savetxt(FOLDER / "sinogram.csv", data, "%.2f", ",", header=header)


def decay(random: np.random.Generator) -> None:
    """The model is that of configs/models/decay.py, integrated on a finer grid."""
    times, s = np.linspace(0.05, 4, 80), np.linspace(0, 1, 2001)
    rate = 0.5 + 2 * s**2
    signal = np.exp(-np.outer(times, rate)) @ np.r_[0.5, np.ones(1999), 0.5] / 2000
    save(
        "decay.csv",
        "a decay curve, with noise of 0.001",
        {"time": times, "signal": signal + random.normal(0, 1e-3, 80)},
        "%.2f,%.5f",
    )


def projection(random: np.random.Generator) -> None:
    """(1 − r²)ᵏ projects to cₖ(1 − t²)^(k + ½), and the flame is 6r²(1 − r²)² + 0.3(1 − r²)²."""
    offset = np.linspace(0, 1, 101)
    signal = 6.3 * 16 / 15 * (1 - offset**2) ** 2.5 - 6 * 32 / 35 * (1 - offset**2) ** 3.5
    columns: dict[str, ArrayLike] = {"offset": offset, "signal": signal + random.normal(0, 0.005, 101)}
    save("projection.csv", "a hollow flame seen from the side, with noise of 0.005", columns, "%.2f,%.4f")


def echoes(random: np.random.Generator) -> None:
    """Log-normal peaks: 40% of the signal at 10 ms and 60% at 200 ms, each with a σ of 0.15 decade."""
    times = np.round(np.geomspace(2e-4, 3, 200), 7)
    roots, shares = np.polynomial.hermite_e.hermegauss(40)
    signal = sum(
        part * np.exp(-times[:, None] / (peak * 10 ** (0.15 * roots))) @ shares / shares.sum()
        for part, peak in ((0.4, 0.01), (0.6, 0.2))
    )
    columns: dict[str, ArrayLike] = {"time_s": times, "echo": signal + random.normal(0, 0.005, 200)}
    save("echoes.csv", "an NMR decay with T2 near 10 and 200 ms, with noise of 0.005", columns, "%.7f,%.4f")


def impedance(random: np.random.Generator) -> None:
    """Two Cole–Cole arcs, of 30 Ω at 1 ms and 50 Ω at 0.1 s."""
    frequency = np.logspace(-2, 5, 71)
    z = sum(r / (1 + (2j * np.pi * frequency * tau) ** 0.8) for r, tau in ((30, 1e-3), (50, 0.1)))
    real, imaginary = np.array([np.real(z), np.imag(z)]) + random.normal(0, 0.1, (2, 71))
    columns: dict[str, ArrayLike] = {"frequency_hz": frequency, "real_ohm": real, "imaginary_ohm": imaginary}
    save("impedance.csv", "two arcs at 1 ms and 0.1 s, with noise of 0.1 ohm", columns, "%.6g,%.3f,%.3f")


def deer(random: np.random.Generator) -> None:
    time, echo = experiment_cases.deer().columns(random).values()
    title = "distances of 3.3 and 4.3 nm, depth 0.3, 150 uM, zero time 0.07 us, with noise of 0.01"
    save("deer.csv", title, {"time_us": time, "echo": echo}, "%.2f,%.4f")


def cell(random: np.random.Generator) -> None:
    names = ("frequency_hz", "real_ohm", "imaginary_ohm")
    columns: dict[str, ArrayLike] = dict(
        zip(names, experiment_cases.impedance().columns(random).values(), strict=True)
    )
    title = "arcs of 30 and 50 ohm in series with 10 ohm and 2 uH, with noise of 0.1 ohm"
    save("cell.csv", title, columns, "%.6g,%.3f,%.3f")


def counts(random: np.random.Generator) -> None:
    position, photons = experiment_cases.counts().columns(random).values()
    title = "two blurred lines of areas 12 and 7, on a background of 6 counts"
    save("counts.csv", title, {"position": position, "photons": photons}, "%.2f,%d")


if __name__ == "__main__":
    for make in (basin, moho, valley, margin, rays, decay, projection, echoes, impedance, deer, cell, counts):
        make(np.random.default_rng(0))
