"""Tikhonov regularization: minimize φ + αψ with φ = ½‖F(x) − y‖², and choose α by a rule.

From the bottom up: `sobolev` and `penalties` define ψ. `subproblem` states the convex problem that is left
when F is linearized, which the local model, `interior` or `splitting` solves. `minimize` repeats that for
one α, and `path` follows the minimizer as α changes. `equations` and `scans` hold the rules.
"""

from regtr.solvers.methods.tikhonov.solver import tikhonov

__all__ = ["tikhonov"]
