# Generalized cross-validation: take the α that best predicts each datum from the others.
name: tikhonov_gcv
description: Tikhonov with generalized cross-validation, without δ
problem:
  kernel: gravimetry
  parameters: {H: 0.2}
  grid: {n: 48, m: 96}
  true_solution: -0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2)
  noise: {relative: 0.01, seed: 0, known: false}   # the rule does not see δ
method:
  solver: tikhonov
  rule: gcv                           # it assumes uncorrelated noise
  # alpha_range: [1e-5, 10]           # the α to scan; by default, down to where noise dominates
expect: {status: converged, relative_error: {max: 0.25}}   # Morozov's rule, which knows δ, gives about 0.15
