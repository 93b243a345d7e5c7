# Quasi-optimality: take the α at which the solution changes least as α changes.
name: tikhonov_quasi_optimality
description: Tikhonov with the quasi-optimality rule, without δ
problem:
  kernel: gravimetry
  parameters: {H: 0.2}
  grid: {n: 48, m: 96}
  true_solution: -0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2)
  noise: {relative: 0.01, seed: 0, known: false}   # the rule does not see δ
method:
  solver: tikhonov
  rule: quasi_optimality              # rule.csv holds the change ‖α·dx/dα‖ for each α
expect: {status: converged, relative_error: {max: 0.25}}   # Morozov's rule, which knows δ, gives about 0.15
