"""Bad input exits with code 2 and names the file, the line and the cure."""

import copy
from pathlib import Path

import pytest
import yaml
from cases import BASIN, BLUR, PDE, VASIN
from hypothesis import given, settings
from hypothesis import strategies as st

from regtr.core import limits
from regtr.experiment.solvers import SOLVERS, Method
from regtr.problems.registry import PROBLEM_TYPES, find_type

GOOD = """\
problem:
  kernel: gravimetry
  true_solution: 0.3 + 0.1*s
  initial_guess: 0.2
  noise: {delta: 1e-2}
method:
  tau: 1.3
"""
PROFILE = "problem:\n  type: gravity_profile\n  density_contrast: 400\n  data: {file: %s, x: x, value: g}\n"
LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)

CASES = {
    "invalid YAML": (GOOD.replace("1e-2}", "1e-2"), ["line"]),
    "duplicate key": (GOOD + "  tau: 1.4\n", ["line 8", "tau"]),
    "unknown key": (GOOD.replace("tau", "taux"), ["line 7", "Did you mean 'tau'"]),
    "out of range": (GOOD.replace("1.3", "0.5"), ["line 7", "method.tau"]),
    "truth is no number": (GOOD.replace("1.3", "true"), ["line 7", "number"]),
    "unknown name": (GOOD.replace("0.1*s", "0.1*z"), ["line 3", "'z'", "parameters"]),
    "code": (GOOD.replace("0.3 + 0.1*s", "__import__('os').getcwd()"), ["line 3", "never code"]),
    "python tag": (GOOD.replace("1.3", "!!python/object/apply:os.getcwd []"), ["line 7"]),
    "ignored key": (GOOD + "  penalty: tv\n", ["line 8", "tikhonov"]),
    "unknown solver": (GOOD + "  solver: landwebber\n", ["line 8", "'landweber'"]),
    "two noise sizes": (GOOD.replace("1e-2}", "1e-2, sigma: 1}"), ["line 5", "exactly one"]),
    "singular start": (GOOD.replace("guess: 0.2", "guess: 0.1"), ["line 4", "not finite"]),
    "discrepancy without noise": (
        GOOD.replace("1e-2", "0") + "  stop: discrepancy\n",
        ["line 8", "stationary"],
    ),
    "bad schedule": (GOOD + "  solver: irgn\n  alpha: 1/k\n", ["line 9", "k = 0"]),
    "no bound": (GOOD + "  solver: landweber\nerror_bound: {}\n", ["line 9", "irgn"]),
    "not square": (
        GOOD.replace("  noise", "  grid: {n: 20, m: 30}\n  noise") + "  solver: lavrentiev_newton\n",
        ["line 9", "two_stage_gauss_newton"],
    ),
    "unknown expectation": (GOOD + "expect: {residuals: 1}\n", ["line 8", "'residual'"]),
    "missing file": (PROFILE % "gone.csv", ["line 4", "gone.csv"]),
    "a long text by alias": (
        f"name: &a {'x' * 10**5}\nb: [{', '.join(['*a'] * 200)}]\n",
        ["aliases", "characters"],
    ),
    "too many data": (
        yaml.dump({"problem": {**BLUR, "grid": {"n": 16, "m": 10**12}}}),
        ["000 data need", "data would"],
    ),
    "too many points": (
        yaml.dump({"problem": {**BLUR, "quadrature": {"points": 10**12}}}),
        ["000 quadrature points need", "points would fit"],
    ),
    "too large": (yaml.dump({"problem": {**VASIN, "grid": {"nx": 10**6}}}), ["memory", "would fit"]),
    "too deep": ("problem: " + "[" * 50 + "]" * 50, ["line 1", str(limits.YAML_DEPTH)]),
    "far too deep": ("problem: " + "[" * 100_000, ["line 1"]),
    "aliases": (LAUGHS, ["line", "limit"]),
    "too long": (GOOD + "#" * limits.CONFIG_BYTES, ["MiB"]),
    "empty": ("", ["problem"]),
}


@pytest.mark.parametrize(("text", "parts"), CASES.values(), ids=CASES)
def test_bad_config(regtr_cli, text, parts):
    Path("bad.yaml").write_text(text, "utf-8")
    done = regtr_cli("run", "bad.yaml")
    assert done.exit_code == 2
    for part in ["bad.yaml", *parts]:
        assert part in done.stderr
    assert not list(Path().glob("results/*"))


def test_nan_in_the_data_names_its_line(regtr_cli):
    Path("g.csv").write_text("x,g\n0,-1\n1,NaN\n2,-1\n3,-2\n")
    Path("bad.yaml").write_text(PROFILE % "g.csv")
    done = regtr_cli("run", "bad.yaml")
    assert done.exit_code == 2
    assert "g.csv, line 3" in done.stderr


@pytest.mark.parametrize(
    ("setting", "part"),
    [("method.tau", "KEY=VALUE"), ("method.tua=2", "'tau'"), ("method.tau=[", "method.tau")],
)
def test_bad_setting(regtr_cli, setting, part):
    done = regtr_cli("run", "p2", "--set", setting)
    assert done.exit_code == 2
    assert "--set" in done.stderr
    assert part in done.stderr


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n"), ("utf-8", "\r")]
)
def test_a_config_may_come_from_any_editor(regtr_cli, encoding, ending):
    Path("a.yaml").write_bytes(f"description: Moho at 45°\n{GOOD}".replace("\n", ending).encode(encoding))
    done = regtr_cli("run", "a.yaml", "--json", "--no-plots")
    assert done.exit_code == 0
    assert yaml.safe_load(done.stdout)["description"] == "Moho at 45°"


SMALL = [
    {**BLUR, "grid": {"n": 8}},
    {"kernel": "gravimetry", "true_solution": "0.3 + 0.1*s", "initial_guess": 0.2, "grid": {"n": 8}},
    {**BASIN, "grid": {"n": 8, "s": [0, 20]}},
    {**VASIN, "grid": {"nx": 5, "ny": 4, "dx": 20}},
    {**PDE, "grid": {"nx": 5, "ny": 4}},
]
KEYS = [
    *(f"method.{key}" for key in Method.model_fields if key != "max_iterations"),
    *sorted({f"problem.{key}" for name in PROBLEM_TYPES for key in find_type(name).keys.model_fields}),
    *(f"problem.noise.{key}" for key in ("relative", "delta", "model", "known", "operator")),
    *(f"problem.grid.{key}" for key in ("n", "m", "s", "dx")),
    *("error_bound.lipschitz", "uncertainty.level", "expect.residual", "published.x", "name"),
]
WORDS = "auto h1 euclidean svd cholesky krylov stationary l_curve quasi_optimality iterations error_bound"
WORDS += " proven exact quasi_newton all tv l1 gcv balancing gauss cubic_spline line plane multiplicative"
FORMULAS = [
    "1/s",
    "sqrt(-1)",
    "x*t",
    "1/x",
    "exp(1000*x)",
    "0*x",
    "1/(k + 1)",
    "delta",
    "-z",
    "log(z)",
    "1 - k",
]
NUMBERS = [0, 1, 2, 3, -1, 0.5, 1e-300, 1e-12, 1e12, 1e100, -1e100, float("nan"), float("inf")]
OTHERS = [None, True, False, [], {}, [0, 1], [1, 0], [None, 0.1], [1e-9, 1e9], {"a": 1}, "", "../=<b>$"]


@settings(max_examples=250)
@given(
    st.sampled_from(SMALL),
    st.sampled_from(list(SOLVERS)),
    st.dictionaries(
        st.sampled_from(KEYS),
        st.sampled_from(NUMBERS) | st.sampled_from([*WORDS.split(), *FORMULAS, *OTHERS]),
        min_size=1,
        max_size=2,
    ),
)
def test_any_config_runs_or_says_why_not(regtr_cli, problem, solver, changes):
    config = {
        "problem": {**problem, "noise": {"relative": 0.01}},
        "method": {"solver": solver, "max_iterations": 5},
    }
    config = copy.deepcopy(config)
    for key, value in changes.items():
        block, (*path, last) = config, key.split(".")
        for part in path:
            block[part] = block[part] if isinstance(block.get(part), dict) else {}
            block = block[part]
        block[last] = copy.deepcopy(value)
    Path("any.yaml").write_text(yaml.dump(config))
    done = regtr_cli("run", "any.yaml", "--no-plots", "--json", "--quiet")
    if done.exit_code == 2:
        assert "error: any.yaml" in done.stderr
    else:
        summary = yaml.safe_load(done.stdout)
        assert summary["status"] != "failed" or summary["message"].startswith("The "), summary["message"]
