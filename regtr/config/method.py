"""The `method:` block: every key of every solver. Each solver says which it takes, and their defaults."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from regtr.config.values import (
    AboveOne,
    AutoOrNumber,
    Count,
    Fraction,
    Index,
    Interval,
    NonNegative,
    NumberOrFormula,
    Positive,
    Section,
    Text,
    Values,
    number,
    shown,
)
from regtr.errors import InputError, suggest

PenaltyName = Literal["l2", "h1", "h2", "lp", "l1", "tv", "bv", "elastic_net"]


def _penalty(value: Any) -> Any:
    weights = value if isinstance(value, dict) else {value if isinstance(value, str) else shown(value): 1}
    for name, weight in weights.items():
        if name not in get_args(PenaltyName):
            raise ValueError(f"unknown penalty {shown(name)}. {suggest(name, get_args(PenaltyName))}")
        if number(weight) <= 0:
            raise ValueError(f"the weight of {name} must be above 0")
    if not weights:
        raise ValueError("name at least one penalty")
    return value


class Method(Section):
    solver: Text = "regularizing_trust_region"
    """The method; `regtr list` shows them."""
    metric: Literal["euclidean", "l2", "h1"] = "l2"
    """The norm of the unknowns: plain, weighted by the quadrature, or with the derivative too.
    A basin under uneven stations defaults to `h1`."""
    metric_length: Positive | None = None
    """ℓ in the `h1` norm ‖x‖² + ℓ²‖x′‖², in km for gravity. Default: the domain's length."""
    stop: (
        Literal["discrepancy", "iterations", "stationary", "quasi_optimality", "l_curve", "error_bound"]
        | None
    ) = None
    """The stopping rule. Default: `discrepancy`, or `stationary` for exact data."""
    tau: Annotated[float, Field(ge=1), BeforeValidator(number)] = 1.5
    """The discrepancy factor τ: stop once the residual is at most τδ."""
    max_iterations: Index | None = None
    """The most iterations, and their number under `stop: iterations`. Default: 300, or more if slow."""
    tolerance: Fraction | None = None
    """The relative size of residual or step at which `stop: stationary` ends.
    Default: 1e-10; 1e-6 where exact data chose that rule."""
    subproblem: Literal["auto", "svd", "cholesky", "krylov"] | None = None
    """How steps are computed. `auto` takes the SVD for small Jacobians and Golub–Kahan otherwise."""
    q: Fraction | None = None
    """The q-condition ‖r + Jp‖ ≥ q‖r‖. Default: 1.1/τ, at most (1 + 1/τ)/2."""
    mu0: Positive | None = None
    """The first radius over the first residual. Default: from the q-condition, which is free of units."""
    radius_rule: Literal["practical", "proven"] | None = None
    """Δ = μ‖r‖ with μ adapted, or the largest radius for which the q-condition is proven."""
    c_max: Positive | None = None
    """The proven rule's cap C_max on Δ/‖g‖. Default: none."""
    nu: AboveOne | None = None
    """μ doubles after a step whose q exceeds ν times the threshold."""
    eta: Fraction | None = None
    """A trial step is accepted when actual over predicted reduction is at least η."""
    shrink: Fraction | None = None
    """The factor on the radius after a rejected trial."""
    min_predicted: NonNegative | None = None
    """Also stop when the predicted reduction of ½‖r‖² is at most this."""
    gradient_factor: Positive | None = None
    """The elliptical method also stops when ‖g‖ is at most this times ‖J‖δ. Default: 1/√m."""
    initial_radius: Positive | None = None
    """Δ₀. Default: from the problem's scale."""
    min_alpha: AutoOrNumber | None = None
    """A floor under α. `auto` scales it with δ; without a floor (0) the method need not regularize."""
    hessian: Literal["gauss_newton", "exact", "quasi_newton"] | None = None
    """The model's Hessian: JᵀJ, with the second-order term, or with a secant update of that term."""
    tau0: NonNegative | None = None
    """τ₀: a step is accepted when its ratio exceeds this."""
    tau1: AboveOne | None = None
    """τ₁: the factor by which the radius grows."""
    tau2: Fraction | None = None
    """τ₂: the radius shrinks when the ratio is below this."""
    tau3: Fraction | None = None
    """τ₃: a shrunken radius is at least this part of the step."""
    tau4: Fraction | None = None
    """τ₄: the factor by which the radius shrinks."""
    alpha: NumberOrFormula | None = None
    """α: a number or a formula in `k` (from 0), `delta` and the operator error `h`.
    Default: from the problem's scale."""
    beta: NumberOrFormula | None = None
    """β of the two-stage methods, written like `alpha`. Default: from α."""
    gamma: Positive | None = None
    """The two-stage step's damping factor, or Tikhonov's γ in the balancing rule φ = γαψ. Default: 1."""
    frozen: Literal["none", "matrix", "all"] | None = None
    """Where the two-stage methods keep J at the start: nowhere, in the matrix, or in the gradient too."""
    smooth_residual: bool | None = None
    """Lavrentiev's method filters noise from each residual. Default: true without `alpha` and `beta`."""
    step_size: Positive | None = None
    """Landweber's μ. Default: just below 1/(‖J‖² + α)."""
    prior: Values | None = None
    """The point that α pulls towards: a number, formula or list. Default: the initial guess."""
    penalty: Annotated[PenaltyName | dict[PenaltyName, Positive], BeforeValidator(_penalty)] | None = None
    """Tikhonov's ψ: a name, or a weighted sum such as `{h1: 1, l2: 0.1}`.
    Default: `l2`; `{l2: 1, h1: 0.01}` where neither α nor its rule is given."""
    p: Annotated[float, Field(ge=1, le=2), BeforeValidator(number)] | None = None
    """The exponent of the `lp` penalty. Default: 1.5."""
    rule: (
        Literal["morozov", "balancing", "quasi_optimality", "l_curve", "s_curve", "gcv", "a_priori"] | None
    ) = None
    """How Tikhonov's α is chosen. Default: `a_priori` where `alpha` is given, else `morozov`."""
    root_finder: Literal["quasi_newton", "model_function"] | None = None
    """The algorithm that solves Morozov's equation. Default: `quasi_newton`."""
    tau_max: AboveOne | None = None
    """Relaxes Morozov's rule: any residual between τδ and this times δ will do."""
    expected_count: Count | None = None
    """The S-curve's expected number of significant coefficients (jumps, for TV)."""
    alpha_range: Interval | None = None
    """The lowest and highest α that Tikhonov's rule searches. Default: from the problem's scale."""

    @model_validator(mode="after")
    def _relaxed_range(self) -> Self:
        if self.tau_max is not None and self.tau_max <= self.tau:
            raise InputError(f"must be above tau, which is {self.tau:g}", key="tau_max")
        return self
