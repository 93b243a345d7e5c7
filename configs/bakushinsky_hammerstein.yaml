# Bakushinsky & Leonov (2014), section 3.2: a Hammerstein equation, with the error bound's terms R1..R4.
description: Bakushinsky & Leonov (2014), Hammerstein, α = 30/(k + 1)²
problem:
  kernel: hammerstein                 # 1/(((t - s)^2 + H^2)*(1 + s^2 + x^2)), H = 3
  grid: {n: 11, s: [-1, 1], m: 101, t: [-2, 2]}
  basis: cubic_spline
  quadrature: {rule: trapezoid, points: 31}
  true_solution: 1 - s^2
  initial_guess: 0.5                  # also the prior ξ: with ξ = 0 the iterates fall to 0, where J vanishes
  bounds: [0, 4]
  noise: {delta: 1e-3, seed: 0}
method:
  solver: irgn
  metric: euclidean
  alpha: 30/(k + 1)^2
  max_iterations: 2000                # this schedule falls slowly
error_bound: {lipschitz: auto}        # M over the bounds
published: {lipschitz: 0.7925}
expect: {status: converged, relative_error: {max: 0.45}}
