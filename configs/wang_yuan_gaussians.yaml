# Wang & Yuan, Inverse Problems 21 (2005), 821: the shape of a buried body from its gravity.
description: Wang & Yuan (2005), two Gaussians
problem:
  kernel: gravimetry
  parameters: {H: 0.2}                # the depth scale in the kernel
  grid: {n: 26}
  true_solution: >-                   # two Gaussians, and the line that makes both ends 0
    -0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2)
    + (1 - s)*(0.1*exp(-6.4) + 0.075*exp(-26.934)) + s*(0.1*exp(-14.4) + 0.075*exp(-6.534))
  initial_guess: 0
  noise: {delta: 0.005, seed: 0}
method:
  solver: trust_region
  metric: euclidean
  tau: 1.01
  initial_radius: 1e-3                # Δ₀
  min_alpha: 0.01                     # the paper's α₀, a floor under α
  subproblem: cholesky                # the paper's Algorithm 4.1
published: {iterations: 24, inner_iterations: 135, residual: 0.0042}
expect: {status: converged, relative_error: {max: 0.2}}
