"""A model imports the modules beside it whenever and wherever it likes, and leaves no trace."""

import json
import shutil
import sys

import numpy as np
import pytest

import regtr
from regtr.errors import InputError

LATE = "def forward(x):\n    from parts.gain import gain\n    return gain(x)\n"
POOLED = """
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

def own(x):
    from parts.gain import gain
    return gain(x)

@cache
def factor():
    {imports}
    with ProcessPoolExecutor(1, mp_context=get_context("{method}")) as pool:
        return pool.submit({function}, 1.0).result()

def forward(x):
    return factor() * x
"""
MODELS = {
    "late": LATE,
    "own, spawned": POOLED.format(imports="", method="spawn", function="own"),
    "neighbour's": POOLED.format(
        imports="from parts.gain import gain",
        method="fork" if sys.platform == "linux" else "spawn",
        function="gain",
    ),
}


def project(folder, model, gain=2):
    (folder / "parts").mkdir(parents=True)
    (folder / "model.py").write_text(model)
    (folder / "parts" / "gain.py").write_text(
        "def gain(x):\n    import factors\n    return factors.GAIN * x\n"
    )
    (folder / "factors.py").write_text(f"GAIN = {gain}\n")
    (folder / "data.txt").write_text("6\n12\n")
    problem = "{type: python, forward: 'model.py:forward', initial_guess: [1, 1], data: {file: data.txt}}"
    (folder / "a.yaml").write_text(f"problem: {problem[:-1]}, noise: {{delta: 1e-6}}}}\n")
    return folder / "a.yaml"


def solved(regtr_cli, *words):
    done = regtr_cli(*words, "--no-plots", "--json")
    assert done.exit_code == 0, done.output
    return regtr.load(json.loads(done.stdout)["folder"])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("name", MODELS)
def test_the_model_runs_and_its_result_keeps_its_modules(regtr_cli, tmp_path, name):
    path = [*sys.path]
    result = solved(regtr_cli, "run", project(tmp_path / "a", MODELS[name]))
    np.testing.assert_allclose(result.x, [3, 6], rtol=1e-5)
    assert all((result.folder / "inputs" / name).is_file() for name in ("parts/gain.py", "factors.py"))
    assert sys.path == path
    assert not {"model", "parts", "parts.gain", "factors"} & set(sys.modules)


def test_each_folder_has_its_own_modules(regtr_cli, tmp_path):
    for gain in (2, 3):
        result = solved(regtr_cli, "run", project(tmp_path / str(gain), LATE, gain))
        np.testing.assert_allclose(gain * result.x, [6, 12], rtol=1e-5)


def test_a_sweeps_workers_may_have_pools(regtr_cli, tmp_path):
    config = project(tmp_path / "a", MODELS["own, spawned"])
    sweep = solved(regtr_cli, "sweep", config, "--vary", "problem.initial_guess=[2, 2]", "--jobs", 1)
    shutil.rmtree(tmp_path / "a")
    assert sweep.history["solution_max"] == pytest.approx([6], rel=1e-5)
    assert (sweep.folder / "inputs" / "factors.py").is_file()


def test_a_fault_in_a_late_import_is_shown_at_its_line(tmp_path):
    with pytest.raises(InputError, match=r"factors.py, line 1.*ZeroDivisionError"):
        regtr.run(project(tmp_path / "a", LATE, "1 / 0"))
