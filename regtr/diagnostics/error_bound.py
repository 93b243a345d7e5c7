"""The a posteriori error bound (12) of Bakushinsky & Leonov (2014), for one step

    x₊ = ξ − T(r − J(x − ξ)),  T = (JᵀJ + αI)⁻¹Jᵀ,  β = ‖T‖.

With ρ = F(x*) − F(x) − J(x* − x), and any split x* − ξ = Jᵀv + Δ,

    x₊ − x* = T(ρ − (F(x*) − y)) − (I − TJ)(x* − ξ),  where ‖(I − TJ)(x* − ξ)‖ ≤ ½√α‖v‖ + ‖Δ‖.

So if ‖F(x*) − y‖ ≤ δ and ‖ρ‖ ≤ M‖x − x*‖², then

    ‖x₊ − x*‖ ≤ Mβ‖x − x*‖² + δβ + ½√α‖v‖ + ‖Δ‖.                                  (9)

Now ‖x − x*‖² ≤ 2‖x₊ − x‖² + 2‖x₊ − x*‖², and with 0 < q ≤ 1 − 2Mβ‖x₊ − x*‖,

    ‖x₊ − x*‖ ≤ R1 + R2 + R3 + R4 = (2Mβ‖x₊ − x‖² + ½√α‖v‖ + δβ + ‖Δ‖)/q.          (12)

The paper takes Δ in J's kernel, which makes ‖v‖ huge; the best cut of the SVD gives the sharp bound. For
α = 0 and a trivial kernel, (12) is their Gauss–Newton case (15), and (9) is their (16).
"""

from dataclasses import dataclass

from regtr.config.values import AutoOrNumber, Fraction, NonNegative, Positive, Section

LEAST_MARGIN = 0.1  # the paper's clamp on q


class ErrorBound(Section):
    lipschitz: AutoOrNumber = "auto"
    """M, the Lipschitz constant of J. `auto` maximizes over the bounds, or around start and solution."""
    source_norm: NonNegative | None = None
    """Without a true solution: your limit on ‖v‖ in x* − ξ = Jᵀv + Δ."""
    kernel_norm: NonNegative | None = None
    """Without a true solution: your limit on ‖Δ‖."""
    q: Fraction | None = None
    """Without a true solution: your lower limit on 1 − 2Mβ‖x − x*‖."""
    distance: Positive | None = None
    """For `stop: error_bound`: your limit on the start's error. Default: its true error."""


@dataclass(frozen=True)
class Terms:
    lipschitz: float  # M
    beta: float
    step: float  # ‖x₊ − x‖
    noise: float  # δβ, and what rounding and an inexact solve may add
    source: float  # ½√α‖v‖
    kernel: float  # ‖Δ‖
    least: float  # the least sum of those two over all splits that were tried

    def margin(self, error: float) -> float:
        """The largest q, given the error after the step."""
        return 1 - 2 * self.lipschitz * self.beta * error

    def columns(self, q: float) -> dict[str, float]:
        """(12), as the history has it."""
        r1, r3 = 2 * self.lipschitz * self.beta * self.step**2 / q, self.noise / q
        terms = {"R1": r1, "R2": self.source / q, "R3": r3, "R4": self.kernel / q}
        bound = sum(terms.values())
        sharp = min(bound, r1 + r3 + self.least / q)
        return {"bound_beta": self.beta, "q_margin": q, **terms, "bound": bound, "sharp_bound": sharp}

    def next_distance(self, distance: float) -> float:
        """(9): a limit on the error after the step, given one before it."""
        return self.lipschitz * self.beta * distance**2 + self.noise + self.least
