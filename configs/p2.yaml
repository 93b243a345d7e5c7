# Problem P2 of Riccietti's 2016 slides on the regularizing trust region (with Bellavia and Morini).
description: "P2: gravimetry, a parabola"
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  true_solution: 1.3*s*(1 - s) + 0.2
  grid: {n: 64}
  initial_guess: 0.5                  # the slides also start from 0, 1 and 2
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  metric: euclidean                   # the slides' norm; l2, the default, and h1 give smaller errors
  mu0: 0.1                            # the slides' first radius over the first residual; it has units
  tau: 1.5
published: {iterations: 25}
expect: {status: converged, iterations: {min: 22, max: 28}, relative_error: {max: 0.15}}
