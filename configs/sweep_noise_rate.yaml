# Riccietti's slides (2016), slide 32: the error at the discrepancy stop falls with δ, which is what makes the
# method a regularization. The slide does not name its problem; this is P2, the parabola.
name: sweep_noise_rate
description: Error against the noise level, as in Riccietti's slides (2016)
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  grid: {n: 64, s: [0, 1]}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.5
  noise: {delta: 1e-2, seed: 0}
method:
  solver: regularizing_trust_region
  tau: 1.5
  mu0: 0.1
expect:
  status: converged
  rate: {min: 0.1, max: 1}            # p of error ∝ δᵖ: it falls, and no faster than the noise
sweep:
  vary:
    method.metric: [euclidean, l2]    # the slides' norm, and the default
    problem.noise.delta: [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
  seeds: 3
