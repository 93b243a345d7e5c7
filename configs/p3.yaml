# Problem P3 of Riccietti's 2016 slides on the regularizing trust region (with Bellavia and Morini).
description: "P3: inverse distance, a constant"
problem:
  kernel: inverse_distance            # 1/sqrt(1 + (t - s)^2 + x^2)
  true_solution: 1
  grid: {n: 64}
  initial_guess: 1 + s - s^2          # (4 - 4a)s² + (4a - 4)s + 1 with a = 1.25
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  metric: euclidean                   # the slides' norm; l2, the default, and h1 give smaller errors
  mu0: 0.1                            # the slides' first radius over the first residual; it has units
  tau: 1.5
published: {iterations: 15}
expect: {status: converged, iterations: {min: 12, max: 18}, relative_error: {max: 0.1}}
