# Noise in the operator as well as in the data, with the a priori rule α = C(δ + h)^μ.
name: tikhonov_operator_noise
description: Tikhonov with an error h in the operator
problem:
  kernel: gaussian_blur
  grid: {n: 64}
  true_solution: sin(pi*s)^2
  noise: {delta: 0.02, operator: 0.01, seed: 0}   # the solver sees F(x) + Ex, with ‖E‖ = h
method:
  solver: tikhonov
  rule: a_priori                      # `morozov` works too, and aims at τ(δ + h‖x‖)
  alpha: 0.5*(delta + h)
expect: {status: converged, alpha: {min: 0.01499, max: 0.01501}, relative_error: {max: 0.05}}
