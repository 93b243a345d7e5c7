"""Tikhonov's keys: which go with which rule and penalty, and the defaults that depend on those."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias, get_args

from pydantic import BeforeValidator, Field

from regtr.config.values import (
    AboveOne,
    Count,
    Fraction,
    Interval,
    Positive,
    number,
    shown,
)
from regtr.errors import InputError, suggest
from regtr.solvers.declaration import Key, Options, refuse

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


def _above_tau(tau_max: float, keys: Options) -> None:
    if tau_max <= keys["tau"]:
        raise InputError(f"must be above tau, which is {keys['tau']:g}", key="tau_max")


Penalties: TypeAlias = Annotated[
    Annotated[PenaltyName | dict[PenaltyName, Positive], BeforeValidator(_penalty)] | None,
    Key(
        "Tikhonov's ψ: a name, or a weighted sum such as `{h1: 1, l2: 0.1}`. "
        "Default: `l2`; `{l2: 1, h1: 0.01}` where neither α nor its rule is given."
    ),
]
Power: TypeAlias = Annotated[
    Annotated[float, Field(ge=1, le=2), BeforeValidator(number)] | None,
    Key("The exponent of the `lp` penalty. Default: 1.5."),
]
RuleName: TypeAlias = Annotated[
    Literal["morozov", "balancing", "quasi_optimality", "l_curve", "s_curve", "gcv", "a_priori"] | None,
    Key("How Tikhonov's α is chosen. Default: `a_priori` where `alpha` is given, else `morozov`."),
]
RootFinder: TypeAlias = Annotated[
    Literal["quasi_newton", "model_function"] | None,
    Key("The algorithm that solves Morozov's equation. Default: `quasi_newton`."),
]
TauMax: TypeAlias = Annotated[
    AboveOne | None,
    Key("Relaxes Morozov's rule: any residual between τδ and this times δ will do.", check=_above_tau),
]
Theta: TypeAlias = Annotated[
    Fraction | None,
    Key(
        "θ: the search of `morozov` or `balancing` ends once α changes by at most this part of itself. "
        "Default: it ends once the rule's equation holds."
    ),
]
ExpectedCount: TypeAlias = Annotated[
    Count | None, Key("The S-curve's expected number of significant coefficients (jumps, for TV).")
]
AlphaRange: TypeAlias = Annotated[
    Interval | None,
    Key("The lowest and highest α that Tikhonov's rule searches. Default: from the problem's scale."),
]

_RULE_OF_KEY = {
    "alpha": "a_priori",
    "gamma": "balancing",
    "root_finder": "morozov",
    "tau_max": "morozov",
    "expected_count": "s_curve",
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "morozov": {"root_finder": "quasi_newton"},
    "balancing": {"gamma": 1.0},
}
_DEFAULT_POWER = 1.5
# L², and the slope over a tenth of the domain. With L² alone a nonlinear F tends to have spiky minimizers.
_SMOOTH = {"l2": 1.0, "h1": 0.01}


def weights_of(penalty: str | Mapping[Any, float]) -> dict[str, float]:
    return {penalty: 1.0} if isinstance(penalty, str) else dict(penalty)


def resolve(options: Mapping[str, Any]) -> dict[str, Any]:
    """The keys with their defaults filled in. The result is accepted again unchanged."""
    keys = dict(options)
    is_open = all(value is None for key, value in keys.items() if key != "prior")
    keys["penalty"] = keys["penalty"] or (dict(_SMOOTH) if is_open else "l2")
    rule = keys["rule"] = keys["rule"] or ("morozov" if keys["alpha"] is None else "a_priori")
    for key, owner in _RULE_OF_KEY.items():
        if keys[key] is not None and rule != owner:
            raise InputError(f"only `rule: {owner}` uses it; remove this key", key=f"method.{key}")
    if rule not in ("morozov", "balancing"):
        refuse(keys, "theta", "only `rule: morozov` and `rule: balancing` use it")
    if keys["tau_max"] is not None:
        refuse(keys, "theta", "with `tau_max` the search ends at any residual in its interval")
    keys |= {key: default for key, default in _DEFAULTS.get(rule, {}).items() if keys[key] is None}

    if "lp" in weights_of(keys["penalty"]):
        keys["p"] = keys["p"] or _DEFAULT_POWER
    elif keys["p"] is not None:
        raise InputError("only `penalty: lp` uses it; remove this key", key="method.p")
    if rule == "s_curve" and keys["expected_count"] is None:
        raise InputError(
            "the S-curve needs `expected_count`, the number of coefficients (jumps, for TV) that you expect",
            key="method.rule",
        )
    if keys["alpha_range"] is not None:
        if rule == "a_priori":
            raise InputError("the a priori rule searches no range; remove this key", key="method.alpha_range")
        if keys["alpha_range"][0] <= 0:
            raise InputError("both ends must be above 0", key="method.alpha_range")
    if not isinstance(keys["alpha"], str | None) and keys["alpha"] <= 0:
        raise InputError("must be above 0; for plain least squares use trust_region", key="method.alpha")
    return keys


def needs_delta(options: Mapping[str, Any]) -> bool:
    return options["rule"] == "morozov" or (options["rule"] == "a_priori" and options["alpha"] is None)


def is_sparse(options: Mapping[str, Any]) -> bool:
    return bool(weights_of(options["penalty"]).keys() & {"l1", "lp", "elastic_net", "tv", "bv"})
