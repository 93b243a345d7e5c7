# Riccietti's slides (2016), slide 37: the standard trust region takes Gauss–Newton steps as soon as its radius
# allows, and so need not regularize, although it stops by the same discrepancy principle. Wang & Yuan's floor
# under α, and the q-condition of the regularizing method, each prevent that.
name: sweep_standard_trust_region
description: Standard against regularizing trust region, as in Riccietti's slides (2016)
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  grid: {n: 64, s: [0, 1]}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.2
  noise: {delta: 1e-2, seed: 0}
method:
  metric: euclidean
  tau: 1.5
expect: {status: converged}
sweep:
  cases:
    - name: standard
      method.solver: trust_region
      method.initial_radius: 1e-3
      method.min_alpha: 0             # no floor
      expect.median_relative_error: {min: 0.1}
    - name: standard with a floor
      method.solver: trust_region
      method.initial_radius: 1e-3
      method.min_alpha: 0.01
      expect.relative_error: {max: 0.05}
    - name: regularizing
      method.solver: regularizing_trust_region
      method.mu0: 0.1
      expect.relative_error: {max: 0.05}
  seeds: 9
