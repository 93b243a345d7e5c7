"""What a release promises: a wheel that works alone, and stored results that open for good."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

import regtr
from regtr.config.document import Document
from regtr.inference.spread import DRAWS
from regtr.store.result import FIGURES
from regtr.sweep.plan import without_idle_keys
from regtr.sweep.trial import try_config

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"


def test_the_wheel_carries_its_examples_and_templates(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    command = [sys.executable, "-m", "regtr", "run", "python_model", "--set", "problem.forward=gone.py:f"]
    keywords = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}, "text": True}
    assert str(tmp_path / "site") in subprocess.run(command, capture_output=True, **keywords).stderr
    assert subprocess.run(command[:-2], capture_output=True, **keywords).returncode == 0
    assert list(tmp_path.glob("results/*/report.html"))


@pytest.fixture(params=["run", "surface", "sweep"])
def stored(request, tmp_path):
    return shutil.copytree(FIXTURES / "v1" / request.param, tmp_path / request.param)


def test_a_version_1_result_opens_and_plots(stored, regtr_cli):
    result = regtr.load(stored)
    assert (result.summary["format_version"], result.status) == (1, "converged")
    assert regtr_cli("plot", stored).exit_code == 0
    assert list(stored.glob("plots/*.png"))
    if stored.name == "sweep":
        assert result.history["problem.noise.delta"].tolist() == [0.1, 0.1, 0.01, 0.01]
        assert [regtr.load(run).status for run in (stored / "runs").iterdir()] == ["converged"] * 4
    else:
        misfit = np.linalg.norm(result.arrays["fitted"] - result.arrays["data"])
        assert misfit == pytest.approx(result.history["residual"][-1])
        assert misfit == pytest.approx(result.summary["residual"])


def test_a_version_1_config_runs_again(stored, regtr_cli):
    assert regtr_cli("run", stored / "config.yaml", "--no-plots").exit_code == 0
    (folder,) = Path("results").iterdir()
    np.testing.assert_allclose(
        regtr.load(folder).history["residual"], regtr.load(stored).history["residual"], rtol=1e-4
    )


def test_a_version_1_sweep_resumes_with_the_runs_that_it_has(tmp_path, regtr_cli):
    folder = shutil.copytree(FIXTURES / "v1" / "sweep", tmp_path / "sweep")
    lost, *kept = sorted((folder / "runs").iterdir())
    solution, summaries = regtr.load(lost).x, [regtr.load(run).summary for run in kept]
    shutil.rmtree(lost)
    assert regtr_cli("sweep", "--resume", folder, "--no-plots").exit_code == 0
    assert sorted((folder / "runs").iterdir()) == [lost, *kept]
    assert [regtr.load(run).summary for run in kept] == summaries
    np.testing.assert_allclose(regtr.load(lost).x, solution, rtol=1e-8)


FREE = ("parameters", "penalty")  # blocks whose keys the schema does not list


def dotted(block, path=""):
    for key, value in block.items():
        name = f"problem[{value['type']}]" if key == "problem" else f"{path}{key}"
        yield path + key
        yield from dotted(value, f"{name}.") if isinstance(value, dict) and key not in FREE else ()


RELEASED = set((FIXTURES / "v1" / "keys.txt").read_text().split())
SOLVERS = sorted(key.partition("=")[2] for key in RELEASED if key.startswith("method.solver="))


@pytest.mark.parametrize(
    ("file", "changes"),
    [(f"tests/fixtures/v1/{name}/config.yaml", {}) for name in ("run", "surface")]
    + [("configs/bakushinsky_pde.yaml", {}), ("configs/python_model.yaml", {"method": {}})]
    + [("configs/p2.yaml", {"problem.kernel": "x", "method": {"solver": name}}) for name in SOLVERS],
)
def test_no_later_key_enters_the_id_of_a_run_that_version_1_could_make(file, changes):
    document = Document.read(ROOT / file).without_claims().with_values(changes)
    assert set(dotted(without_idle_keys(try_config(document).config))) <= RELEASED


V1_1 = FIXTURES / "v1.1"
RUNS = ["survey", "profile", "line"]


@pytest.mark.parametrize(
    ("name", "plots"),
    [
        ("survey", "solution uncertainty regional constraints validation"),
        ("profile", "solution fit known_depths"),
        ("line", "solution fit error"),
        ("sweep", "iterations_vs_solver"),
    ],
)
def test_a_result_of_1_1_opens_and_plots(name, plots, tmp_path, regtr_cli):
    folder = shutil.copytree(V1_1 / name, tmp_path / name)
    result = regtr.load(folder)
    assert (result.summary["provenance"]["versions"]["regtr"], result.status) == ("1.1.0", "converged")
    assert regtr_cli("plot", folder).exit_code == 0
    assert {path.stem for path in folder.glob("plots/*.png")} >= set(plots.split())
    if name != "sweep":
        assert np.all((result.arrays["band_lower"] <= result.x) & (result.x <= result.arrays["band_upper"]))
        np.testing.assert_array_equal(result.to_xarray().solution, result.x)


def assert_nothing_is_lost(new, old):
    """`bayes` may give other numbers, but under the same names and in the same shapes."""
    assert set(old.summary) - set(new.summary) == set()
    is_stated = {key for key in FIGURES if old.summary.get(key) is not None}
    assert {key for key in is_stated if new.summary[key] is None} == set()
    assert set(old.history) - set(new.history) == set()
    assert set(old.arrays) - set(new.arrays) == set()
    for key, values in old.arrays.items():
        shape = values.shape
        if key == "posterior_samples":  # 1.1.0 kept four, however many were asked for
            shape = ((new.config.get("uncertainty") or {}).get("samples", DRAWS), *shape[1:])
        assert (new.arrays[key].shape, new.arrays[key].dtype) == (shape, values.dtype), key
    np.testing.assert_allclose(new.arrays["data"], old.arrays["data"], rtol=1e-9)


@pytest.mark.parametrize("name", RUNS)
def test_a_config_of_1_1_still_gives_every_summary_key_and_array(name, regtr_cli):
    assert regtr_cli("run", V1_1 / name / "config.yaml", "--no-plots").exit_code == 0
    (folder,) = Path("results").iterdir()
    assert_nothing_is_lost(regtr.load(folder), regtr.load(V1_1 / name))
    assert {path.name for path in folder.iterdir()} >= {path.name for path in (V1_1 / name).iterdir()}


def test_every_figure_of_1_1_remains():
    assert set((V1_1 / "figures.txt").read_text().split()) - set(FIGURES) == set()


def test_a_sweep_of_1_1_keeps_its_runs_and_makes_lost_ones_under_the_same_ids(tmp_path, regtr_cli):
    folder, old = shutil.copytree(V1_1 / "sweep", tmp_path / "sweep"), regtr.load(V1_1 / "sweep")
    runs = [folder / "runs" / run for run in old.history["run"]]
    before = [regtr.load(run) for run in runs]
    assert regtr_cli("sweep", "--resume", folder, "--no-plots").exit_code == 0
    assert [regtr.load(run).summary for run in runs] == [each.summary for each in before]

    shutil.rmtree(folder / "runs")
    assert regtr_cli("sweep", "--resume", folder, "--no-plots").exit_code == 0
    assert set((folder / "runs").iterdir()) == set(runs)
    new = regtr.load(folder)
    assert set(old.summary) <= set(new.summary) and set(old.history) <= set(new.history)
    for run, earlier in zip(runs, before, strict=True):
        assert_nothing_is_lost(again := regtr.load(run), earlier)
        if earlier.summary["solver"] != "bayes":
            np.testing.assert_allclose(again.x, earlier.x, atol=1e-6)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_that_1_1_made_keeps_its_id(name):
    document = Document.read(V1_1 / name / "config.yaml").without_claims()
    now, then = (without_idle_keys(each) for each in (try_config(document).config, document.values))
    assert (now["problem"], now["method"]) == (then["problem"], then["method"])
    assert set(dotted(now)) <= set((V1_1 / "keys.txt").read_text().split())


def test_the_fixtures_name_no_machine_path():
    for summary in FIXTURES.rglob("summary.json"):
        assert not re.search(r'"(/|[A-Z]:)', summary.read_text("utf-8")), summary
