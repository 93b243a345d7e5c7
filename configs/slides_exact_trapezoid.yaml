# Riccietti's slides (2016), slide 44: the errors inside the interval and at its ends, without noise.
# The ends lag for some 45 steps, and then catch up. Noise stops a run before that, which leaves the peaks.
description: Riccietti (2016), P2 with exact data, trapezoid rule
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 1
  grid: {n: 64}
  quadrature: trapezoid
  noise: {delta: 0}
method:
  solver: regularizing_trust_region
  metric: euclidean
  mu0: 0.1
  stop: iterations
  max_iterations: 120                 # as far as the slide's axis goes
expect: {status: completed, end_point_error: {max: 0.005}, interior_error: {max: 0.005}}
