"""The built-in kernels, and the field's standard test problems.

The standard problems are those that P. C. Hansen collected in Regularization Tools, with t for the data's
position and s for the unknown's. They are the continuous problems, on regtr's own grids and rules.
"""

from collections.abc import Iterable
from math import pi
from typing import NamedTuple

from regtr.config.formula import IMAGINARY_UNIT, Formula
from regtr.errors import InputError, suggest


class BuiltIn(NamedTuple):
    formula: str
    parameters: dict[str, float]


class Standard(NamedTuple):
    title: str
    kernel: BuiltIn
    solution: str
    s: tuple[float, float] = (0.0, 1.0)
    t: tuple[float, float] | None = None  # None: as s
    rule: str = "gauss"  # `product` where the kernel is not smooth on the scale of a cell


def _bump(at: str) -> str:
    return f"where(abs({at}) < 3, 1 + cos(pi*({at})/3), 0)"


_SHAW_ANGLE = "pi*(sin(t) + sin(s))"
STANDARD = {
    "shaw": Standard(
        "Light through a slit (Shaw 1972)",
        BuiltIn(
            f"x*(cos(t) + cos(s))^2*where({_SHAW_ANGLE} == 0, 1, sin({_SHAW_ANGLE})/({_SHAW_ANGLE}))^2", {}
        ),
        "2*exp(-6*(s - 0.8)^2) + exp(-2*(s + 0.5)^2)",
        (-pi / 2, pi / 2),
    ),
    "baart": Standard(
        "A severely ill-posed equation (Baart 1982)",
        BuiltIn("x*exp(t*cos(s))", {}),
        "sin(s)",
        (0.0, pi),
        (0.0, pi / 2),
    ),
    "phillips": Standard(
        "A convolution of cosine bumps (Phillips 1962)",
        BuiltIn(f"x*{_bump('t - s')}", {}),
        _bump("s"),
        (-6.0, 6.0),
        rule="product",
    ),
    "foxgood": Standard(
        "A severely ill-posed equation (Fox & Goodwin 1953)", BuiltIn("x*sqrt(t^2 + s^2)", {}), "s"
    ),
    "deriv2": Standard(
        "The second derivative, by its Green's function",
        BuiltIn("x*where(t < s, t*(s - 1), s*(t - 1))", {}),
        "s",
        rule="product",
    ),
    "hansen_gravity": Standard(
        "The density of a line of mass at depth d",
        BuiltIn("x*d/(d^2 + (t - s)^2)^1.5", {"d": 0.25}),
        "sin(pi*s) + 0.5*sin(2*pi*s)",
    ),
    "heat": Standard(
        "A surface's temperature from that inside, a Volterra equation (Carasso 1982)",
        BuiltIn(
            "where(t > s, x*exp(-1/(4*kappa^2*(t - s)))/(2*kappa*sqrt(pi)*(t - s)^1.5), 0)", {"kappa": 1.0}
        ),
        "where(s < 0.1, 75*s^2, where(s < 0.15, 0.75 + (20*s - 2)*(3 - 20*s), "
        "where(s <= 0.5, 0.75*exp(6 - 40*s), 0)))",
        rule="product",
    ),
    "wing": Standard(
        "A solution with two jumps (Wing 1991)",
        BuiltIn("x*s*exp(-t*s^2)", {}),
        "where(1/3 < s < 2/3, 1, 0)",
    ),
    "inverse_laplace": Standard(
        "The inverse Laplace transform (Varah 1983)",
        BuiltIn("x*exp(-t*s)", {}),
        "exp(-s/2)",
        (0.0, 30.0),  # in place of infinity: what lies beyond adds at most 3e-7 of a datum
        (0.0, 10.0),
        "product",
    ),
}
_PHASE = "326.98*abs(t - t0)/s^3"  # 2π·52.04 MHz·nm³
_ROOT = f"sqrt(6/pi*{_PHASE})"
KERNELS = {
    "gravimetry": BuiltIn("log(((t - s)^2 + H^2)/((t - s)^2 + (x - H)^2))", {"H": 0.1}),
    "inverse_distance": BuiltIn("1/sqrt(1 + (t - s)^2 + x^2)", {}),
    "hammerstein": BuiltIn("1/(((t - s)^2 + H^2)*(1 + s^2 + x^2))", {"H": 3.0}),
    "gaussian_blur": BuiltIn("x*exp(-((t - s)/width)^2/2)/(width*sqrt(2*pi))", {"width": 0.05}),
    # DEER: the dipolar oscillation of two electron spins s nm apart after t µs, averaged over all directions.
    "dipolar": BuiltIn(
        f"x*where({_PHASE} < 1e-7, 1, "
        f"(fresnelc({_ROOT})*cos({_PHASE}) + fresnels({_ROOT})*sin({_PHASE}))/{_ROOT})",
        {"t0": 0.0},
    ),
}
_NAMED = KERNELS | {name: problem.kernel for name, problem in STANDARD.items()}


def find_kernel(text: str, key: str = "problem.kernel") -> BuiltIn:
    """The kernel of this name, or else the text as a formula."""
    name = text.strip()
    if name.isidentifier() and name not in ("x", *_NAMED):
        raise InputError(
            f"unknown kernel '{name[:60]}'. {suggest(name, _NAMED)} Or write a formula in t, s and x",
            key=key,
        )
    return _NAMED.get(name, BuiltIn(name, {}))


def parse_kernel(formula: str, parameters: dict[str, float], unknowns: Iterable[str] = ()) -> Formula:
    kernel = Formula.parse(formula, ("t", "s", "x", IMAGINARY_UNIT, *unknowns), parameters, "problem.kernel")
    if "x" not in kernel.variables:
        raise InputError(
            "the kernel must depend on the unknown x, as in x*exp(-(t - s)^2)", key="problem.kernel"
        )
    return kernel


def catalog() -> dict[str, dict[str, str]]:
    def described(text: str, kernel: BuiltIn) -> str:
        return ", ".join([text, *(f"{key} = {value:g}" for key, value in kernel.parameters.items())])

    return {
        "Kernels (problem.kernel)": {name: described(each.formula, each) for name, each in KERNELS.items()},
        "Standard test problems, each with its interval and true solution (problem.kernel)": {
            name: described(each.title, each.kernel) for name, each in STANDARD.items()
        },
    }
