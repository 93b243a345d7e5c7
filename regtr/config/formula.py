"""Formulas: arithmetic on named variables, parsed against a whitelist and never run as Python."""

from __future__ import annotations

import ast
import math
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regtr.config.expression import FUNCTIONS, Steps
from regtr.core import limits
from regtr.errors import InputError, suggest

CONSTANTS = {"pi": math.pi, "e": math.e}
# A caller that can use complex values lists this among the variables. Formulas write it as 1j, i or j.
IMAGINARY_UNIT = "1j"
_SYNONYMS = {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    **{"ln": "log", "minimum": "min", "maximum": "max"},
}
_BINARY = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_LOGICAL = {ast.BitAnd: "and", ast.BitOr: "or", ast.And: "and", ast.Or: "or"}
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi", "≤": "<=", "≥": ">="})

# The partial derivatives of each operation by its arguments a and b; f is the operation's own value.
# Operations that are absent are piecewise constant.
_PARTIALS = {
    "+": ("1", "1"),
    "-": ("1", "-1"),
    "*": ("b", "a"),
    "/": ("1/b", "-f/b"),
    "^": ("b*a^(b - 1)", "where(f == 0, 0, f*log(a))"),
    "neg": ("-1",),
    "square": ("2*a",),
    "sqrt": ("0.5/f",),
    "abs": ("sign(a)",),
    "exp": ("f",),
    "expm1": ("f + 1",),
    "log": ("1/a",),
    "log1p": ("1/(1 + a)",),
    "log2": ("1/(a*log(2))",),
    "log10": ("1/(a*log(10))",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + f^2",),
    "arcsin": ("1/sqrt(1 - a^2)",),
    "arccos": ("-1/sqrt(1 - a^2)",),
    "arctan": ("1/(1 + a^2)",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - f^2",),
    "arcsinh": ("1/sqrt(a^2 + 1)",),
    "arccosh": ("1/sqrt(a^2 - 1)",),
    "arctanh": ("1/(1 - a^2)",),
    "erf": ("2/sqrt(pi)*exp(-a^2)",),
    "erfc": ("-2/sqrt(pi)*exp(-a^2)",),
    "j0": ("-j1(a)",),
    "j1": ("where(a == 0, 0.5, j0(a) - f/a)",),
    "fresnels": ("sin(pi/2*a^2)",),
    "fresnelc": ("cos(pi/2*a^2)",),
    "arctan2": ("b/(a^2 + b^2)", "-a/(a^2 + b^2)"),
    "hypot": ("a/f", "b/f"),
    "min": ("a <= b", "b < a"),
    "max": ("b <= a", "a < b"),
}


class Formula:
    """A parsed formula. Call it with its variables by name; arrays broadcast."""

    def __init__(self, steps: Steps, result: int) -> None:
        self._steps, self._result = steps, result
        self._evaluate = steps.evaluator(result)

    @classmethod
    def parse(
        cls,
        source: str | float,
        variables: Iterable[str],
        parameters: Mapping[str, float] | None = None,
        key: str | None = None,
    ) -> Formula:
        """`key` is the config key that an error should name."""
        steps = Steps()
        if not isinstance(source, str):
            return cls(steps, steps.number(source))
        numbers = {as_parsed(name): value for name, value in (parameters or {}).items()}
        if len(numbers) < len(parameters or {}):
            raise InputError(
                "two names differ only in how a letter is encoded; keep one", key="problem.parameters"
            )
        names = {name: steps.number(value) for name, value in {**CONSTANTS, **numbers}.items()}
        names |= {name: steps.variable(name) for name in variables}
        if IMAGINARY_UNIT in names:
            names = dict.fromkeys("ij", names[IMAGINARY_UNIT]) | names
        try:
            result = _translate(_syntax_tree(source), steps, names)
            formula = cls(steps, result)
            if operation := formula.needs_real(IMAGINARY_UNIT):
                raise InputError(f"'{operation}' takes real values, and is given complex ones here")
            return formula
        except InputError as error:
            error.key = key
            raise

    def __call__(self, /, **variables: Any) -> NDArray[np.float64]:
        """The values, in the variables' common shape. Undefined ones are NaN or infinite."""
        value = np.asarray(self._evaluate({IMAGINARY_UNIT: np.complex128(1j), **variables}))
        value = value if np.iscomplexobj(value) else value.astype(float, copy=False)
        shape = np.broadcast_shapes(*(np.shape(v) for v in variables.values()))
        is_fresh = value.shape == shape and not any(value is v for v in variables.values())
        return value if is_fresh else np.broadcast_to(value, shape).copy()

    def _leaves(self, kind: str) -> set[Any]:
        steps = (self._steps.items[index] for index in self._steps.needed(self._result))
        return {step.value for step in steps if step.operation == kind}

    @property
    def variables(self) -> set[str]:
        return self._leaves("variable")

    @property
    def numbers(self) -> set[float]:
        return self._leaves("number")

    def derivative(self, variable: str) -> Formula:
        """The symbolic derivative, by the chain rule along the steps."""
        steps = self._steps
        zero = steps.number(0)
        slope: dict[int, int] = {}
        for index in steps.needed(self._result):
            operation, arguments, value = steps.items[index]
            slope[index] = steps.number(1) if operation == "variable" and value == variable else zero
            if operation == "where":
                slope[index] = steps.apply("where", arguments[0], slope[arguments[1]], slope[arguments[2]])
            names = {"f": index, "pi": steps.number(math.pi), **dict(zip("ab", arguments, strict=False))}
            for argument, rule in zip(arguments, _PARTIALS.get(operation, ()), strict=False):
                if slope[argument] != zero:
                    term = steps.apply("*", _translate(_rule_tree(rule), steps, names), slope[argument])
                    slope[index] = steps.apply("+", slope[index], term)
        return Formula(steps, slope[self._result])

    def needs_real(self, variable: str) -> str | None:
        """An operation that would fail if the variable were complex, if there is one."""
        return self._steps.needs_real(self._result, variable)

    def is_linear_in(self, variable: str) -> bool:
        """Whether the formula is provably a + b·variable."""
        return self._steps.is_linear(self._result, variable)

    def depends_on_difference(self, first: str, second: str) -> bool:
        """Whether the two variables provably enter only as first − second."""
        # Adding c to both variables adds rate·c to a step; None stands for any other effect.
        rates: dict[int, float | None] = {}
        for index in self._steps.needed(self._result):
            operation, arguments, value = self._steps.items[index]
            numbers = [self._steps.constant(argument) for argument in arguments]
            rate: float | None
            match operation, [rates[argument] for argument in arguments], numbers:
                case "variable", _, _:
                    rate = float(value in (first, second))
                case "+", [float(a), float(b)], _:
                    rate = a + b
                case "-", [float(a), float(b)], _:
                    rate = a - b
                case "neg", [float(a)], _:
                    rate = -a
                case ("*", [float(a), _], [_, float(c)]) | ("*", [_, float(a)], [float(c), _]):
                    rate = a * c
                case "/", [float(a), _], [_, float(c)] if c != 0:
                    rate = a / c
                case "<" | "<=" | "==", [float(a), float(b)], _ if a == b:
                    rate = 0.0
                case _, inner, _:
                    rate = 0.0 if all(r == 0 for r in inner) else None
            rates[index] = rate
        return rates[self._result] == 0


def as_parsed(name: str) -> str:
    """Python's parser makes one letter of look-alikes, such as the micro sign and the Greek μ."""
    return unicodedata.normalize("NFKC", name)


def _syntax_tree(source: str) -> ast.expr:
    if len(source) > limits.FORMULA_CHARACTERS:
        raise InputError(f"the formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters")
    text = " ".join(source.translate(_SPELLINGS).split())
    try:
        if "#" in text:  # Python would drop the rest as a comment
            raise SyntaxError("'#' is no operator")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text, mode="eval").body
            if any(_is_logical(node) and not _joins_conditions(node) for node in ast.walk(tree)):
                # Python binds & more tightly than a comparison, but a > b & c < d means two comparisons.
                tree = ast.parse(text.replace("&", " and ").replace("|", " or "), mode="eval").body
            return tree
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        reason = str(getattr(error, "msg", error)).split(". ")[0]
        raise InputError(
            f"cannot read the formula {_shorten(source)} ({reason}). "
            "Write arithmetic such as 2*s^2 + sin(pi*s), with * in every product"
        ) from None


def _is_logical(node: ast.AST) -> bool:
    return isinstance(node, ast.BinOp) and type(node.op) in _LOGICAL


def _joins_conditions(node: Any) -> bool:
    return all(isinstance(side, ast.Compare) or _is_logical(side) for side in (node.left, node.right))


_rule_tree = cache(_syntax_tree)


def _too_deep() -> InputError:
    return InputError(f"the formula nests or chains more than the limit of {limits.FORMULA_DEPTH} operations")


def _shorten(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _translate(node: ast.expr, steps: Steps, names: Mapping[str, int], depth: int = 0) -> int:
    """The whitelist: each kind of syntax that is arithmetic becomes steps, and any other is refused."""
    if depth > limits.FORMULA_DEPTH:
        raise _too_deep()

    def inner(child: ast.expr) -> int:
        return _translate(child, steps, names, depth + 1)

    def chain(operation: str, parts: Iterable[int]) -> int:
        return reduce(lambda a, b: steps.apply(operation, a, b), parts)

    match node:
        case ast.Constant(value=int(number) | float(number)) if not isinstance(number, bool):
            return steps.number(number if number < 1e308 else math.inf)
        case ast.Constant(value=complex() as imaginary) if IMAGINARY_UNIT in names:
            return steps.apply("*", steps.number(imaginary.imag), names[IMAGINARY_UNIT])
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.Name(id=name) if name in FUNCTIONS:
            raise InputError(f"'{name}' is a function: write {name}(...)")
        case ast.Name(id=name):
            raise InputError(
                f"unknown name {_shorten(name)} in the formula. It may use {', '.join(sorted(names))}; "
                "define other constants under problem.parameters"
            )
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return inner(operand)
        case ast.UnaryOp(op=ast.USub() | ast.Not() as sign, operand=operand):
            return steps.apply("neg" if isinstance(sign, ast.USub) else "not", inner(operand))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _BINARY:
            return steps.apply(_BINARY[type(sign)], inner(left), inner(right))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _LOGICAL:
            return steps.apply(_LOGICAL[type(sign)], inner(left), inner(right))
        case ast.BoolOp(op=word, values=values):
            return chain(_LOGICAL[type(word)], map(inner, values))
        case ast.Compare(left=left, ops=tests, comparators=others):
            sides = [inner(side) for side in (left, *others)]
            return chain(
                "and", (_compare(steps, *each) for each in zip(tests, sides, sides[1:], strict=False))
            )
        case ast.Call(func=ast.Name(id=written), args=arguments, keywords=[]):
            name = _SYNONYMS.get(written, written)
            if name not in FUNCTIONS:
                raise InputError(
                    f"unknown function {_shorten(name)} in the formula. {suggest(name, FUNCTIONS)}"
                )
            if name in ("min", "max") and len(arguments) > 2:
                return chain(name, map(inner, arguments))
            if len(arguments) != FUNCTIONS[name][0]:
                raise InputError(f"{written} takes {FUNCTIONS[name][0]} argument(s), not {len(arguments)}")
            return steps.apply(name, *map(inner, arguments))
        case ast.Tuple():
            raise InputError("a comma stands outside a function's arguments; write decimals with a point")
    raise _not_arithmetic()


def _compare(steps: Steps, test: ast.cmpop, a: int, b: int) -> int:
    match test:
        case ast.Lt() | ast.LtE():
            return steps.apply("<" if isinstance(test, ast.Lt) else "<=", a, b)
        case ast.Gt() | ast.GtE():
            return steps.apply("<" if isinstance(test, ast.Gt) else "<=", b, a)
        case ast.Eq():
            return steps.apply("==", a, b)
        case ast.NotEq():
            return steps.apply("not", steps.apply("==", a, b))
    raise _not_arithmetic()


def _not_arithmetic() -> InputError:
    return InputError(
        "this is not allowed in a formula, which is arithmetic and never code. Use numbers, names, "
        "+ - * / ^, comparisons joined by and/or, where(c, a, b), and functions such as exp(s)"
    )
