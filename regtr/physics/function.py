"""A user's forward function, with their Jacobian or finite differences."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from regtr.core.operator import EPS, Array, Jacobian, MatrixFree, Operator, norm
from regtr.errors import InputError
from regtr.physics.matrix import as_jacobian, in_parts
from regtr.physics.noisy import NoisyDifferences

# Calls the user's code; a config's model turns what it raises into a message about its own line.
Guard = Callable[..., Any]

_NOT_REAL = (
    "the function returned complex numbers, but the forward function's values at the start are real. "
    "Return real numbers, or complex ones throughout"
)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


class FunctionOperator(Operator):
    """The function gets its own copy of x, in the start's shape, and what it returns is copied too.

    It is complex if its first values are, or if `is_complex` says so. F then gives all real parts, and then
    all imaginary ones.
    """

    is_central = False  # central differences cost twice as much, and are worth it only to locate a minimum

    def __init__(
        self,
        forward: Callable[[Array], Any],
        jacobian: Callable[[Array], Any] | None,
        start: Array,
        lower: Array | float = -math.inf,
        upper: Array | float = math.inf,
        guard: Guard = _call,
        is_complex: bool = False,
        typical: Array | None = None,
    ) -> None:
        self._forward, self._jacobian, self._guard, self._form = forward, jacobian, guard, start.shape
        self._lower, self._upper = np.broadcast_to(lower, start.size), np.broadcast_to(upper, start.size)
        sizes = np.abs(start.ravel()) if typical is None else typical
        self._typical = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        first = self._call(start)
        self.is_complex = is_complex or np.iscomplexobj(_numbers(first, "forward"))
        self._latest = start.ravel().copy(), self._flat(first, "forward")
        self.data_form = np.shape(first)
        is_single = getattr(first, "dtype", None) in (np.float32, np.complex64)
        self._eps = float(np.finfo(np.float32).eps) if is_single else EPS
        self.shape = (self._latest[1].size, start.size)
        self._noisy = NoisyDifferences(self._values, self._typical, self._lower, self._upper, self._eps)

    def instead(
        self, forward: Callable[[Array], Any], jacobian: Callable[[Array], Any] | None
    ) -> "FunctionOperator":
        """The same model with other values of its parameters. What is known of its noise is kept."""
        twin = copy.copy(self)
        twin._forward, twin._jacobian, twin._noisy = forward, jacobian, self._noisy.of(twin._values)
        twin._latest = np.empty(0), self._latest[1]
        return twin

    def describe(self) -> str:
        if level := self._noisy.level:
            return f"your function, with wide finite differences, as it is rounded or noisy by {level:.1g}"
        return "your function, with " + ("your Jacobian" if self._jacobian else "finite differences")

    def memory(self) -> int:
        return 0 if self._jacobian else super().memory()

    def _call(self, x: Array) -> Any:
        with np.errstate(all="ignore"):
            return self._guard(self._forward, x.reshape(self._form).copy())

    def _values(self, x: Array) -> Array:
        return self._flat(self._call(x), "forward")

    def _flat(self, values: Any, key: str) -> Array:
        return self._real(_numbers(values, key).ravel(), key)

    def _real(self, values: Any, key: str) -> Any:
        """A vector or matrix of the user's, with a row for each of F's values."""
        if self.is_complex:
            return in_parts(values)
        if np.iscomplexobj(values):
            raise InputError(_NOT_REAL, key=f"problem.{key}")
        return values.astype(float, copy=False)

    def forward(self, x: Array) -> Array:
        if not np.array_equal(x, self._latest[0]):
            values = self._values(x)
            if values.size != self.shape[0]:
                raise InputError(
                    f"the function returned {values.size} values, but {self.shape[0]} before",
                    key="problem.forward",
                )
            self._latest = x.copy(), values
        return self._latest[1].copy()

    def jacobian(self, x: Array, accuracy: float = 0.0) -> Jacobian:
        if self._jacobian is None:
            base = self.forward(x)
            sizes = np.maximum(np.abs(x), 0.01 * self._typical)
            is_noisy = self._noisy.are_needed(x, base, self._eps**0.5 * sizes)
            column = self._noisy.column if is_noisy else self._column
            return np.column_stack([column(x, base, j) for j in range(x.size)])
        given = self._guard(self._jacobian, x.reshape(self._form).copy())
        if not hasattr(given, "matvec") and not hasattr(given, "toarray"):
            given = np.atleast_2d(_numbers(given, "jacobian"))
        if tuple(given.shape) != (shape := (self.shape[0] // (1 + self.is_complex), self.shape[1])):
            raise InputError(
                f"the Jacobian has shape {tuple(given.shape)}, but must be (data, unknowns) = {shape}",
                key="problem.jacobian",
            )
        if not hasattr(given, "matvec"):
            return as_jacobian(self._real(given.copy() if hasattr(given, "toarray") else given, "jacobian"))
        apply, adjoint = self._product(given.matvec), self._product(given.rmatvec)

        def transposed(r: Array) -> Array:
            if not self.is_complex:
                return self._flat(adjoint(r), "jacobian")
            return _numbers(adjoint(r[: shape[0]] + 1j * r[shape[0] :]), "jacobian").real.flatten()

        return MatrixFree(self.shape, lambda v: self._flat(apply(v), "jacobian"), transposed)

    def _product(self, method: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def product(vector: Array) -> Array:
            try:
                return method(vector.copy())
            except NotImplementedError:
                raise InputError(
                    "the LinearOperator needs `rmatvec`, its adjoint", key="problem.jacobian"
                ) from None

        return lambda vector: self._guard(product, vector)

    def _column(self, x: Array, base: Array, j: int) -> Array:
        """A step relative to the unknown's own size, enlarged while its effect drowns in rounding."""
        h = self._eps ** (1 / 3 if self.is_central else 1 / 2) * max(abs(x[j]), 0.01 * self._typical[j])
        for _ in range(3):
            change, width = self._difference(x, base, j, h)
            if not norm(change) <= self._eps**0.7 * norm(base[change != 0]):
                break
            h *= self._eps**-0.2
        return change / width

    def _difference(self, x: Array, base: Array, j: int, h: float) -> tuple[Array, float]:
        """A change of F and of x[j], between points that lie within the bounds and F's domain."""
        ends = []
        for step in (h, -h):
            moved = x.copy()
            moved[j] = min(max(x[j] + step, self._lower[j]), self._upper[j])
            if moved[j] != x[j] and np.isfinite(values := self._values(moved)).all():
                ends.append((values, moved[j]))
                if not self.is_central:
                    break
        ends += [(base, x[j]), (base * np.nan, x[j] + 1)]
        return ends[0][0] - ends[1][0], ends[0][1] - ends[1][1]


def _numbers(values: Any, key: str) -> Any:
    """A copy, of floats or of complex numbers."""
    try:
        if values is None:
            raise TypeError
        return np.array(values, dtype=complex if np.iscomplexobj(values) else float)
    except (TypeError, ValueError):
        got = repr(values)[:60]
        raise InputError(f"the function must return numbers, not {got}", key=f"problem.{key}") from None
