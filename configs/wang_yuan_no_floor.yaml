# Wang & Yuan, Inverse Problems 21 (2005), 821: the shape of a buried body from its gravity.
# Their second test without α₀. The run meets the discrepancy principle, yet its solution is poor.
description: The standard trust region without a floor under α fits the noise
problem:
  kernel: gravimetry
  parameters: {H: 0.1}                # the depth scale in the kernel
  grid: {n: 60}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.2                  # the paper states none; 0 leads to the mirror solution 2H − x
  noise: {delta: 0.01, seed: 0}
method:
  solver: trust_region
  metric: euclidean
  tau: 1.3
  initial_radius: 1e-3                # Δ₀
  min_alpha: 0                        # with 0.01 the error is near 1%
  subproblem: cholesky                # the paper's Algorithm 4.1
expect: {status: converged, relative_error: {min: 0.1}}
