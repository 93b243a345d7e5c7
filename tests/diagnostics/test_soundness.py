"""A valid bound is never below the error. REGTR_BOUND_PROBLEMS sets how many problems are drawn."""

import os
import re

import numpy as np
import pytest
from cases import run

import regtr
from regtr.diagnostics import spectrum

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COUPLINGS = [
    "exp(-30*abs(t - s))",
    "exp(-5*(t - s)^2)",
    "1",
    "(1 + t*s)",
    "s*exp(-9*abs(t - s))",
    "cos(9*t*s)",
]
RESPONSES = ["(x + 0.02*x^2)", "x", "x^2", "exp(x/2)", "(x + 0.002*sin(90*x))", "(x + 0.2*abs(x - 1))"]
SOLVERS = ["irgn"] * 4 + ["levenberg_marquardt", "trust_region", "regularizing_trust_region"]


def draw(seed):
    """A problem of any shape and rank, its error_bound block and method. Stated limits are often false."""
    random = np.random.default_rng(seed)

    is_mild = random.random() < 0.6  # few hypotheses fail at once, and the bound is often tight

    def pick(*options):
        return options[0 if is_mild and random.random() < 0.5 else random.integers(len(options))]

    def size(low, high):
        return float(10 ** random.uniform(low, high))

    n, m, scale = pick(3, 2, 4, 6), pick(5, 2, 3, 8), pick(1, 1, size(-4, 4))
    truth = f"{random.uniform(0.5, 1.5)} + {random.uniform(-0.4, 0.4)}*cos(4*s)"
    problem = {
        "kernel": f"{scale}*{pick(*COUPLINGS)}*{pick(*RESPONSES)}",
        "grid": {"n": n, "m": m},
        "true_solution": truth,
        "initial_guess": f"{truth} + {size(-3, 0)}*sin({random.uniform(1, 20)}*s + 1)",
        "noise": {"delta": scale * pick(size(-5, -3), 0, size(-8, -1), size(-4, -1)), "seed": seed},
    }
    problem |= pick({}, {}, {}, {"data_refinement": 4})
    problem |= pick({}, {}, {"bounds": [0, 3]}, {"bounds": [0.8, 1.3]})
    problem |= pick({}, {}, {}, {"basis": "cubic_spline", "quadrature": {"rule": "gauss", "points": 9}})
    if n > 3 and random.random() < 0.1:  # a kernel with a mirror solution
        problem |= {"kernel": "gravimetry", "parameters": {"H": pick(0.1, 1.0)}}
    if problem["noise"]["delta"] and random.random() < 0.1:
        problem["noise"]["operator"] = scale * size(-5, -2)

    method = {"solver": pick(*SOLVERS), "metric": pick("euclidean", "l2", "h1")}
    method |= {"subproblem": pick("svd", "svd", "cholesky", "krylov"), "max_iterations": 6}
    method |= ({"stop": "iterations"}, {"stop": "error_bound", "max_iterations": 30})[random.integers(2)]
    if method["solver"] in SOLVERS[:5]:
        first = scale**2 * size(-6, 1)
        method |= pick({"alpha": 0}, {}, {"alpha": f"{first}*0.3^k"}, {"alpha": size(-40, -10)})
    if method["solver"] == "irgn":
        method |= pick(
            {}, {"prior": random.uniform(-1, 3, n).tolist()}, {"prior": f"{truth} + {size(-3, 0)}"}
        )
    if method["solver"] == "trust_region":
        method |= pick({}, {"min_alpha": 0, "initial_radius": size(-2, 1)})

    bound = {"lipschitz": pick(scale * size(-2, -1), "auto", 0, scale * size(-4, 1))}
    if random.random() < 0.2:
        bound |= {
            "source_norm": size(-2, 2) / scale,
            "kernel_norm": size(-4, 0),
            "q": random.uniform(0.05, 0.95),
        }
    if method["stop"] == "error_bound" and random.random() < 0.3:
        bound["distance"] = size(-3, 0.5)
    return problem, {"error_bound": bound}, method


def test_no_valid_bound_and_no_promise_is_below_the_error(monkeypatch):
    count, rows, promises, refusals = int(os.environ.get("REGTR_BOUND_PROBLEMS", 150)), 0, 0, 0
    for seed in range(count):
        problem, blocks, method = draw(seed)
        # Every fifth is treated as too large for an SVD, and half of those get a short projection.
        monkeypatch.setattr(spectrum, "SVD_SIZE", 8 if seed % 5 else 0)
        monkeypatch.setattr(spectrum, "_MOST_STEPS", 8 if seed % 10 else 2)
        try:
            result = run(problem, blocks, **method)
        except regtr.InputError:  # such as a spline on too few nodes
            refusals += 1
            continue
        history, valid = result.history, result.history["bound_valid"]
        assert np.all(history["error"][valid] <= history["sharp_bound"][valid]), seed
        assert np.all(history["sharp_bound"][valid] <= history["bound"][valid]), seed
        if promise := re.search(r"error is at most ([\d.e+-]+\d|\d)", result.summary["message"]):
            assert result.summary["error"] <= float(promise[1]), seed
        rows, promises = rows + valid.sum(), promises + bool(promise)
    print(f"{count - refusals} problems, {rows} valid rows, {promises} promises")
    assert rows > count / 2 and promises > count / 30 and refusals < count / 8
