"""From flags and `sweep:` blocks to rows."""

import json
from itertools import product

import numpy as np
import pytest

import regtr
from regtr.config.document import Document
from regtr.config.examples import examples
from regtr.core import limits
from regtr.sweep import plan
from regtr.sweep.driver import check_sweep
from regtr.sweep.flags import parse_list

SURFACE = {
    "type": "gravity_surface",
    "grid": {"nx": 8, "ny": 12, "dx": 2, "dy": 1},
    "density_contrast": 250,
    "reference_depth": 5,
    "true_solution": "5 - exp(-((x - 7)^2 + (y - 5)^2)/9)",
    "noise": {"relative": 0.05},
}


def runs_of(sweep):
    return [regtr.load(sweep.folder / "runs" / run) for run in sweep.history["run"]]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1e-1, 2,null,true", [0.1, 2, None, True]),
        ("[0, 1],[null, 2]", [[0, 1], [None, 2]]),
        ("{h1: 1, l2: 0.1},tv", [{"h1": 1, "l2": 0.1}, "tv"]),
        ("where(s < 0.5, 1, max(s, 0)),s", ["where(s < 0.5, 1, max(s, 0))", "s"]),
        ("'a,b.csv',\"c,(\",o'neil.csv,'it''s,x'", ["a,b.csv", "c,(", "o'neil.csv", "it's,x"]),
    ],
)
def test_only_outer_commas_split_a_list(text, values):
    assert parse_list(f"key={text}", "--vary") == ("key", values)


def test_rows_are_the_product_and_each_is_the_run_that_its_config_gives(lab):
    config = lab.config({"noise": {"sigma": 0.01, "seed": 4}, "grid": {"n": 10, "m": 15}})
    sweep = lab.sweep(config, "--delta", "0.1,0.05", "--n", "8,12", "--seeds", 2)
    table = sweep.history
    found = zip(table["problem.noise.delta"], table["problem.grid.n"], table["seed"], strict=True)
    assert list(found) == list(product([0.1, 0.05], [8, 12], [4, 5]))
    assert np.array_equal(table["delta"], table["problem.noise.delta"])
    assert np.array_equal(table["m"], 1.5 * table["n"])
    assert len(set(table["relative_error"])) == 8
    for run, error in zip(runs_of(sweep), table["relative_error"], strict=True):
        assert run.summary["relative_error"] == error
        assert run.folder.samefile(run.summary["folder"])
        assert np.array_equal(regtr.run(run.folder / "config.yaml").x, run.x)
    medians = [setting["median"]["relative_error"] for setting in sweep.summary["settings"]]
    assert medians == pytest.approx(np.median(table["relative_error"].reshape(4, 2), axis=1))
    assert lab.numbers(lab.sweep(sweep.folder / "config.yaml")) == lab.numbers(sweep)


def test_n_keeps_the_extent_and_aspect_of_a_surface(lab):
    sweep = lab.sweep(lab.config(SURFACE), "--n", "4,10")
    assert sweep.history["problem.grid.nx"].tolist() == [4, 10]
    for run, shape in zip(runs_of(sweep), [(6, 4), (15, 10)], strict=True):
        assert run.x.shape == shape
        assert (run.arrays["x"][-1], run.arrays["y"][-1]) == pytest.approx((14, 11))


def test_n_spans_measured_data(lab):
    exact = regtr.run({"problem": SURFACE})
    x, y = np.meshgrid(exact.arrays["x"], exact.arrays["y"])
    np.savetxt(lab.folder / "g.txt", np.c_[x.ravel(), y.ravel(), exact.arrays["data"].ravel()])
    problem = SURFACE | {"grid": None, "data": {"file": "g.txt"}, "noise": {"relative": 0.2}}
    (run,) = runs_of(lab.sweep(lab.config(problem), "--n", "6"))
    assert run.x.shape == (9, 6)
    assert (run.arrays["x"][-1], run.arrays["y"][-1]) == pytest.approx((14, 11))


def test_n_refines_the_mesh_with_the_coefficient(lab):
    problem = {"type": "elliptic_coefficient", "grid": {"nx": 13, "ny": 5}, "true_solution": "1 + y"}
    (run,) = runs_of(lab.sweep(lab.config(problem | {"noise": {"relative": 0.05}}), "--n", "9"))
    assert [run.config["problem"]["grid"][key] for key in ("nx", "ny", "n")] == [25, 9, 9]


def test_each_solver_takes_its_own_keys_and_sees_the_same_noise(lab):
    method = {"mu0": 0.1, "q": 0.8, "alpha": "0.5^k", "subproblem": "cholesky"}
    solvers = "regularizing_trust_region,levenberg_marquardt,elliptical_trust_region,landweber"
    config = lab.config(method=method, error_bound={"lipschitz": 1})
    done = lab.invoke(config, "--vary", f"method.solver={solvers}")
    runs = runs_of(regtr.load(json.loads(done.stdout)["folder"]))
    trust, marquardt, elliptical, landweber = (run.config for run in runs)
    assert (trust["method"]["q"], trust["method"]["subproblem"]) == (0.8, "cholesky")
    assert (marquardt["method"]["alpha"], marquardt["method"]["q"]) == ("0.5^k", None)
    assert elliptical["method"]["subproblem"] == "auto"
    assert "error_bound" in trust and "error_bound" not in landweber
    assert all(np.array_equal(run.arrays["data"], runs[0].arrays["data"]) for run in runs)


def test_the_keys_of_the_solver_that_a_config_names_do_not_bar_others(lab):
    config = lab.config(method={"solver": "trust_region", "min_alpha": 0.01})
    vary = ("--vary", "method.solver=newton_cg,levenberg_marquardt")
    assert lab.sweep(config, *vary).status == "converged"
    assert "method.tau1: no solver of this sweep" in lab.refusal(config, *vary, "--set", "method.tau1=3")


def test_settings_that_resolve_alike_share_a_run(lab):
    vary = {"method.solver": ["levenberg_marquardt", "trust_region"], "method.q": [0.7, 0.8]}
    sweep = lab.sweep(lab.config(sweep={"vary": vary}))
    assert sweep.history["run"].size == 4
    assert len(list((sweep.folder / "runs").iterdir())) == 3


def test_a_setting_is_set_up_once_for_all_its_seeds(lab, monkeypatch):
    tried, original = [], plan.try_config
    monkeypatch.setattr(plan, "try_config", lambda document: tried.append(1) or original(document))
    assert check_sweep(Document.read(lab.config(sweep={"n": [8, 9], "seeds": 500}))).grid.runs == 1000
    assert len(tried) == 2


@pytest.mark.parametrize(
    ("blocks", "flags", "cause"),
    [
        ({}, "", "nothing to vary"),
        ({}, "--vary method.tau", "expected KEY=a,b"),
        ({}, "--vary method.tau=1.2,,2", "between commas"),
        ({}, "--vary method.tua=1.2,2", "Did you mean 'tau'"),
        ({}, "--vary method.tau=1.2,0.5", "(--vary): method.tau"),
        ({}, "--vary method.tau=2 --vary method.tau=3", "varied twice"),
        ({}, "--vary method.tau=2 --set method.tau=3", "varies this key too"),
        ({}, "--vary name=a,b", "cannot be varied"),
        ({}, "--vary problem.initial_guess=0.3,sin(q)", "problem.initial_guess"),
        ({}, "--vary method.metric=l2,h1 --set method.solver=lavrentiev_newton", "setting: h1"),
        ({}, "--delta 0.1,-1", "(--delta)"),
        ({}, "--n 8,1", "(--n)"),
        ({}, "--n 8,1e12", "memory"),
        ({}, "--seeds 0", "(--seeds)"),
        ({}, f"--n 8,9 --seeds {limits.SWEEP_RUNS // 2 + 1}", "the limit is"),
        ({}, "--resume somewhere", "from its folder"),
        ({"problem": {"noise": None}}, "--seeds 2", "adds none"),
        ({"problem": {"initial_guess": [0.3] * 12}}, "--n 8", "lists 12 values"),
        ({"problem": {"data": {"file": "gone.csv"}}}, "--delta 1", "there is no file"),
        ({"method": {"penalty": "tv"}}, "--vary method.solver=irgn,landweber", "no solver of this sweep"),
        ({"sweep": {"vary": {f"problem.parameters.a{i}": [1, 2] for i in range(99)}}}, "", "the limit is"),
        ({"sweep": {"vary": {"method.tau": []}}}, "", "sweep.vary.method.tau"),
        ({"sweep": {"vary": {"method.tau": [2]}, "cases": [{"method.tau": 3}]}}, "", "varies this key too"),
        ({"sweep": {"seeds": 2}, "expect": {"median_iteration": 3}}, "", "'median_iterations'"),
        ({"sweep": {"seeds": 2}, "expect": {"rate": {"min": 0}}}, "", "varies the noise"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(lab, blocks, flags, cause):
    assert cause in lab.refusal(lab.config(**blocks), *flags.split())


def test_an_error_in_a_case_names_its_line(lab):
    config = lab.config(method={"tau": 2}, sweep={"cases": [{}, {"name": "low", "method.tau": 0.5}]})
    line = config.read_text().splitlines().index("    method.tau: 0.5") + 1
    assert f"line {line}: method.tau" in lab.refusal(config)


@pytest.mark.parametrize("name", [name for name in examples() if name.startswith("sweep_")])
def test_the_bundled_sweeps_are_valid(name):
    assert check_sweep(Document.read(examples()[name])).grid.runs > 20
