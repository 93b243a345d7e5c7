"""Kills, interrupts, dead workers and full disks."""

import errno
import json
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest

import regtr
from regtr.store import sweep as store
from regtr.sweep import driver

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")


def finished(folder):
    return {path.parent.name: path.stat().st_mtime_ns for path in folder.glob("runs/*/summary.json")}


def is_alive(process):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(process)], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


def halfway(lab, jobs):
    """A sweep that has finished three runs and is held in its fourth."""
    for start in (4, 5, 6):
        (lab.control / f"wait_{start}").touch()
    process = lab.spawn_sweep(lab.model_config(), "--jobs", jobs)
    lab.until(lambda: len(list(lab.out.glob("*/runs/*"))) == 3 and len(lab.solves()) > 3)
    return process, next(lab.out.iterdir())


def release(lab):
    for path in lab.control.iterdir():
        path.unlink()


def test_a_killed_sweep_resumes_elsewhere_to_the_same_numbers(lab, undisturbed):
    process, folder = halfway(lab, jobs=2)
    assert "another process" in lab.refusal("--resume", folder)
    process.kill()
    lab.until(lambda: not any(is_alive(worker) for _, worker in lab.solves()))
    assert regtr.load(folder).status == "interrupted"

    before = finished(folder)
    folder = folder.rename(lab.folder / "moved")
    shutil.rmtree(lab.folder / "code")
    (lab.folder / "measured.csv").write_text("changed")
    release(lab)
    sweep = lab.sweep("--resume", folder, "--jobs", 1)
    assert lab.numbers(sweep) == undisturbed
    assert [start for start, _ in lab.solves()] == [4, 5, 6]
    assert before.items() < finished(folder).items()
    assert not list(folder.rglob("*partial*"))

    run = shutil.copytree(folder / "runs" / sweep.history["run"][0], lab.folder / "alone")
    assert np.array_equal(regtr.run(run / "config.yaml").x, regtr.load(run).x)


@pytest.mark.parametrize(("send", "number"), [("killpg", signal.SIGINT), ("kill", signal.SIGTERM)])
def test_an_interrupt_keeps_the_finished_runs(lab, send, number):
    process, folder = halfway(lab, jobs=1)
    getattr(os, send)(process.pid, number)
    out, err = process.communicate(timeout=120)
    assert process.returncode == 130
    assert json.loads(out)["status"] == "interrupted"  # and what the model prints is not there
    assert f"regtr sweep --resume {folder}" in err and "Traceback" not in err
    assert regtr.load(folder).history["problem.initial_guess"].tolist() == [1, 2, 3]
    assert not any(is_alive(worker) for _, worker in lab.solves())


def test_a_model_that_raises_or_dies_fails_only_its_own_run(lab, undisturbed):
    for name in ("die_2", "raise_3", "die_at_once_4", "raise_at_once_5"):
        (lab.control / name).touch()
    sweep = lab.sweep(lab.model_config(), "--jobs", 1, code=1)
    assert sweep.status == "failed"
    assert sweep.history["status"].tolist() == ["converged", *["failed"] * 4, "converged"]
    causes = ["worker died", "out of range", "worker died", "no such start"]
    assert all(cause in text for cause, text in zip(causes, sweep.history["message"][1:5], strict=True))

    release(lab)
    assert lab.numbers(lab.sweep("--resume", sweep.folder, "--jobs", 1)) == undisturbed
    assert [start for start, _ in lab.solves()] == [2, 3, 4, 5]


def test_a_model_that_raises_at_every_start_is_bad_input(lab):
    (lab.control / "raise_at_once_1").touch()
    assert "model.py, line" in lab.refusal(lab.model_config(starts=[1]))


def test_numbers_do_not_depend_on_where_runs_are_made(lab, monkeypatch):
    """At n = 200, BLAS would use threads."""
    config = lab.config(sweep={"n": [12, 200], "seeds": 2})
    monkeypatch.setattr(driver, "_SHORT_RUN", 1e9)
    here = lab.numbers(lab.sweep(config))
    monkeypatch.setattr(driver, "_SHORT_RUN", 0)  # the first run is begun here, and taken away
    for jobs in (1, 2):
        assert lab.numbers(lab.sweep(config, "--jobs", jobs)) == here


def test_ids_follow_the_data_and_not_their_names(lab):
    t = np.linspace(0, 1, 6000)  # large enough to be linked rather than copied
    for name, level in (("a", 0.3), ("b", 0.3), ("c", 0.31)):
        (lab.folder / name).mkdir()
        np.savetxt(lab.folder / name / "y.txt", np.c_[t, np.full(t.size, level)])
    problem = {"kernel": "x", "grid": {"n": 3}, "true_solution": None, "initial_guess": 0}
    files = ["a/y.txt", "b/y.txt", "c/y.txt"]
    sweep = lab.sweep(lab.config(problem), "--vary", f"problem.data.file={','.join(files)}")
    first, same, other = sweep.history["run"]
    assert first == same != other

    before = finished(sweep.folder)
    for name in "abc":
        shutil.rmtree(lab.folder / name)
    assert lab.sweep("--resume", sweep.folder).history["problem.data.file"].tolist() == files
    assert finished(sweep.folder) == before
    assert regtr.run(sweep.folder / "runs" / other / "config.yaml").x == pytest.approx(0.31, abs=0.01)


def test_models_that_differ_only_in_the_files_they_load_are_told_apart(lab):
    config = lab.model_config(starts=[1])
    other = shutil.copytree(lab.folder / "code", lab.folder / "other")
    np.savetxt(other / "matrix.txt", 2 * np.loadtxt(other / "matrix.txt"))
    models = "problem.forward=code/model.py:forward,other/model.py:forward"
    least = lab.sweep(config, "--vary", models, "--jobs", 1).history["solution_min"]
    assert least[0] == pytest.approx(2 * least[1], rel=0.05)


def test_resuming_mends_damage_and_takes_up_more_seeds(lab):
    sweep = lab.sweep(lab.config(), "--seeds", 3)
    (sweep.folder / "runs" / sweep.history["run"][0] / "arrays.npz").write_bytes(b"")
    (sweep.folder / "summary.json").write_text("{")
    config = sweep.folder / "config.yaml"
    config.write_text(config.read_text().replace("seeds: 3", "seeds: 4"))
    assert lab.numbers(lab.sweep("--resume", sweep.folder)) == lab.numbers(
        lab.sweep(lab.config(), "--seeds", 4)
    )


def test_without_locks_two_processes_deliver_one_whole_run(lab, monkeypatch):
    sweep = lab.sweep(lab.config(), "--seeds", 1)
    run, before = sweep.history["run"][0], finished(sweep.folder)
    monkeypatch.setattr(store, "_lock", lambda descriptor, folder: False)
    with store.occupied(sweep.folder) as first, store.occupied(sweep.folder) as second:
        for staging in (first, second):
            store.save_run(staging, run, regtr.load(sweep.folder / "runs" / run), [])
    assert finished(sweep.folder) == before
    assert not list(sweep.folder.rglob("*partial*"))


def test_a_full_disk_is_named_and_the_sweep_can_be_finished_later(lab, monkeypatch):
    saved, original = [], np.savez

    def savez(stream, **arrays):
        if len(saved) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        saved.append(original(stream, **arrays))

    with monkeypatch.context() as patch:
        patch.setattr(driver, "_SHORT_RUN", 1e9)
        patch.setattr(np, "savez", savez)
        done = lab.invoke(lab.config(), "--seeds", 4)
    assert done.exit_code == 2
    assert "No space left" in done.stderr and "--resume" in done.stderr
    (folder,) = lab.out.iterdir()
    assert len(list((folder / "runs").iterdir())) == regtr.load(folder).history["run"].size == 2
    assert lab.sweep("--resume", folder).history["run"].size == 4
