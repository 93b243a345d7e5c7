"""A result keeps the files that its model reads, and runs again without the originals."""

import hashlib
import json
import shutil

import numpy as np
import pytest

import regtr
from regtr.config import yaml_text
from regtr.experiment import resolved

MODEL = """
from pathlib import Path
import numpy as np

HERE = Path(__file__).parent
A = np.loadtxt(HERE / "A.csv") + np.load(HERE.parent / "tables" / "B.npy")
if (HERE / ".secret").exists():
    (HERE / ".secret").read_text()
assert (HERE.parent.parent / "far" / "grid.bin").stat().st_size == 3  # as compiled code would: unseen

def forward(x):
    return A @ x

def jacobian(x):
    return np.load(HERE / "late.npy")
"""
KEPT = {
    "far/grid.bin",
    "project/tables/B.npy",
    *(f"project/code/{name}" for name in ("model.py", "A.csv", "late.npy")),
}


@pytest.fixture
def project(tmp_path):
    for folder in ("project/code", "project/tables", "far"):
        (tmp_path / "home" / folder).mkdir(parents=True)
    project, matrix = tmp_path / "home" / "project", np.tril(np.ones((6, 6)))
    (project / "code" / "model.py").write_text(MODEL)
    (project / "code" / ".secret").write_text("not for a result")
    (project.parent / "far" / "grid.bin").write_text("abc")
    np.savetxt(project / "code" / "A.csv", matrix)
    np.save(project / "tables" / "B.npy", np.eye(6))
    np.save(project / "code" / "late.npy", matrix + np.eye(6))
    common = {"grid": {"n": 6}, "true_solution": "1 + s", "noise": {"delta": 0.01}}
    code = {key: f"code/model.py:{key}" for key in ("forward", "jacobian")}
    for name, keys in {
        "python": {**code, "files": ["../far/grid.bin"]},
        "matrix": {"matrix": "code/late.npy"},
    }.items():
        (project / f"{name}.yaml").write_text(yaml_text.dump({"problem": {"type": name, **common, **keys}}))
    return project


def saved(regtr_cli, *words):
    done = regtr_cli(*words, "--no-plots", "--json")
    assert done.exit_code == 0, done.output
    return regtr.load(json.loads(done.stdout)["folder"])


def kept(result):
    inputs = result.folder / "inputs"
    return {path.relative_to(inputs).as_posix() for path in inputs.rglob("*.*") if path.suffix != ".pyc"}


def test_a_run_copies_and_hashes_what_is_read_or_declared(regtr_cli, project):
    result = saved(regtr_cli, "run", project / "python.yaml")
    hashes = {hashlib.sha256((project.parent / name).read_bytes()).hexdigest() for name in KEPT}
    assert kept(result) == KEPT
    assert set(result.summary["provenance"]["inputs"].values()) == hashes
    shutil.rmtree(project.parent)
    again = saved(regtr_cli, "run", result.folder / "config.yaml")
    np.testing.assert_array_equal(again.x, result.x)
    assert kept(again) == KEPT


def test_a_large_file_is_copied_only_if_it_is_declared(regtr_cli, project, monkeypatch):
    monkeypatch.setattr(resolved, "_LARGEST_COPY", 2)
    result = saved(regtr_cli, "run", project / "python.yaml")
    assert kept(result) == {"far/grid.bin", "project/code/model.py"}
    assert any("A.csv" in note and "`files`" in note for note in result.summary["notes"])


@pytest.mark.parametrize(("name", "files"), [("python", KEPT), ("matrix", {"late.npy"})])
def test_a_sweep_resumes_from_its_copies(regtr_cli, project, name, files):
    sweep = saved(regtr_cli, "sweep", project / f"{name}.yaml", "--seeds", 2, "--jobs", 1)
    assert kept(sweep) == files
    shutil.rmtree(project.parent)
    shutil.rmtree(sweep.folder / "runs" / sweep.history["run"][0])
    again = saved(regtr_cli, "sweep", "--resume", sweep.folder, "--jobs", 1)
    assert again.history["run"].tolist() == sweep.history["run"].tolist()
    np.testing.assert_array_equal(again.history["residual"], sweep.history["residual"])
