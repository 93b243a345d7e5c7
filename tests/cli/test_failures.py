"""Whatever ends a run, what was saved stays."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import regtr

CONFIG = """\
problem:
  type: python
  forward: model.py:forward
  jacobian: model.py:jacobian
  initial_guess: [1, 1]
  true_solution: [3, 2]
  noise: {delta: 1e-9}
"""
MODEL = """\
import os, signal, time
import numpy as np
calls = []
def jacobian(x):
    return np.diag(2 * x)
def forward(x):
    calls.append(x)
    print("chatter")
    if len(calls) == 8:
        %s
    return x**2
"""


def start(tmp_path, action, *words):
    (tmp_path / "model.py").write_text(MODEL % action)
    (tmp_path / "a.yaml").write_text(CONFIG)
    command = [sys.executable, "-m", "regtr", "run", "a.yaml", "--json", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in done.stderr
    return done, next(tmp_path.glob("results/*"))


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupted_run_keeps_its_last_iterate(tmp_path, regtr_cli, name):
    done, folder = start(tmp_path, f"os.kill(os.getpid(), signal.{name}); time.sleep(60)")
    assert done.returncode == 130
    assert json.loads(done.stdout)["status"] == "interrupted"
    result = regtr.load(folder)
    assert result.iterations >= 3
    assert np.linalg.norm(result.x**2 - result.arrays["data"]) == pytest.approx(
        result.history["residual"][-1]
    )
    assert regtr_cli("plot", folder).exit_code == 0


def test_a_killed_run_leaves_its_history(tmp_path):
    done, folder = start(tmp_path, "os.kill(os.getpid(), signal.SIGKILL)")
    assert done.returncode == -signal.SIGKILL
    assert len((folder / "history.csv").read_text().splitlines()) >= 5


def test_a_log_that_the_model_leaves_open_is_saved(tmp_path):
    (tmp_path / "notes.py").write_text(
        "log = open('calls.txt', 'w')\ndef note():\n    log.write('called\\n')\n"
    )
    (tmp_path / "model.py").write_text("import notes\ndef forward(x):\n    notes.note()\n    return x\n")
    (tmp_path / "logged.yaml").write_text(
        "problem: {type: python, forward: 'model.py:forward', grid: {n: 4}, true_solution: 1,"
        " initial_guess: 0.5, noise: {delta: 0.01}}"
    )
    command = [sys.executable, "-m", "regtr", "run", "logged.yaml", "--no-plots"]
    subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert "called" in (tmp_path / "calls.txt").read_text()


def test_an_exception_in_the_model_is_shown_as_the_users(tmp_path):
    done, folder = start(tmp_path, "1 / 0", "--no-plots")
    assert done.returncode == 2
    assert "model.py, line 10: your code raised ZeroDivisionError" in done.stderr
    (tmp_path / "model.py").unlink()
    (folder / "inputs" / "model.py").write_text("raise SystemExit('loading must not run this')")
    assert regtr.load(folder).status == "failed"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
@pytest.mark.parametrize("allowed", [0, 1, 2, 30, 35, 37])
def test_a_disk_that_refuses_damages_no_earlier_result(regtr_cli, monkeypatch, code, allowed):
    regtr_cli("run", "p2", "--no-plots")
    before = {path: path.read_bytes() for path in Path("results").rglob("*") if path.is_file()}
    real, opened = Path.open, []

    def refusing(path, mode="r", *arguments, **keywords):
        if mode[0] in "wa":
            opened.append(path)
            if len(opened) > allowed:
                raise OSError(code, os.strerror(code))
        return real(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", refusing)
    done = regtr_cli("run", "p2")
    assert done.exit_code == 2
    assert os.strerror(code) in done.stderr
    assert ("Free some space" in done.stderr) == (code == errno.ENOSPC)
    assert all(path.read_bytes() == content for path, content in before.items())
    assert not list(Path("results").rglob("*.partial"))


def test_an_output_folder_that_is_a_file(regtr_cli):
    Path("taken").write_text("mine")
    done = regtr_cli("run", "p2", "--out", "taken")
    assert (done.exit_code, Path("taken").read_text()) == (2, "mine")
    assert "--out" in done.stderr


@pytest.mark.parametrize("name", ["summary.json", "arrays.npz", "history.csv", "config.yaml"])
@pytest.mark.parametrize("damage", ["missing", "empty", "cut"])
def test_a_damaged_folder_is_named(regtr_cli, name, damage):
    regtr_cli("run", "p3", "--no-plots")
    (path,) = Path().glob(f"results/*/{name}")
    content = path.read_bytes()
    path.unlink()
    if damage != "missing":
        path.write_bytes(content[: len(content) // 2] + b"\0{" if damage == "cut" else b"")
    done = regtr_cli("plot", path.parent)
    assert done.exit_code == 2
    assert path.parent.name in done.stderr


def test_a_newer_format_asks_for_an_upgrade(regtr_cli):
    regtr_cli("run", "p3", "--no-plots")
    (path,) = Path().glob("results/*/summary.json")
    path.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(regtr.InputError, match=r"format version 99.*Upgrade"):
        regtr.load(path.parent)


def test_a_missing_extra_gives_the_install_command(regtr_cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = regtr_cli("sweep", "p3", "--seeds", 2, "--scheduler", "tcp://127.0.0.1:1")
    assert done.exit_code == 2
    assert "pip install '.[cluster]'" in done.stderr


def test_a_name_outside_the_locale_still_gets_its_folder(regtr_cli, monkeypatch):
    monkeypatch.setattr(sys, "getfilesystemencoding", lambda: "ascii")
    assert regtr_cli("run", "p3", "--no-plots", "--set", "name=Bassin d'été").exit_code == 0
    (folder,) = Path("results").iterdir()
    assert folder.name.isascii()
    assert regtr.load(folder).summary["name"] == "Bassin d'été"
