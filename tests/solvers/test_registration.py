"""A solver is one file and one registration. The one here is the example of docs/architecture.md."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

import regtr

ROOT = Path(__file__).parents[2]
CONFIG = """\
problem: {type: matrix, matrix: A.csv, true_solution: [1, 2], initial_guess: 0}
method: {solver: damped_newton, damping: 0.25, q: 0.5, stop: iterations, max_iterations: 3}
"""


def test_a_new_solver_and_its_key_are_in_the_schema_the_list_and_a_run(tmp_path):
    package = shutil.copytree(ROOT / "regtr", tmp_path / "regtr")
    shutil.copytree(ROOT / "configs", package / "examples")
    manual = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    example = re.search(r"^ *# regtr/(\S+\.py)\n(.*?)^ *```", manual, re.DOTALL | re.MULTILINE)
    (package / example[1]).write_text(textwrap.dedent(example[2]), "utf-8")
    registry = package / "experiment" / "solvers.py"
    text = registry.read_text("utf-8").replace("        bayes,\n", "        bayes,\n        damped_newton,\n")
    registry.write_text(f"from regtr.solvers.methods.damped import damped_newton\n{text}", "utf-8")
    (tmp_path / "A.csv").write_text("3,0\n0,3\n")
    (tmp_path / "case.yaml").write_text(CONFIG)

    def output(*words):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-m", "regtr", *words]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        return done.stdout

    keys = json.loads(output("schema"))["$defs"]["Method"]["properties"]
    assert keys["damping"]["description"] == "The share of each step that is taken."
    assert "damped_newton" in keys["solver"]["anyOf"][0]["enum"]
    assert re.search(r"damped_newton +Shortened Newton steps", output("list"))
    result = regtr.load(tmp_path / json.loads(output("run", "case.yaml", "--json", "--no-plots"))["folder"])
    # With J = 3I a whole step removes 1 − q of the error, and a damped one a quarter of that.
    np.testing.assert_allclose(result.x, (1 - (1 - 0.25 * 0.5) ** 3) * np.array([1, 2]), rtol=1e-5)
