"""A real Dask scheduler and real workers, on loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading

import pytest

pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")


def dask(lab, program, *arguments):
    """Each in an empty folder of its own. One death is allowed for a task, not Dask's three, to save time."""
    home = lab.folder / f"dask_{len(lab.processes)}"
    home.mkdir()
    environment = os.environ | {
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
        "DASK_TEMPORARY_DIRECTORY": str(home),
    }
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = (f"distributed.cli.dask_{program}", *arguments, *local)
    return lab.spawn(*command, cwd=home, env=environment, stderr=subprocess.DEVNULL)


def start_scheduler(lab):
    file = lab.folder / "scheduler.json"
    dask(lab, "scheduler", "--port", "0", "--scheduler-file", str(file))
    text = lab.until(lambda: file.exists() and file.read_text().rstrip().endswith("}") and file.read_text())
    return json.loads(text)["address"]


def test_a_killed_worker_changes_no_number_and_a_deadly_run_fails_alone(lab, undisturbed):
    address = start_scheduler(lab)
    assert "no workers" in lab.refusal(lab.config(), "--seeds", 2, "--scheduler", address, "--wait", 1)
    for _ in range(3):
        dask(lab, "worker", address, "--nthreads", "1", "--no-nanny")
    on_cluster = ("--scheduler", address, "--jobs", 1, "--wait", 120)

    config = lab.config(sweep={"n": [12, 200]})
    assert lab.numbers(lab.sweep(config, *on_cluster)) == lab.numbers(lab.sweep(config))

    (lab.folder / "mine.py").write_text("def halfway(task):\n    yield task.start / 2\n")
    config = lab.config(method={"solver": "mine.py:halfway", "stop": "iterations", "max_iterations": 1})
    assert lab.sweep(config, "--seeds", 2, *on_cluster).history["solution_max"].tolist() == [0.15, 0.15]

    def kill_the_worker_of_the_third_run():
        (worker,) = lab.until(lambda: [worker for start, worker in lab.solves() if start == 3])
        os.kill(worker, signal.SIGKILL)
        (lab.control / "wait_3").unlink()

    (lab.control / "wait_3").touch()
    threading.Thread(target=kill_the_worker_of_the_third_run, daemon=True).start()
    sweep = lab.sweep(lab.model_config(), *on_cluster)
    assert lab.numbers(sweep) == undisturbed
    assert sorted(start for start, _ in lab.solves()) == [1, 2, 3, 3, 4, 5, 6]
    assert list(lab.folder.glob("dask_*/**/inputs/neighbour.py"))  # shipped, not read from the sweep's folder

    shutil.rmtree(sweep.folder / "runs" / sweep.history["run"][5])
    (lab.control / "log").unlink()
    (lab.control / "die_6").touch()
    sweep = lab.sweep("--resume", sweep.folder, *on_cluster, code=1)
    assert sweep.history["status"].tolist() == [*["converged"] * 5, "failed"]
    assert "worker died" in sweep.history["message"][5]
    assert {start for start, _ in lab.solves()} == {6}


def test_an_unreachable_scheduler_is_named(lab):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert "cannot reach" in lab.refusal(lab.config(), "--seeds", 2, "--scheduler", address, "--wait", 1)


def test_without_dask_the_extra_is_named(lab, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "'cluster' extra" in lab.refusal(lab.config(), "--seeds", 2, "--scheduler", "unused")
