"""Rules that state α, or an equation for it. Numbers in brackets are those of Beilina's lecture.

- A priori (12): α = C(δ + h‖x‖)^μ. The default has μ = 1, and C from the problem's scale.
- Morozov (35): ‖F(x_α) − y‖ = τδ; relaxed (36), any residual between τδ and τ_max·δ.

Both of Morozov's algorithms propose the next α within one safeguarded search. The quasi-Newton one is the
secant method on log-log axes. The other fits the model function m(α) = b + c/(t + α) to the least value of
the functional and to its derivative ψ (44–55), and solves the model's equation m − αm′ = (τδ)²/2.
"""

import math
from collections.abc import Callable
from itertools import pairwise

from regtr.errors import InputError
from regtr.solvers.methods.tikhonov.minimize import Solution
from regtr.solvers.methods.tikhonov.path import STRIDE, Choice, Path, Test, Trying
from regtr.solvers.scales import Schedule

Excess = Callable[[Solution], float]  # a logarithm that rises with α, and is 0 at the root
Proposal = Callable[[Solution], float | None]  # the next α

_MODEL_FLOOR = 0.8  # the relaxed model's φ at α = 0, over the target; 2γ in (65)
_GOOD_ENOUGH = 5e-3  # a miss of τδ that is accepted where the search can get no nearer
_PATIENT_SIZE = 128
_NARROWEST = 1e-3  # a bracket of this relative width holds a jump, not a root


def a_priori(path: Path, schedule: Schedule | None) -> Trying[Choice]:
    alpha = schedule(0) if schedule else _default_alpha(path)
    if not alpha > 0:
        raise InputError("α comes out as 0, but must be above it; state it as a number", key="method.alpha")
    solution = yield from path.exactly(alpha)
    return Choice(solution, f"With the a priori α = {alpha:.4g} the residual is {solution.point.norm:.4g}.")


def _default_alpha(path: Path) -> float:
    """‖J‖²·δ/‖r₀‖ for `l2`. Another penalty gets the α that makes it cost as much, with F linearized."""
    task = path.task
    level = task.noise_level(task.start + path.minimizer.first_step)
    model = task.model(task.first, hold=False)
    step = model.step_for_alpha(model.top() * level / task.first.norm)
    return step.alpha * 0.5 * step.length**2 / path.minimizer.price(step.p)


def morozov(path: Path, root_finder: str, tau_max: float | None, theta: float | None) -> Trying[Choice]:
    task = path.task
    # The relaxed rule aims at the middle of its interval, and takes anything within it.
    slack = 0.5 * math.log(tau_max / task.tau) if tau_max else 0.0
    tolerance = slack or theta or (1e-4 if path.minimizer.is_dense else 2e-3)

    def target(solution: Solution) -> float:
        return task.tau * math.exp(slack) * task.noise_level(solution.point.x)

    def excess(solution: Solution) -> float:
        return log_ratio(solution.point.norm, target(solution))

    propose = secant(excess) if root_finder == "quasi_newton" else _model_function(path, target)
    low, high = path.limits
    first = yield from path.at(min(max(path.scale, low), high), near_root(excess, tolerance))
    solution = yield from find_root(path, first, excess, propose, tolerance, theta=theta)
    fitting = next((s for s in path.in_range if excess(s) < 0), path.in_range[0])
    if abs(excess(solution)) > tolerance and fitting is not path.in_range[0]:
        # The residual has jumped: x has fallen into another valley. That one usually reaches up to the root.
        path.leave_branch(fitting)
        solution = yield from find_root(path, fitting, excess, secant(excess, 0.5), tolerance, theta=theta)
    residual, wanted = solution.point.norm, task.tau * task.noise_level(solution.point.x)
    if abs(excess(solution)) <= (slack or max(tolerance, _GOOD_ENOUGH)):
        goal = f"lies between τδ = {wanted:.4g} and {wanted * math.exp(2 * slack):.4g}"
        goal = (
            goal if tau_max else f"meets τδ = {wanted:.4g}{' within θ' if tolerance > _GOOD_ENOUGH else ''}"
        )
        return Choice(solution, f"At α = {solution.alpha:.4g} the residual {residual:.4g} {goal}.")
    return _without_root(path, solution, excess, wanted)


def _without_root(path: Path, last: Solution, excess: Excess, wanted: float) -> Choice:
    fitting = [s for s in path.in_range if excess(s) < 0]
    if not fitting:
        # The smallest α has only fitted noise. The largest that does nearly as well is of more use.
        least = min(s.point.norm for s in path.in_range)
        advice = "Widen `alpha_range`, raise" if path.alpha_range else "Raise"
        return Choice(
            next(s for s in path.in_range if s.point.norm <= 1.1 * least),
            f"No α down to {last.alpha:.3g} brings the residual below {least:.4g}, and τδ = {wanted:.4g}. "
            f"{advice} the noise level or `tau`, loosen the bounds, or try another `initial_guess`.",
            "stalled",
        )
    best = fitting[0]
    found = f"{best.point.norm:.4g}"
    if best is not path.in_range[0]:
        return Choice(
            best,
            f"The residual jumps across τδ = {wanted:.4g} at α = {best.alpha:.4g}, to {found}: the "
            "functional has two minima there. Relax the rule with `tau_max`, use `penalty: h1`, or start "
            "nearer to the solution.",
            "stalled",
        )
    if path.alpha_range:
        message = f"Even at α = {best.alpha:.4g} the residual {found} is below τδ = {wanted:.4g}."
        return Choice(best, f"{message} Widen `alpha_range`.", "stalled")
    return Choice(best, f"However large α is, the residual ({found}) stays within τδ = {wanted:.4g}.")


def log_ratio(a: float, b: float) -> float:
    return math.log(max(a, 1e-300)) - math.log(max(b, 1e-300))


def near_root(excess: Excess, tolerance: float) -> Test:
    """Whether the error of a rough solution could matter to the search."""
    return lambda solution: abs(excess(solution)) <= tolerance + 0.03


def find_root(
    path: Path,
    solution: Solution,
    excess: Excess,
    propose: Proposal,
    tolerance: float,
    bracket: tuple[float, float] = (0.0, math.inf),
    theta: float | None = None,
) -> Trying[Solution]:
    """The solution at the root of `excess`; where there is none, the last that was tried.

    A proposal that makes slow progress gives way to bisection or, before there is a bracket, to longer steps.
    With `theta`, the last change of α must also be at most that part of it.
    """
    (low, high), (least, most) = bracket, path.limits
    errors, move, failures = [math.inf, math.inf], 0.0, 0
    alpha, narrowest = math.inf, min(theta or 1.0, _NARROWEST)
    while error := excess(solution):
        if abs(error) <= tolerance and not (theta and abs(solution.alpha - alpha) > theta * solution.alpha):
            break
        alpha = solution.alpha
        low, high = (low, alpha) if error > 0 else (alpha, high)
        is_slow = abs(error) > 0.5 * abs(errors[-2])
        failures = failures + 1 if not solution.is_minimum and is_slow and not low else 0
        is_level = high == math.inf and abs(error - errors[-2]) < 1e-6
        if is_futile := not low and _is_futile(path, [*errors[2:], error]):
            path.task.findings.notes.append(
                f"With more than {_PATIENT_SIZE} unknowns the search for α ends where the residual "
                f"levels off, here at {alpha:.3g}. State `alpha_range` to search below that."
            )
        if high <= max(least, low * (1 + narrowest)) or low >= most or is_level or is_futile or failures >= 3:
            break
        errors.append(error)
        guess = propose(solution)
        if guess is None or not low < guess < high:
            guess = alpha / STRIDE if error > 0 else alpha * STRIDE
        if low > 0 and high < math.inf:
            guess = guess if low < guess < high and not is_slow else math.sqrt(low) * math.sqrt(high)
        else:
            move = min(max(abs(math.log(guess / alpha)), 2 * move if is_slow else 0.0), math.log(STRIDE))
            guess = min(max(alpha * math.exp(-math.copysign(move, error)), least), most)
        solution = yield from path.at(guess, near_root(excess, tolerance))
    return solution


def _is_futile(path: Path, errors: list[float]) -> bool:
    """Whether to give up on smaller α because the residual has levelled off far above its target.

    A gap in J's spectrum looks the same for a while. So small problems, which cost little, never give up, and
    a stated range is searched to its end.
    """
    if path.task.start.size <= _PATIENT_SIZE or path.alpha_range or len(errors) < 5:
        return False
    gains = [before - after for before, after in pairwise(errors[-4:])]
    return sum(gains) < 0.2 * errors[-1] and gains[-1] <= 2 * max(gains[:-1])


def secant(excess: Excess, slope: float | None = None) -> Proposal:
    """The secant method in log α. Its first step assumes `slope`."""
    points: list[tuple[float, float]] = []

    def propose(solution: Solution) -> float | None:
        points.append((math.log(solution.alpha), excess(solution)))
        position, error = points[-1]
        rise = slope
        if len(points) > 1 and position != points[-2][0]:
            rise = (error - points[-2][1]) / (position - points[-2][0])
        return solution.alpha * math.exp(-error / rise) if rise and abs(error) < 30 * rise else None

    return propose


def _model_function(path: Path, target: Callable[[Solution], float]) -> Proposal:
    at_prior = path.task.evaluate(path.task.project(path.minimizer.prior))
    b = 0.5 * at_prior.norm**2

    def propose(solution: Solution) -> float | None:
        alpha, phi, psi, goal = solution.alpha, solution.misfit, solution.penalty, 0.5 * target(solution) ** 2
        if not (psi > 0 and 0 < (t := (b - solution.functional(alpha)) / psi - alpha) < math.inf):
            return None  # (56) fails: the model would not be concave and rising
        # With w = α/(t + α) the model's φ is G(α) = G(0) + (−c/t)·w², so its equation has a closed form.
        # Relaxing it as in (65) lowers G(0) to below the target, and keeps G at the present α.
        floor = min(phi - psi * alpha**2 / t, _MODEL_FLOOR * min(goal, phi))
        w = alpha / (t + alpha) * math.sqrt((goal - floor) / (phi - floor))
        return t * w / (1 - w) if w < 1 else None

    return propose
