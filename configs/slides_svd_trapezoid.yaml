# Riccietti's slides (2016), slide 48: one step on five nodes. The two ends move less than half as far as the rest.
# With `max_iterations: 0` the singular values are the start's; their squares are the slide's
# 3.8, 8.5e-2, 2.3e-3, 7.1e-5 and 1.6e-6.
description: Riccietti (2016), one step on five nodes, trapezoid rule
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 1
  grid: {n: 5}
  quadrature: trapezoid
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  metric: euclidean
  mu0: 0.1
  stop: iterations
  max_iterations: 1
published: {alpha: 15.7, solution_min: 0.82, solution_max: 0.924}   # λ, and 1 + p in the middle and at the ends
expect: {status: completed, alpha: {min: 15.6, max: 15.8}}
