# Problem P4 of Riccietti's 2016 slides on the regularizing trust region (with Bellavia and Morini).
description: "P4: inverse distance, a step"
problem:
  kernel: inverse_distance            # 1/sqrt(1 + (t - s)^2 + x^2)
  true_solution: where(s <= 0.5, 1, 0)
  grid: {n: 64}
  initial_guess: 1 - s
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  metric: euclidean                   # the slides' norm; l2, the default, and h1 give smaller errors
  mu0: 0.1                            # the slides' first radius over the first residual; it has units
  tau: 1.5
published: {iterations: 17}
expect: {status: converged, iterations: {min: 14, max: 20}, relative_error: {max: 0.5}}
