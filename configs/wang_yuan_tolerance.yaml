# Wang & Yuan's second test with their own inner solver: Algorithm 4.1 by Cholesky, to their tolerance on α.
description: Wang & Yuan (2005), second test, Algorithm 4.1 to a tolerance of 0.001
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  grid: {n: 60}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.2
  noise: {delta: 1e-2, seed: 0}
method:
  solver: trust_region
  metric: euclidean
  tau: 1.3
  initial_radius: 1e-3
  min_alpha: 0.01
  subproblem: cholesky
  alpha_tolerance: 1e-3               # the paper's tol
published: {iterations: 20, inner_iterations: 90, residual: 0.0112}
expect: {status: converged, relative_error: {max: 0.03}}
