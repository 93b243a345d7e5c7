# Bakushinsky & Leonov (2014), section 3.3: the coefficient c(y) of Δu = cu + f, ∂u/∂n = −qu + g, from u on the boundary.
description: Bakushinsky & Leonov (2014), the coefficient of an elliptic equation
problem:
  type: elliptic_coefficient
  grid: {nx: 61, ny: 21, n: 21, x: [-1.5, 1.5], y: [0, 1]}   # mesh nodes, and n values of c
  f: 40*exp(-x^2 - 8*(y - 0.5)^2)
  q: 0.1
  g: 0
  true_solution: 1.1 - sin(pi*y)^2
  initial_guess: 1.1                  # also the prior ξ
  bounds: [0.1, 1.2]
  noise: {relative: 1e-3, seed: 0}
method:
  solver: irgn
  metric: euclidean
  alpha: 0.6^(k + 1)
  stop: iterations
  max_iterations: 11                  # as in the paper; the error is least after 8 or 9 steps
error_bound: {lipschitz: auto}
published: {lipschitz: 14350}
expect: {status: completed, relative_error: {max: 0.13}}
