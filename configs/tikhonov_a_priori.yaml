# An a priori rule: α = Cδ^μ is fixed before solving. Any 0 < μ < 2 converges as δ → 0.
name: tikhonov_a_priori
description: Tikhonov with an a priori α = δ/2
problem:
  kernel: gaussian_blur
  grid: {n: 64}
  true_solution: sin(pi*s)^2
  noise: {delta: 0.02, seed: 0}
method:
  solver: tikhonov
  rule: a_priori
  alpha: 0.5*delta                    # without it, α = ‖J‖²·δ over the first residual
expect: {status: converged, alpha: {min: 0.00999, max: 0.01001}, relative_error: {max: 0.04}}
