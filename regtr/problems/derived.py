"""From the entries of `derived` to a model's quantities."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from regtr.config.derived import Quantity
from regtr.config.formula import Formula, as_parsed
from regtr.core.interpolation import linear_basis
from regtr.core.operator import Array
from regtr.errors import InputError
from regtr.model import model
from regtr.model.model import SOLUTION, Functional
from regtr.problems.base import Problem

_GAUSS_POINTS = 3  # in each interval, which is exact for x·s⁴
_SLACK = 1e-9  # of an axis, by which a place may lie beyond it through rounding


@dataclass(frozen=True)
class Measures:
    """How numbers are read off a problem's answers: a method for each kind of entry.

    A problem type with more kinds or answers names its subclass in `Problem.measures`. Each `key` is the
    entry's own, for errors.
    """

    problem: Problem

    @property
    def names(self) -> Collection[str]:
        """The estimates that the problem has by itself, and that formulas may use."""
        return self.problem.statement.estimated

    def answer(self, entry: Quantity, key: str) -> str:
        if entry.interface is not None:
            raise InputError("this problem has one unknown only; remove this key", key=f"{key}.interface")
        return SOLUTION

    def locate(self, place: list[float], key: str) -> list[float]:
        """A place in the results' coordinates, as (s) or (x, y), along the space's axes."""
        names = ("s",) if len(self.problem.unknowns.space.axes) == 1 else ("y", "x")
        if len(place) != len(names):
            raise InputError("expected one number on a line, and [x, y] on a map or an image", key=key)
        return [self._along(axis, name, place[::-1][axis], key) for axis, name in enumerate(names)]

    def _along(self, axis: int, name: str, at: float, key: str) -> float:
        nodes = self.problem.unknowns.space.axes[axis]
        shown = self.problem.arrays.get(name, nodes)
        slack = _SLACK * (np.abs(shown[[0, -1]]) if self._is_log else np.full(2, np.ptp(shown)))
        if not shown[0] - slack[0] <= at <= shown[-1] + slack[1]:
            raise InputError(
                f"{name} = {at:g} lies outside the grid, which runs from {shown[0]:g} to {shown[-1]:g}",
                key=key,
            )
        return float(
            np.clip(math.log(at), nodes[0], nodes[-1]) if self._is_log else np.interp(at, shown, nodes)
        )

    @property
    def _is_log(self) -> bool:
        return self.problem.unknowns.is_log

    def at(self, entry: Quantity, key: str) -> Functional:
        place = self.locate(np.atleast_1d(np.asarray(entry.at)).tolist(), f"{key}.at")
        weights = np.ones(1)
        for nodes, at in zip(self.problem.unknowns.space.axes, place, strict=True):
            weights = np.outer(weights, linear_basis(nodes, np.array([at])).toarray()).ravel()
        return Functional.weighing(self.answer(entry, key), weights)

    def volume(self, entry: Quantity, key: str) -> Functional:
        raise InputError("only a gravity interface has a volume; use `integral`", key=f"{key}.volume")

    def integral(self, entry: Quantity, key: str) -> Functional:
        """Of the solution as it is interpolated linearly between its nodes."""
        unknowns, own = self.problem.unknowns, f"{key}.integral"
        if len(unknowns.space.axes) == 2:
            if entry.range:
                raise InputError("select pixels in the formula, as in value*(x < 20)", key=f"{key}.range")
            shape, name, basis, weights = unknowns.space.shape, "value", None, np.ones(1)
            places = {axis: np.broadcast_to(at, shape).ravel() for axis, at in unknowns.variables.items()}
        else:
            name, (basis, weights, places) = "x", self._rule(entry.range, f"{key}.range")
        assert entry.integral is not None
        formula = Formula.parse(entry.integral, [name, *places, *self.names], unknowns.parameters, own)
        if used := sorted(formula.variables & set(self.names)):
            raise InputError(
                f"'{used[0]}' is unknown itself. Name the integral without it, and join them in a formula",
                key=own,
            )
        if name not in formula.variables:
            raise InputError(f"the formula must depend on the solution, `{name}`", key=own)
        slope = formula.derivative(name)

        def terms(of: Formula, x: Array) -> Array:
            return weights * of(**places, **{name: x if basis is None else (basis @ x.T).T})

        return Functional(
            self.answer(entry, key),
            lambda x: terms(formula, x).sum(axis=-1),
            lambda x: np.nan_to_num(
                terms(slope, x) if basis is None else basis.T @ terms(slope, x), posinf=0.0, neginf=0.0
            ),
        )

    def _rule(self, ends: list[float] | None, key: str) -> tuple[Any, Array, dict[str, Array]]:
        """The matrix from the nodes to a quadrature's points, their weights, and their places."""
        space = self.problem.unknowns.space
        if not space.is_ordered:
            raise InputError(
                "without a `grid` there is nothing to integrate over", key=key.rpartition(".")[0]
            )
        nodes = cuts = space.axes[0]
        shown = self.problem.arrays.get("s", nodes)
        if ends:
            if ends[1] <= shown[0] or ends[0] >= shown[-1]:
                raise InputError(
                    f"lies outside the grid, which runs from {shown[0]:g} to {shown[-1]:g}", key=key
                )
            low, high = (self._along(0, "s", end, key) for end in np.clip(ends, shown[0], shown[-1]))
            cuts = np.unique(np.clip(nodes, low, high))
        offsets, shares = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
        halves = np.diff(cuts)[:, None] / 2
        points, weights = (cuts[:-1, None] + halves * (1 + offsets)).ravel(), (halves * shares).ravel()
        s = np.exp(points) if self._is_log else np.interp(points, nodes, shown)
        return linear_basis(nodes, points), weights * s if self._is_log else weights, {"s": s}


def quantities_of(
    entries: Mapping[str, float | str | Quantity], problem: Problem
) -> dict[str, Functional | model.Formula]:
    measures: Measures = (problem.measures or Measures)(problem)
    constants, found = problem.unknowns.parameters, dict[str, Functional | model.Formula]()
    for name, entry in entries.items():
        key, known = f"derived.{name}", [*measures.names, *found]
        if as_parsed(name) in map(as_parsed, [*known, *constants]):
            raise InputError(f"the name '{name}' is used twice; choose another here", key=key)
        if isinstance(entry, Quantity):
            found[name] = getattr(measures, entry.kind)(entry, key)
        else:
            _refuse_later(str(entry), list(entries)[len(found) :], key)
            found[name] = _formula(str(entry), known, constants, key)
    return found


def _refuse_later(text: str, later: list[str], key: str) -> None:
    """`later` begins with the entry's own name."""
    words = re.findall(r"(?<![\w.])\w+\b(?!\s*\()", as_parsed(text))
    for name in later:
        if as_parsed(name) in words:
            cause = "refers to itself" if name == later[0] else f"uses '{name}', which comes after it"
            raise InputError(f"{cause}; a formula may use only parameters and earlier names", key=key)


def _formula(text: str, known: list[str], constants: Mapping[str, float], key: str) -> model.Formula:
    """A data set's own parameter is written NAME.PARAMETER, which no formula could parse."""
    names = {as_parsed(name).replace(".", "__"): name for name in known}
    text = re.sub(r"(?<![\w.])([^\W\d]\w*)\.(?=[^\W\d])", r"\1__", text)
    try:
        formula = Formula.parse(text, names, constants, key)
    except InputError as error:
        error.message = error.message.replace("__", ".")
        raise
    if not (used := formula.variables):
        raise InputError("uses no unknown parameter and no earlier name, so it is a constant", key=key)
    return lambda values: formula(**{name: values[names[name]] for name in used})
