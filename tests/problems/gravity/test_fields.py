"""Grids, tables and formulas in place of numbers."""

import shutil

import numpy as np
import pytest
import yaml
from cases import run

import regtr
from regtr.errors import InputError

X, Y = np.meshgrid(np.arange(8.0), np.arange(6.0))
DEPTH = 2 + np.cos(X / 3 + Y / 2)


@pytest.fixture
def surface(table, attraction):
    value = attraction((X, Y, 0 * X), X, Y, 1, 2, DEPTH, -400)
    data = table("d.csv", x=X, y=Y, value=value)
    return {"type": "gravity_surface", "data": data, "density_contrast": 400, "reference_depth": 2}


@pytest.fixture(params=["grid", "scattered"])
def plane(request, table):
    """A file of a + bx + cy on other points than the cells, which linear interpolation must reproduce."""
    x, y = np.meshgrid(np.linspace(-1, 9, 5), np.linspace(-1, 7, 4))
    if request.param == "scattered":
        x, y = (
            part + np.random.default_rng(seed).uniform(-0.8, 0.8, x.shape) for seed, part in enumerate((x, y))
        )
    return lambda name, a, b, c: table(name, x=x, y=y, value=a + b * x + c * y)


def test_reference_and_contrast_from_files_enter_the_field(surface, plane, built, attraction):
    files = {
        "reference_depth": plane("r.csv", 1.5, 0.1, -0.05),
        "density_contrast": plane("c.csv", 300, 20, 10),
    }
    problem, _ = built(surface | files)
    reference = 1.5 + 0.1 * X - 0.05 * Y
    expected = attraction((X, Y, 0 * X), X, Y, 1, reference, DEPTH, -(300 + 20 * X + 10 * Y))
    np.testing.assert_allclose(problem.operator.forward(DEPTH.ravel()), expected, atol=1e-5)
    np.testing.assert_allclose(problem.start, reference.ravel())


def test_a_contrast_may_vary_sideways_and_with_depth(surface, built, attraction):
    problem, _ = built(
        surface | {"density_contrast": "(300 + 20*x - 10*y)*where(z < 2.5, 1, 0.5)", "padding": 1}
    )
    wide = np.meshgrid(np.arange(-1, 9.0), np.arange(-1, 7.0))
    depth, contrast = (np.pad(part, 1, "edge") for part in (DEPTH, -(300 + 20 * X - 10 * Y)))
    expected = sum(
        attraction((X, Y, 0 * X), *wide, 1, 2, bottom, contrast / 2)
        for bottom in (depth, np.minimum(depth, 2.5))
    )
    np.testing.assert_allclose(problem.operator.forward(DEPTH.ravel()), expected, atol=1e-4)


def test_a_profile_on_a_map_cuts_through_a_grid(table, plane, built):
    along = np.linspace(0, 5, 11)
    data = table("d.csv", x=1 + 0.8 * along, y=5 - 0.6 * along, value=-1 - 0 * along)
    profile = {"type": "gravity_profile", "data": data, "density_contrast": 400}
    problem, _ = built(profile | {"initial_guess": plane("s.csv", 1, 0.2, 0.1)})
    np.testing.assert_allclose(problem.start, 1.7 + 0.1 * along)


def test_a_saved_config_and_a_sweep_run_without_the_files(surface, table, tmp_path, regtr_cli):
    def file(name, values):
        return table(name, x=X, y=Y, value=values)

    problem = surface | {
        "noise": {"sigma": 0.05},
        "initial_guess": file("start.csv", 2 + 0 * X),
        "bounds": [file("low.csv", DEPTH - 0.05 - X), file("high.csv", DEPTH + 0.05 + Y)],
    }
    config = {"problem": problem, "method": {"solver": "irgn", "prior": file("prior.csv", 2 + X / 50)}}
    first = regtr.run(config, tmp_path / "run")
    assert np.all(first.x >= DEPTH - 0.05 - X - 1e-9) and np.all(first.x <= DEPTH + 0.05 + Y + 1e-9)
    assert not np.allclose(first.x, run(problem, solver="irgn").x)
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    done = regtr_cli(
        "sweep", "c.yaml", "--vary", "method.tau=1.5,2", "--jobs", 1, "--no-plots", "--out", "sweep"
    )
    assert done.exit_code == 0, done.output

    for path in tmp_path.glob("*.csv"):
        path.unlink()
    np.testing.assert_array_equal(regtr.run(first.folder / "config.yaml").x, first.x)
    (folder,) = (tmp_path / "sweep").iterdir()
    shutil.rmtree(next((folder / "runs").iterdir()))
    assert regtr_cli("sweep", "--resume", folder, "--jobs", 1, "--no-plots").exit_code == 0


def test_files_that_do_not_fit_are_refused(surface, table, built):
    far = table("far.csv", x=X + 500, y=Y, value=DEPTH)
    with pytest.raises(InputError, match=r"initial_guess.*does not cover"):
        built(surface | {"initial_guess": far})
    with pytest.raises(InputError, match=r"bounds.*no room"):
        built(surface | {"bounds": [table("low.csv", x=X, y=Y, value=DEPTH), 2.5]})
    with pytest.raises(InputError, match=r"bounds\.0\.vaule.*value"):
        run(surface | {"bounds": [{"file": "low.csv", "vaule": 3}, None]})
    with pytest.raises(InputError, match=r"method\.prior.*gravity"):
        run(
            {"kernel": "gaussian_blur", "true_solution": "s", "noise": {"delta": 0.1}},
            solver="irgn",
            prior=far,
        )
