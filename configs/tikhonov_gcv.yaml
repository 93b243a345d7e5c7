# Generalized cross-validation: take the α that best predicts each datum from the others.
name: tikhonov_gcv
description: Tikhonov with generalized cross-validation, without δ
problem:
  kernel: gaussian_blur
  grid: {n: 64}
  true_solution: exp(-40*(s - 0.4)^2) + 0.6*exp(-90*(s - 0.72)^2)
  noise: {relative: 0.01, seed: 0, known: false}   # the rule does not see δ
method:
  solver: tikhonov
  penalty: h1
  rule: gcv                           # its minimum is flat: for some seeds α comes out far too small
  # alpha_range: [1e-7, 1e-2]         # the α to scan; by default, down to where noise dominates
expect: {status: converged, relative_error: {max: 0.03}}   # Morozov's rule, which knows δ, gives about 0.02
