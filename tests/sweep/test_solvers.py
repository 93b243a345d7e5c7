"""Sweeps over solvers: a user's beside the built-in ones, all of them, and faults that every run shares."""

import shutil

import numpy as np

from regtr.experiment.solvers import SOLVERS

MINE = """\
def descent(task, *, size=0.5):
    x = task.start
    while True:
        x = x - size * (task.jacobian(x).T @ (task.forward(x) - task.data))
        yield x

def plain(task):
    yield from descent(task, size=0.02)

def typo(task):
    yield task.start
    yield strat
"""
MODEL = "def forward(x):\n    return 2 * x\n\ndef jacobian(x):\n    return B\n"


def test_a_users_solver_stands_by_name_beside_built_in_ones_and_resumes_from_its_copy(lab):
    (lab.folder / "mine.py").write_text(MINE)
    names = ["mine.py:descent", "mine.py:plain", "landweber", "irgn", "newton_cg"]
    config = lab.config(method={"metric": "euclidean", "step_size": 0.02, "options": {"size": 0.02}})
    flags = ("--vary", f"method.solver={','.join(names)}", "--delta", "0.2,0.1", "--jobs", 1)
    sweep = lab.sweep(config, *flags, plots=True)
    table = sweep.history
    assert set(table["solver"]) == set(table["method.solver"]) == set(names)
    errors = [table["relative_error"][table["solver"] == name] for name in names[:3]]
    np.testing.assert_allclose(errors[:2], [errors[2]] * 2, rtol=1e-10)
    assert all(name in (sweep.folder / "report.html").read_text("utf-8") for name in names)

    before = lab.numbers(sweep)
    (lab.folder / "mine.py").unlink()
    shutil.rmtree(sweep.folder / "runs" / table["run"][0])
    assert lab.numbers(lab.sweep("--resume", sweep.folder, "--jobs", 1)) == before


def test_an_option_that_no_solver_takes_is_refused(lab):
    (lab.folder / "mine.py").write_text(MINE)
    flags = ("--vary", "method.solver=mine.py:descent,irgn", "--vary", "method.options.sise=1,2")
    assert "method.options.sise: no solver of this sweep uses" in lab.refusal(lab.config(), *flags)


def test_a_fault_that_all_runs_share_stops_the_sweep_before_it_starts(lab):
    (lab.folder / "mine.py").write_text(MINE)
    config = lab.config(method={"solver": "mine.py:typo"})
    assert "mine.py, line 12: your code raised NameError" in lab.refusal(config, "--seeds", 400)

    (lab.folder / "model.py").write_text(MODEL)
    functions = {"forward": "model.py:forward", "jacobian": "model.py:jacobian"}
    problem = {"type": "python", **functions, "true_solution": [1, 2], "noise": {"delta": 0.01}}
    assert "model.py, line 5: your code raised NameError" in lab.refusal(lab.config(problem), "--seeds", 400)


def test_all_stands_for_every_solver_that_can_serve_the_problem(lab):
    sweep = lab.sweep(lab.config({"grid": {"n": 12, "m": 15}}), "--vary", "method.solver=all", "--jobs", 1)
    assert sweep.history["solver"].tolist() == [name for name in SOLVERS if name != "lavrentiev_newton"]
    assert any("lavrentiev_newton is left out" in text for text in sweep.summary["warnings"])


def test_all_hides_no_mistake(lab):
    for blocks in ({"method": {"alpha": "0.1/kk"}}, {"problem": {"true_solution": "kk"}}):
        assert "kk" in lab.refusal(lab.config(**blocks), "--vary", "method.solver=all")
