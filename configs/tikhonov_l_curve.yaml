# The L-curve: take the α at the corner of the solution's norm against the residual, on log-log axes.
name: tikhonov_l_curve
description: Tikhonov with the L-curve rule, without δ
problem:
  kernel: gravimetry
  parameters: {H: 0.2}
  grid: {n: 48, m: 96}
  true_solution: -0.1*exp(-40*(s - 0.4)^2) - 0.075*exp(-60*(s - 0.67)^2)
  noise: {relative: 0.01, seed: 0, known: false}   # the rule does not see δ
method:
  solver: tikhonov
  rule: l_curve                       # rule.csv holds the curve and its curvature
expect: {status: converged, relative_error: {max: 0.25}}   # Morozov's rule, which knows δ, gives about 0.15
