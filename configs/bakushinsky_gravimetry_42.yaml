# Bakushinsky & Leonov (2014), section 3.1: gravimetry by the iteratively regularized Gauss–Newton method.
# By step 42 noise has taken over: the error plot shows semi-convergence.
description: Bakushinsky & Leonov (2014), gravimetry, the paper's 42 steps
problem:
  kernel: gravimetry
  parameters: {H: -3}
  grid: {n: 11, s: [-2, 2], m: 101, t: [-7, 7]}
  basis: cubic_spline
  quadrature: {rule: trapezoid, points: 31}
  true_solution: where(abs(s) <= 1, (1 - s^2)^2, 0)
  initial_guess: 0.5                  # the paper states none
  bounds: [0, 2]                      # the set D, onto which each step is projected
  noise: {delta: 1e-3, seed: 0}
method:
  solver: irgn
  metric: euclidean
  alpha: 0.1/(k + 1)^5
  prior: 0                            # ξ
  stop: iterations
  max_iterations: 42
error_bound: {lipschitz: auto}        # M over D
published: {lipschitz: 0.4606}
expect: {status: completed, relative_error: {min: 0.15}}
