"""A user's generator, through `regtr.solve` and a config."""

import json

import numpy as np
import pytest
from cases import VASIN, slides

import regtr
from regtr.config import yaml_text
from regtr.errors import InputError

GRID = np.linspace(0, 1, 20)
A = np.exp(-30 * (GRID[:, None] - GRID) ** 2) / 8
DATA = A @ np.sin(3 * GRID)

MINE = """\
from pathlib import Path
from helper import gradient
Path(__file__).with_name("ran").touch()

def landweber(task, *, size=0.5):
    x = task.start
    while True:
        x -= size * gradient(task, x)
        yield x, {"size": size}

def broken(task):
    yield task.start
    yield 1 / 0
"""
HELPER = "def gradient(task, x):\n    return task.jacobian(x).T @ (task.forward(x) - task.data)\n"


def solve(solver, **keys):
    return regtr.solve(lambda x: A @ x, DATA, np.zeros(20), A, **{"delta": 1e-3, **keys}, solver=solver)


def descent(task, *, size=0.5):
    x = task.start
    while True:
        x = x - size * (task.jacobian(x).T @ (task.forward(x) - task.data))
        yield x


@pytest.fixture
def config(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "helper.py").write_text(HELPER)

    def write(problem=None, **method):
        path = tmp_path / "case.yaml"
        path.write_text(yaml_text.dump({"problem": problem or slides("P2", 1), "method": method}))
        return path

    return write


SURFACE = VASIN | {"grid": {"nx": 22, "ny": 20, "dx": 4, "dy": 4}, "noise": {"relative": 0.03}}


@pytest.mark.parametrize(("problem", "size"), [(slides("P2", 1), 0.1), (SURFACE, 0.01)])
def test_landweber_as_a_users_solver_gives_the_built_in_iterates(config, problem, size):
    theirs = regtr.run(config(problem, solver="landweber", step_size=size, metric="euclidean"))
    mine = regtr.run(config(problem, solver="mine.py:landweber", options={"size": size}, metric="euclidean"))
    assert (mine.status, mine.summary["solver"]) == ("converged", "mine.py:landweber")
    assert mine.iterations == theirs.iterations > 5
    assert mine.x == pytest.approx(theirs.x, abs=1e-10)
    for column in ("residual", "relative_error", "step", "evaluations"):
        assert mine.history[column][1:] == pytest.approx(theirs.history[column][1:], rel=1e-8)


def test_the_iterates_are_those_of_the_closed_form():
    result = solve(descent, options={"size": 0.8}, stop="iterations", max_iterations=7)
    u, s, vt = np.linalg.svd(A)
    assert result.x == pytest.approx(vt.T @ ((1 - (1 - 0.8 * s**2) ** 7) / s * (u.T @ DATA)), abs=1e-7)
    assert (result.status, result.summary["solver"]) == ("completed", "descent")


def test_a_result_keeps_the_code_and_only_running_it_runs_that(config, regtr_cli, tmp_path):
    done = regtr_cli("run", config(solver="mine.py:landweber", options={"size": 0.1}), "--json", "--no-plots")
    folder = tmp_path / json.loads(done.stdout)["folder"]
    for name in ("mine.py", "helper.py"):
        (tmp_path / name).unlink()
    saved = regtr.load(folder)
    assert regtr_cli("plot", folder).exit_code == 0
    assert not (folder / "inputs" / "ran").exists()
    assert saved.history["size"][1:] == pytest.approx(0.1)
    assert "method.solver" in saved.summary["provenance"]["inputs"]
    again = regtr.run(folder / "config.yaml")
    assert (again.x == saved.x).all() and again.summary["solver"] == "mine.py:landweber"


def test_an_exception_is_shown_at_the_users_line_and_the_run_is_kept(config, regtr_cli, tmp_path):
    done = regtr_cli("run", config(solver="mine.py:broken"), "--json", "--no-plots")
    assert done.exit_code == 2
    assert "mine.py, line 13: your code raised ZeroDivisionError" in done.stderr
    assert (json.loads(done.stdout)["status"], json.loads(done.stdout)["iterations"]) == ("failed", 1)


def test_in_python_the_exception_itself_is_passed_on():
    with pytest.raises(ZeroDivisionError):
        solve(lambda task: (1 / 0 for _ in range(3)))


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (
            {"solver": "mine.py:landweber", "options": {"sise": 1}},
            "method.options.sise: .* Did you mean 'size'",
        ),
        ({"solver": "mine.py:landweber", "gamma": 1}, "go under `options`"),
        ({"solver": "mine.py:landwebr"}, "Did you mean 'landweber'"),
        ({"solver": "mine.py"}, "expected file.py:function"),
        ({"solver": "other.py:landweber"}, "there is no file"),
        ({"solver": "irgn", "options": {"size": 1}}, "irgn does not use this key"),
    ],
)
def test_a_mistake_in_the_config_is_named(config, method, cause):
    with pytest.raises(InputError, match=cause):
        regtr.run(config(**method))


@pytest.mark.parametrize(
    ("last", "status", "cause"),
    [
        ([np.ones(19)], "failed", "shape (20,), but has (19,)"),
        ([np.ones((4, 5))], "failed", "but has (4, 5)"),
        ([None], "failed", "real numbers"),
        ([np.ones(20) * 1j], "failed", "real numbers"),
        ([(np.ones(20), {"note": "text"})], "failed", "'note' must be one number"),
        ([np.full(20, np.nan)], "diverged", "iterate 2 is not finite"),
        ([], "stalled", "ended after 1 iterations"),
    ],
)
@pytest.mark.filterwarnings("ignore:The noise level")
def test_a_bad_iterate_gets_a_status_and_the_one_before_is_kept(last, status, cause):
    result = solve(lambda task: iter([np.full(20, 0.5), *last]), stop="iterations", max_iterations=5)
    assert (result.status, result.iterations) == (status, 1)
    assert cause in result.summary["message"]
    assert (result.x == 0.5).all()


def test_a_function_that_returns_is_told_to_yield():
    assert "must `yield x`" in solve(lambda task: task.start).summary["message"]


def test_values_become_columns_whenever_they_first_appear():
    def solver(task, scale):
        yield scale, {"alpha": 0.1, "residual": -1}
        yield 2 * scale, {"late": np.float32(3), "accepted": False}

    history = solve(solver, options={"scale": np.ones(20)}, stop="iterations", max_iterations=2).history
    assert history["residual"][1] == pytest.approx(np.linalg.norm(A.sum(axis=1) - DATA))
    assert history["accepted"].tolist() == [True, True, False]
    expected = {
        "alpha": [np.nan, 0.1, np.nan],
        "solver_residual": [np.nan, -1, np.nan],
        "late": [np.nan, np.nan, 3],
    }
    np.testing.assert_equal({name: history[name] for name in expected}, expected)


def test_leaving_the_bounds_is_a_warning():
    with pytest.warns(UserWarning, match="left the bounds"):
        solve(descent, bounds=(0, 0.5), delta=0.1)


def test_a_large_jacobian_serves_scipy_and_can_be_written_out():
    from scipy.sparse.linalg import aslinearoperator, lsqr

    def solver(task):
        jacobian = task.jacobian(task.start)
        assert np.asarray(jacobian) == pytest.approx(A)
        yield lsqr(jacobian, task.data, damp=1e-2, atol=1e-14, btol=1e-14, iter_lim=200)[0]

    result = regtr.solve(lambda x: A @ x, DATA, np.zeros(20), aslinearoperator(A), 0.01, solver)
    assert result.x == pytest.approx(np.linalg.solve(A.T @ A + 1e-4 * np.eye(20), A.T @ DATA), abs=1e-6)
