"""Preconditioned conjugate gradients (Hestenes & Stiefel 1952). Callers bring their own stopping rule."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from regtr.core.operator import Apply, Array, dot


class Step(NamedTuple):
    x: Array
    residual: Array
    length: float  # along the direction
    size: float  # rᵀM⁻¹r before the step

    @property
    def gain(self) -> float:
        """By how much the step has cut the squared error in the matrix's norm."""
        return self.length * self.size


def conjugate_steps(
    apply: Apply, x: Array, residual: Array, precondition: Apply = lambda residual: residual
) -> Iterator[Step]:
    """From x, whose residual b − Ax is given. They end where the residual or the curvature vanishes."""
    direction = precondition(residual)
    size = dot(residual, direction)
    while size > 0:
        image = apply(direction)
        if not (bend := dot(direction, image)) > 0:
            return
        length = size / bend
        x, residual = x + length * direction, residual - length * image
        yield Step(x, residual, length, size)
        smoothed = precondition(residual)
        previous, size = size, dot(residual, smoothed)
        direction = smoothed + size / previous * direction


def until_small(precondition: Apply, enough: Callable[[], float]) -> Apply:
    """A preconditioner that ends the steps once rᵀM⁻¹r ≤ enough(). `Step.size` shows that a product later."""

    def smooth(residual: Array) -> Array:
        smoothed = precondition(residual)
        return smoothed if dot(residual, smoothed) > enough() else 0 * smoothed

    return smooth
