"""Rules that need no δ. They follow the path down until noise plainly dominates, and then look back.

- Balancing (Beilina's lecture, 74–79): φ = γαψ, at a minimum of Φ = (φ + αψ)^(1+γ)/α.
- Quasi-optimality: the least change ‖α·dx/dα‖.
- L-curve: the largest curvature of log ψ^(1/d) against log‖r‖, where d is the degree of ψ.
- GCV: the least m‖r‖²/(m − df)², where df is the trace of ∂F(x_α)/∂y.
- S-curve: the smallest α with the expected number of significant coefficients.

Each of these functions also has false optima, where little has been fitted yet or where noise has. The knee
of the path, the minimum of ‖r‖·‖x − x₀‖, tells those apart from the true one. Unlike ψ, that norm is not
blind to any part of x, and it grows as soon as noise enters, whatever the penalty.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from regtr.core.operator import Array
from regtr.solvers.methods.tikhonov.equations import find_root, log_ratio, secant
from regtr.solvers.methods.tikhonov.minimize import Solution
from regtr.solvers.methods.tikhonov.path import Choice, Path, Trying

_OVERSHOOT = 2.0  # the rise of ‖r‖·‖x − x₀‖ that shows the knee to be behind
_OVERSHOOT_LARGE = 1.02  # with many data the curve has no small dips, and going on is dear
_NEAR_KNEE = 2.0  # a residual above this times the knee's has left signal unfitted
_LEAST_CHORD = 1e-3  # on log axes; rough minimizers are not known more closely
_MOST_POINTS = 100
_USUAL_DECADES = 9  # of α, that a scan covers at 1% noise; only the progress line uses it


def _scan(path: Path, favourite: Callable[[], Solution | None]) -> Trying[None]:
    """Equal steps in log α: over `alpha_range`, or else for as long as something can be learnt.

    `favourite` gives the rule's choice so far.
    """
    per_decade = 4 if path.minimizer.is_dense else 2
    low, high = path.alpha_range or (path.limits[0], 10 * path.scale)
    count = min(max(math.ceil(per_decade * math.log10(high / low) - 1e-6), 8), _MOST_POINTS)
    for done, alpha in enumerate(np.geomspace(high, low, count + 1).tolist()):
        path.task.stage("", min(done / (count if path.alpha_range else _USUAL_DECADES * per_decade), 1.0))
        yield from path.at(alpha)
        if path.alpha_range:
            continue
        if _is_exhausted(path, per_decade) or (
            not path.minimizer.is_dense and _is_settled(path, favourite())
        ):
            return


def _is_settled(path: Path, favourite: Solution | None) -> bool:
    """Whether the residual has stayed level well past the favourite. Smaller α would cost the most."""
    if favourite is None or path.solutions[-1].alpha > favourite.alpha / 20 or not _is_level(path):
        return False
    return favourite.point.norm / _NEAR_KNEE < path.solutions[-1].point.norm < 0.5 * path.task.first.norm


def _is_level(path: Path) -> bool:
    """Whether only noise is being fitted. Across a gap in the spectrum the fall is slow too, but quickens."""
    gains = -np.diff(np.log([s.point.norm for s in path.solutions[-3:]]))
    return gains.size == 2 and gains.sum() < 0.2 and gains[1] <= 2 * gains[0]


def _products(path: Path) -> Array:
    return np.array([s.point.norm * path.distance(s) for s in path.solutions])


def _dips(values: Array) -> list[int]:
    """The interior local minima."""
    return (1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))).tolist()


def _knee(path: Path) -> int | None:
    products, solutions = _products(path), path.solutions
    # An early dip, with most of the residual left, is the nonlinearity's doing.
    dips = [i for i in _dips(products) if solutions[i].point.norm < 0.5 * path.task.first.norm]
    return min(dips, key=lambda i: products[i], default=None)


def _is_exhausted(path: Path, per_decade: int) -> bool:
    solutions, products, knee = path.solutions, _products(path), _knee(path)
    overshoot = _OVERSHOOT if path.minimizer.is_dense or not _is_level(path) else _OVERSHOOT_LARGE
    if knee is not None and products[-1] > overshoot * products[knee]:
        return True
    if solutions[-1].point.norm < 1e-8 * path.task.first.norm:
        return True
    recent = solutions[-1 - per_decade :]
    # Once ψ stops growing, x has reached its least-squares limit.
    last = recent[-1]
    if (
        last.alpha * last.penalty < 1e-3 * last.misfit
        and abs(last.penalty - recent[0].penalty) < 1e-3 * last.penalty
    ):
        return len(recent) > per_decade and path.minimizer.count(last) > 0
    return not any(s.is_minimum for s in recent) and recent[-1].point.norm > 0.8 * recent[0].point.norm


def _has_fitted_signal(path: Path, solution: Solution) -> bool:
    knee = _knee(path)
    if knee is None and not _is_level(path):
        return True
    return solution.point.norm <= _NEAR_KNEE * path.solutions[-1 if knee is None else knee].point.norm


def _best_dip(path: Path, values: Array, is_before_knee: bool = False) -> Solution | None:
    solutions, knee = path.solutions, _knee(path)
    dips = [
        i
        for i in _dips(values)
        if solutions[i].alpha <= path.limits[1]
        and solutions[i].penalty > 0
        and _has_fitted_signal(path, solutions[i])
        and not (is_before_knee and knee is not None and i > knee)
    ]
    return solutions[min(dips, key=lambda i: values[i])] if dips else None


def _failure(path: Path, what: str, advice: str = "") -> Choice:
    knee, solutions = _knee(path), path.solutions
    advice = advice or "Try another `rule`; `morozov` is the safest"
    return Choice(
        solutions[-1 if knee is None else knee],
        f"{what} for α from {solutions[-1].alpha:.3g} to {path.in_range[0].alpha:.3g}. "
        f"{advice}{', or widen `alpha_range`' if path.alpha_range else ''}.",
        "stalled",
    )


def _found(path: Path, solution: Solution, what: str) -> Trying[Choice]:
    if solution.is_rough:
        solution = yield from path.exactly(solution.alpha)
    return Choice(
        solution, f"{what} at α = {solution.alpha:.4g}, where the residual is {solution.point.norm:.4g}."
    )


def quasi_optimality(path: Path) -> Trying[Choice]:
    known: dict[tuple[float, float], float] = {}

    def change(above: Solution, below: Solution) -> float:
        if (key := (above.alpha, below.alpha)) not in known:
            known[key] = path.task.metric.norm(above.point.x - below.point.x) / log_ratio(*key)
        return known[key]

    def changes() -> Array:
        return np.array([*map(change, path.solutions, path.solutions[1:]), math.nan])

    path.values = changes
    yield from _scan(path, lambda: _best_dip(path, changes()))
    # In each gap of J's spectrum the solution rests, also after noise has entered; so the knee is a limit.
    best = _best_dip(path, changes(), is_before_knee=True) or _best_dip(path, changes())
    if best is None:
        return _failure(path, "The change has no minimum")
    return (yield from _found(path, best, "The solution changes least"))


def l_curve(path: Path) -> Trying[Choice]:
    degree = path.minimizer.penalty.degree

    def curvatures() -> Array:
        alpha, phi, psi = np.array([(s.alpha, s.misfit, s.penalty) for s in path.solutions]).T
        # Along the path dφ = −α·dψ. So the tangent is known exactly, and one difference gives the curvature.
        angle = np.arctan2(2 * phi, degree * alpha * psi)
        across, up = np.log(phi) / 2, np.log(psi) / degree
        chord = np.hypot(across[2:] - across[:-2], up[2:] - up[:-2])
        values = np.full(alpha.size, math.nan)
        # The path rests at its ends, where that says nothing, and in a very sharp corner between them.
        moves = (chord > _LEAST_CHORD) & (chord < math.inf)
        is_within = (
            np.maximum.accumulate(moves) & np.maximum.accumulate(moves[::-1])[::-1] & (chord < math.inf)
        )
        values[1:-1] = np.where(
            is_within, (angle[2:] - angle[:-2]) / np.maximum(chord, _LEAST_CHORD), math.nan
        )
        return values

    def corner() -> Solution | None:
        return _best_dip(path, -np.maximum(curvatures(), 0.0))

    path.values = curvatures
    yield from _scan(path, corner)
    best = corner()
    if best is None:
        return _failure(path, "The L-curve has no corner")
    return (yield from _found(path, best, "The L-curve has its corner"))


def gcv(path: Path) -> Trying[Choice]:
    m, known = path.task.data.size, {}

    def score(solution: Solution) -> float:
        if solution.alpha not in known:
            left = m - path.minimizer.degrees_of_freedom(solution)
            known[solution.alpha] = m * (solution.point.norm / left) ** 2 if left > 1e-3 else math.nan
        return known[solution.alpha]

    path.values = lambda: [score(s) for s in path.solutions]
    yield from _scan(path, lambda: _best_dip(path, np.array(path.values())))
    if (best := _best_dip(path, np.array(path.values()))) is None:
        return _failure(path, "The GCV function has no minimum")
    for _ in range(2):
        place = [s.alpha for s in path.solutions].index(best.alpha)
        nearby = [best]
        for neighbour in path.solutions[place - 1 : place + 2 : 2]:
            nearby.append((yield from path.at(math.sqrt(best.alpha) * math.sqrt(neighbour.alpha))))
        best = min(nearby, key=score)
    return (yield from _found(path, best, "The GCV function is least"))


def balancing(path: Path, gamma: float, theta: float | None) -> Trying[Choice]:
    def excess(solution: Solution) -> float:
        return log_ratio(gamma * solution.alpha * solution.penalty, solution.misfit)

    def merit(solution: Solution) -> float:
        return (1 + gamma) * math.log(solution.functional(solution.alpha)) - math.log(solution.alpha)

    def crossing() -> tuple[Solution, Solution] | None:
        pairs = [(a, b) for a, b in pairwise(path.in_range) if excess(a) > 0 >= excess(b)]
        return min(
            pairs,
            key=lambda pair: (not _has_fitted_signal(path, pair[1]), min(map(merit, pair))),
            default=None,
        )

    path.values = lambda: [math.exp(min(-excess(s), 700)) if s.penalty else math.nan for s in path.solutions]
    yield from _scan(path, lambda: pair[0] if (pair := crossing()) else None)
    if (pair := crossing()) is None:
        advice = "Lower" if excess(path.solutions[-1]) > 0 else "Raise"
        return _failure(path, "φ = γαψ has no stable solution", f"{advice} `gamma`, or try another `rule`")
    above, below = pair
    above = yield from path.exactly(above.alpha)
    # With slope 1 the first step is the fixed-point iteration α ← φ/(γψ), which the secant then speeds up.
    tolerance = theta or (1e-4 if path.minimizer.is_dense else 1e-3)
    best = yield from find_root(
        path, above, excess, secant(excess, 1.0), tolerance, (0.9 * below.alpha, 1.1 * above.alpha), theta
    )
    if abs(excess(best)) > max(tolerance, 1e-3):
        message = f"φ/(γαψ) jumps across 1 at α = {best.alpha:.4g}: the functional has two minima there."
        return Choice(best, f"{message} Change `gamma`, or try another `initial_guess`.", "stalled")
    return (yield from _found(path, best, "Misfit and penalty balance"))


def s_curve(path: Path, expected: int) -> Trying[Choice]:
    count = path.minimizer.count
    path.values = lambda: [count(s) for s in path.solutions]
    yield from _scan(path, lambda: next((s for s in path.solutions if count(s) > expected), None))
    knee, inside = _knee(path), path.in_range
    crossings = [(a, b) for a, b in pairwise(inside) if count(a) <= expected < count(b)]
    if not crossings:
        counts = [count(s) for s in inside]
        if expected in counts:
            matches = [s for s in inside if count(s) == expected]
            centre = path.solutions[-1 if knee is None else knee].alpha
            best = min(matches, key=lambda s: abs(log_ratio(s.alpha, centre)))
            return (yield from _found(path, best, f"The count is {expected}"))
        what = f"The count, between {min(counts)} and {max(counts)}, never rises to {expected}"
        return _failure(path, what, "Change `expected_count`, use the penalty `l1` or `tv`")
    # Beyond the knee the count wanders with the noise.
    sound = [pair for pair in crossings if knee is None or pair[0].alpha >= path.solutions[knee].alpha]
    above, below = sound[-1] if sound else crossings[0]
    for halvings in range(10):
        if count(above) == expected and halvings >= 3:
            break
        middle = yield from path.exactly(math.sqrt(above.alpha) * math.sqrt(below.alpha))
        above, below = (middle, below) if count(middle) <= expected else (above, middle)
    return (yield from _found(path, above, f"The count rises from {count(above)} to {count(below)}"))
