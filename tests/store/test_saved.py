"""`regtr runs`, and results as xarray Datasets."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import regtr

V1 = Path(__file__).parents[1] / "fixtures" / "v1"


def test_runs_lists_the_newest_first_and_says_what_is_not_whole(regtr_cli, tmp_path):
    assert (regtr_cli("runs").exit_code, regtr_cli("runs", "elsewhere").exit_code) == (0, 2)
    names = [f"2026-01-0{day}T10-00-00_{name}" for day, name in enumerate(["a", "[b]", "c", "d"], 1)]
    for name, source in zip(names[::-1], ["run", "run", "run", "sweep"], strict=True):
        shutil.copytree(V1 / source, tmp_path / "results" / name)
    (tmp_path / "results" / names[2] / "summary.json").unlink()
    (tmp_path / "results" / names[3] / "summary.json").write_text("{")
    (tmp_path / "results" / "notes").mkdir()

    listed = [json.loads(line) for line in regtr_cli("runs", "--json").stdout.splitlines()]
    assert [each["folder"] for each in listed] == [str(Path("results", name)) for name in names[::-1]]
    assert [each["status"] for each in listed] == ["unreadable", "unfinished", "converged", "converged"]
    lines = regtr_cli("runs").stdout.splitlines()[1:]
    assert [line.split()[0] for line in lines] == names[::-1]
    assert "4 of 4" in lines[-1]
    assert len(regtr_cli("runs", Path("results", names[0]), "--json").stdout.splitlines()) == 4


def saved_and_opened(result, tmp_path):
    result.to_xarray().to_netcdf(tmp_path / "result.nc", engine="scipy")
    return xarray.load_dataset(tmp_path / "result.nc", engine="scipy")


def test_a_profile_has_its_coordinates_and_units(tmp_path):
    result = regtr.load(V1 / "run")
    dataset = saved_and_opened(result, tmp_path)
    assert dataset.solution.sel(s=result.arrays["s"][7]) == result.x[7]
    assert dataset["data"].sel(t=result.arrays["t"][3]) == result.arrays["data"][3]
    assert [dataset[key].units for key in ("solution", "s", "fitted", "known_depth")] == [
        "km",
        "km",
        "mGal",
        "km",
    ]
    assert dataset.history_residual.sel(k=result.iterations) == result.summary["residual"]
    assert dataset.status == "converged"


def test_a_surface_and_a_sweep(tmp_path):
    result = regtr.load(V1 / "surface")
    dataset = saved_and_opened(result, tmp_path)
    assert dataset.solution.sel(x=result.arrays["x"][2], y=result.arrays["y"][1]) == result.x[1, 2]
    assert dataset["data"].dims == ("y", "x")
    sweep = saved_and_opened(regtr.load(V1 / "sweep"), tmp_path)
    assert sweep.residual.groupby(sweep["problem.noise.delta"]).count().values.tolist() == [2, 2]


@pytest.mark.parametrize("shape", [(4,), (2, 2), (2, 1, 2)])
def test_functions_of_any_shape(shape):
    truth = np.arange(1.0, 5).reshape(shape)
    dataset = regtr.solve(lambda x: 2j * x, 2j * truth, np.zeros(shape), delta=0).to_xarray()
    np.testing.assert_allclose(dataset.solution, truth, rtol=1e-5)
    np.testing.assert_array_equal(dataset["data"].sel(part="imaginary"), 2 * truth.ravel())
