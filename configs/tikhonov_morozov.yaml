# Tikhonov regularization with Morozov's discrepancy principle: α makes the residual equal to τδ.
name: tikhonov_morozov
description: Tikhonov with Morozov's rule, on nonlinear gravimetry
problem:
  kernel: gravimetry
  parameters: {H: 0.1}
  grid: {n: 64}
  true_solution: 1.3*s*(1 - s) + 0.2
  initial_guess: 0.5                  # also the prior x₀, unless `prior` is given
  noise: {delta: 1e-2, seed: 0}
method:
  solver: tikhonov
  penalty: h1                         # l2 | h1 | h2 | lp | l1 | tv | bv | elastic_net, or {h1: 1, l2: 0.1}
  rule: morozov                       # the default
  tau: 1.1
  root_finder: quasi_newton           # or model_function; with `tau_max: 2`, any residual in τδ..2δ will do
expect: {status: converged, residual: {min: 0.01089, max: 0.01111}, relative_error: {max: 0.03}}
