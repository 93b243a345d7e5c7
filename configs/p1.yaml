# Problem P1 of Riccietti's 2016 slides on the regularizing trust region (with Bellavia and Morini).
description: "P1: gravimetry, two Gaussians"
problem:
  kernel: gravimetry
  parameters: {H: 0.2}
  true_solution: >-                   # two Gaussians, and the line that makes both ends 0
    -0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2)
    + (1 - s)*(0.1*exp(-6.4) + 0.075*exp(-26.934)) + s*(0.1*exp(-14.4) + 0.075*exp(-6.534))
  grid: {n: 64}
  initial_guess: 0                    # the slides also start from -0.5, -1 and -2
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  metric: euclidean                   # the slides' norm; l2, the default, and h1 give smaller errors
  mu0: 0.1                            # the slides' first radius over the first residual; it has units
  tau: 1.5
published: {iterations: 20}
expect: {status: converged, iterations: {min: 17, max: 23}, relative_error: {max: 0.2}}
