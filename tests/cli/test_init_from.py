"""`regtr init --from`: the config that it writes runs once it has a contrast."""

from pathlib import Path

import numpy as np
import pytest

from regtr.config import yaml_text

LINE = np.linspace(0, 9, 12)
SCATTER = np.random.default_rng(0).uniform(0, [[20], [10]], (2, 50))
NODES = [axis.ravel() for axis in np.meshgrid(np.arange(5.0), np.arange(4.0))]
FILES = {
    "profile": (
        {"Distance (ft)": 3000 * LINE, "elev_m": 100 + LINE, "Free air": LINE, "Bouguer: 2,67 (gu)": -LINE},
        {"type": "gravity_profile"},
        {
            "x": "Distance (ft)",
            "value": "Bouguer: 2,67 (gu)",
            "unit": "ft",
            "value_unit": "gu",
            "height": "elev_m",
        },
    ),
    "no names": (
        {"": LINE, " ": -np.sin(LINE / 3), "  ": 0.1 + 0 * LINE},
        {"type": "gravity_profile"},
        {"x": 1, "value": 2},
    ),
    "line on a map": (
        {"lon": 10 + LINE / 100, "lat": 50 + LINE / 50, "g": -np.sin(LINE / 3)},
        {"type": "gravity_profile"},
        {"x": "lon", "y": "lat", "unit": "degree"},
    ),
    "stations": (
        {"lon": SCATTER[0], "lat": SCATTER[1], "east_km": SCATTER[0], "north_km": SCATTER[1]}
        | {"gravity": 9.8e5 + SCATTER[0], "bouguer": -SCATTER[1] / 9, "std": 0.1 + 0 * SCATTER[0]},
        {"type": "gravity_surface"},
        {"x": "east_km", "y": "north_km", "value": "bouguer", "sigma": "std"},
    ),
    "grid": (
        {"": NODES[0], " ": NODES[1], "  ": -NODES[1]},
        {"type": "gravity_surface"},
        {"x": 1, "y": 2, "value": 3},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_the_config_fits_the_file(regtr_cli, name):
    columns, keys, data = FILES[name]
    table = np.column_stack(list(columns.values()))
    np.savetxt("my: data.csv", table, delimiter=";", header=";".join(columns), comments="")
    assert regtr_cli("init", "--from", "my: data.csv", "configs/a.yaml").exit_code == 0
    problem = yaml_text.parse(Path("configs/a.yaml").read_text("utf-8"))[0]["problem"]
    assert problem.items() >= keys.items()
    assert problem["data"].items() >= data.items()
    assert "density_contrast" in regtr_cli("check", "configs/a.yaml").stderr
    assert regtr_cli("check", "configs/a.yaml", "--set", "problem.density_contrast=400").exit_code == 0


def test_nothing_is_overwritten_or_written_for_a_bad_file(regtr_cli):
    Path("a.csv").write_text("x,g\n0,1\n1,2\n")
    Path("b.csv").write_text("x,g_nT\n0,1\n1,2\n")
    assert [regtr_cli("init", "--from", name).exit_code for name in ("a.csv", "a.csv", "b.csv")] == [0, 2, 2]
    assert [path.name for path in Path().glob("*.yaml")] == ["a.yaml"]
    assert regtr_cli("init").exit_code == 2
