# Wang & Yuan, Inverse Problems 21 (2005), 821: the shape of a buried body from its gravity.
name: wang_yuan_gravimetry
description: Wang & Yuan (2005), second test
problem:
  type: fredholm
  kernel: gravimetry                  # a built-in name, or a formula in t, s and x
  parameters: {H: 0.1}                # constants for every formula
  grid: {n: 60, s: [0, 1]}
  basis: linear                       # linear | cubic_spline
  quadrature: trapezoid               # rectangle | trapezoid | simpson | gauss
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.2                  # the paper states none; 0 leads to the mirror solution 2H − x
  noise: {delta: 1e-2, seed: 0}       # the noise's Euclidean norm
method:
  solver: trust_region
  metric: euclidean                   # the paper's norm; the default, l2, is better at the end points
  tau: 1.3                            # stop at a residual of τδ
  initial_radius: 1e-3                # Δ₀
  min_alpha: 0.01                     # the paper's α₀, a floor under α
  max_iterations: 300
error_bound: {lipschitz: auto}        # writes R1..R4
published: {iterations: 20, inner_iterations: 90, residual: 0.0112}   # shown beside the run's figures
expect: {status: converged, relative_error: {max: 0.03}}              # a miss exits with code 1
