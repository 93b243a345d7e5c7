"""Arithmetic as a list of steps, each of which uses only earlier ones.

A step is stored once however often it occurs, so a derivative is at most a constant factor longer than its
formula, and neither evaluation nor differentiation recurses or can run away.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


def _special(name: str, part: int | None = None) -> Callable[[Any], Any]:
    """A function of scipy.special, or one `part` of a function that returns several."""

    def call(value: Any) -> Any:
        import scipy.special

        result = getattr(scipy.special, name)(value)
        return result if part is None else result[part]

    return call


def _as_number(test: Callable[..., Any]) -> Callable[..., Any]:
    """Truth values are 1 and 0, so that they can be added and negated."""
    return lambda *values: test(*values).astype(float)


# What a formula may call: name → (number of arguments, function).
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{
        name: (1, getattr(np, name))
        for name in (
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
            *("arcsinh", "arccosh", "arctanh", "exp", "expm1", "log", "log1p", "log2", "log10"),
            *("sqrt", "abs", "sign", "floor", "ceil"),
        )
    },
    **{name: (1, _special(name)) for name in ("erf", "erfc", "j0", "j1")},
    "fresnels": (1, _special("fresnel", 0)),
    "fresnelc": (1, _special("fresnel", 1)),
    "arctan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, lambda test, a, b: np.where(test != 0, a, b)),
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: function for name, (_, function) in FUNCTIONS.items()},
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "neg": np.negative,
    "square": np.square,
    "<": _as_number(np.less),
    "<=": _as_number(np.less_equal),
    "==": _as_number(np.equal),
    "and": _as_number(np.logical_and),
    "or": _as_number(np.logical_or),
    "not": _as_number(np.logical_not),
}
# Those that have no complex derivative, or that SciPy defines for real values alone.
_REAL_ONLY = {
    "j0",
    "j1",
    "abs",
    "sign",
    "floor",
    "ceil",
    "arctan2",
    "hypot",
    "min",
    "max",
    "<",
    "<=",
    "==",
    "and",
    "or",
    "not",
}


class Step(NamedTuple):
    operation: str  # "number", "variable", or a key of _OPERATIONS
    arguments: tuple[int, ...] = ()
    value: Any = None  # the number, or the variable's name


class Steps:
    """A growing list of steps. Each method returns the index of the step that holds its result."""

    def __init__(self) -> None:
        self.items: list[Step] = []
        self._index: dict[Step, int] = {}

    def _add(self, step: Step) -> int:
        if step not in self._index:
            self._index[step] = len(self.items)
            self.items.append(step)
        return self._index[step]

    def number(self, value: float) -> int:
        return self._add(Step("number", value=float(value)))

    def variable(self, name: str) -> int:
        return self._add(Step("variable", value=name))

    def constant(self, index: int) -> float | None:
        step = self.items[index]
        return step.value if step.operation == "number" else None

    def apply(self, operation: str, *arguments: int) -> int:
        known = [self.constant(index) for index in arguments]
        if None not in known:
            with np.errstate(all="ignore"):
                return self.number(_OPERATIONS[operation](*np.array(known)))
        first, last = arguments[0], arguments[-1]
        match operation, *known:
            case ("+", 0, _) | ("*", 1, _):
                return last
            case ("+" | "-", _, 0) | ("*" | "/" | "^", _, 1):
                return first
            case ("*", 0, _) | ("*", _, 0) | ("where", _, 0, 0):
                return self.number(0)
            case "-", 0, _:
                return self.apply("neg", last)
            case "^", _, 0:
                return self.number(1)
            case "^", _, 2:
                return self.apply("square", first)
        return self._add(Step(operation, arguments))

    def needed(self, result: int) -> list[int]:
        """The steps on which `result` depends, itself included, in order."""
        wanted = {result}
        for index in range(result, -1, -1):
            if index in wanted:
                wanted.update(self.items[index].arguments)
        return sorted(wanted)

    def _dependents(self, result: int, variable: str) -> dict[int, list[bool]]:
        """The needed steps that depend on the variable, and for each which of its arguments do."""
        found: dict[int, list[bool]] = {}
        for index in self.needed(result):
            inner = [argument in found for argument in self.items[index].arguments]
            if any(inner) or self.items[index] == Step("variable", value=variable):
                found[index] = inner
        return found

    def is_linear(self, result: int, variable: str) -> bool:
        for index, inner in self._dependents(result, variable).items():
            match self.items[index].operation, *inner:
                case ("variable" | "+" | "-" | "neg", *_) | ("where", False, *_):
                    continue
                case ("*" | "/", True, False) | ("*", False, True):
                    continue
            return False
        return True

    def needs_real(self, result: int, variable: str) -> str | None:
        """An operation that would fail if the variable were complex, if there is one."""
        for index, inner in self._dependents(result, variable).items():
            operation = self.items[index].operation
            if operation in _REAL_ONLY or (operation == "where" and inner[0]):
                return operation
        return None

    def evaluator(self, result: int) -> Callable[[Mapping[str, Any]], Any]:
        """A function from the variables' values to the result."""
        order = self.needed(result)
        last_use = {argument: index for index in order for argument in self.items[index].arguments}
        plan = [
            (index, step, {a for a in step.arguments if last_use[a] == index})
            for index in order
            for step in [self.items[index]]
        ]

        def evaluate(variables: Mapping[str, Any]) -> Any:
            values: dict[int, Any] = {}
            with np.errstate(all="ignore"):
                for index, (operation, arguments, value), finished in plan:
                    if arguments:
                        values[index] = _OPERATIONS[operation](*[values[a] for a in arguments])
                    else:
                        values[index] = variables[value] if operation == "variable" else value
                    for argument in finished:  # a kernel's temporaries are large
                        del values[argument]
            return values[result]

        return evaluate
