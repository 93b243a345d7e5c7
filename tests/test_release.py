"""What a release promises: a wheel that works alone, and stored results that open for good."""

import os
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
from regtr.sweep.plan import without_idle_keys
from regtr.sweep.trial import try_config

ROOT = Path(__file__).parent.parent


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
    return shutil.copytree(ROOT / "tests" / "fixtures" / "v1" / request.param, tmp_path / request.param)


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
    folder = shutil.copytree(ROOT / "tests" / "fixtures" / "v1" / "sweep", tmp_path / "sweep")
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


RELEASED = set((ROOT / "tests" / "fixtures" / "v1" / "keys.txt").read_text().split())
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
