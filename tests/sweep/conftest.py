import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
from typer.testing import CliRunner

import regtr
from regtr.cli.app import app
from regtr.config import yaml_text

# It logs each solve with its start and process, and can be told through files to wait, raise or die there.
MODEL = """
import os, time
from pathlib import Path
import numpy as np
from neighbour import bend

A = np.loadtxt(Path(__file__).with_name("matrix.txt"))
CONTROL = Path(Path(__file__).with_name("control.txt").read_text())
seen = []

def forward(x):
    seen.append(x.copy())
    start = f"{seen[0][0]:g}"
    if (CONTROL / f"die_at_once_{start}").exists():
        os._exit(7)
    if (CONTROL / f"raise_at_once_{start}").exists():
        raise RuntimeError("no such start")
    if len(seen) == 12:
        print("the model talks")
        with (CONTROL / "log").open("a") as log:
            log.write(f"{start} {os.getpid()}\\n")
        if (CONTROL / f"die_{start}").exists():
            os._exit(7)
        if (CONTROL / f"raise_{start}").exists():
            raise RuntimeError("out of range")
        while (CONTROL / f"wait_{start}").exists():
            time.sleep(0.02)
    return A @ bend(x)
"""


class Lab:
    """A folder to write configs in and run sweeps from."""

    def __init__(self, folder):
        self.folder, self.out, self.control = folder, folder / "out", folder / "control"
        self.control.mkdir()
        self.processes = []

    def config(self, problem=None, **blocks):
        usual = {
            "kernel": "gravimetry",
            "grid": {"n": 12},
            "true_solution": "1.3*s*(1 - s) + 0.2",
            "initial_guess": 0.3,
            "noise": {"delta": 0.05},
        }
        problem = problem if problem and "type" in problem else usual | (problem or {})
        path = self.folder / "tiny.yaml"
        path.write_text(yaml_text.dump({"problem": problem, **blocks}), encoding="utf-8")
        return path

    def model_config(self, starts=(1, 2, 3, 4, 5, 6)):
        """A user's model with a module, a matrix and measured data beside it."""
        code = self.folder / "code"
        code.mkdir()
        (code / "model.py").write_text(MODEL)
        (code / "control.txt").write_text(str(self.control))
        (code / "neighbour.py").write_text("def bend(x):\n    return x + 0.01 * x**3\n")
        matrix = np.random.default_rng(0).normal(size=(9, 3))
        np.savetxt(code / "matrix.txt", matrix)
        np.savetxt(self.folder / "measured.csv", matrix @ [-1, 0.5, -2], header="signal", comments="")
        problem = {
            "type": "python",
            "forward": "code/model.py:forward",
            "grid": {"n": 3},
            "data": {"file": "measured.csv", "value": "signal"},
            "noise": {"delta": 0.01},
        }
        return self.config(problem, sweep={"vary": {"problem.initial_guess": list(starts)}})

    def solves(self):
        """The start and the process of each solve that the model has begun."""
        log = self.control / "log"
        return (
            [tuple(map(int, line.split())) for line in log.read_text().splitlines()] if log.exists() else []
        )

    def _arguments(self, arguments, plots):
        out = [] if "--resume" in arguments else ["--out", self.out]
        return ["sweep", *map(str, [*arguments, *out]), "--json", *([] if plots else ["--no-plots"])]

    def invoke(self, *arguments, plots=False):
        return CliRunner().invoke(app, self._arguments(arguments, plots))

    def sweep(self, *arguments, code=0, plots=False):
        done = self.invoke(*arguments, plots=plots)
        assert done.exit_code == code, done.output
        return regtr.load(json.loads(done.stdout)["folder"])

    def refusal(self, *arguments):
        before = set(self.out.glob("*"))
        done = self.invoke(*arguments)
        assert done.exit_code == 2, done.output
        assert set(self.out.glob("*")) == before
        return done.stderr

    def spawn(self, *command, **keys):
        process = subprocess.Popen(
            [sys.executable, "-m", *command], start_new_session=True, text=True, **keys
        )
        self.processes.append(process)
        return process

    def spawn_sweep(self, *arguments):
        pipe = subprocess.PIPE
        return self.spawn("regtr", *self._arguments(arguments, False), stdout=pipe, stderr=pipe)

    def close(self):
        for process in self.processes:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 120
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)
        return found

    @staticmethod
    def numbers(sweep):
        """All that must not depend on how a sweep was run, to the bit."""
        table = {key: repr(values.tolist()) for key, values in sweep.history.items() if key != "seconds"}
        return table, [regtr.load(sweep.folder / "runs" / run).x.tobytes() for run in sweep.history["run"]]


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The numbers of the model's sweep, left alone."""
    lab = Lab(tmp_path_factory.mktemp("undisturbed"))
    return lab.numbers(lab.sweep(lab.model_config(), "--jobs", 1))
