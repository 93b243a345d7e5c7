# Wang & Yuan, Inverse Problems 21 (2005), 821: the shape of a buried body from its gravity.
description: Wang & Yuan (2005), first test
problem:
  kernel: gravimetry
  parameters: {H: 0.1}                # the depth scale in the kernel
  grid: {n: 30}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.2                  # the paper states none; 0 leads to the mirror solution 2H − x
  noise: {delta: 0.005, seed: 0}
method:
  solver: trust_region
  metric: euclidean
  tau: 1.4
  initial_radius: 1e-3                # Δ₀
  min_alpha: 0.01                     # the paper's α₀, a floor under α
  subproblem: cholesky                # the paper's Algorithm 4.1
published: {iterations: 83, inner_iterations: 300, residual: 0.0070}
expect: {status: converged, relative_error: {max: 0.03}}
