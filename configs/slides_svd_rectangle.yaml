# Riccietti's slides (2016), slide 49: one step on five nodes. With equal weights the ends keep up with the rest.
# With `max_iterations: 0` the singular values are the start's; their squares are the slide's
# 5.1, 1.8e-1, 5.8e-3, 1.3e-4 and 1.8e-6.
description: Riccietti (2016), one step on five nodes, rectangle rule
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 1
  grid: {n: 5}
  quadrature: rectangle
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  metric: euclidean
  mu0: 0.1
  stop: iterations
  max_iterations: 1
published: {alpha: 17.4, solution_min: 0.79, solution_max: 0.82}   # λ, and 1 + p in the middle and at the ends
expect: {status: completed, alpha: {min: 17.3, max: 17.5}}
