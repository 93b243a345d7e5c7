"""Which of Tikhonov's keys go with which rule and penalty, and the defaults that depend on those."""

from collections.abc import Mapping
from typing import Any

from regtr.errors import InputError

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


def weights_of(penalty: str | Mapping[str, float]) -> dict[str, float]:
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
