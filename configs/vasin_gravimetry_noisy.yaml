# Vasin, Akimova & Miniakhmetova (2013): a density interface under a grid, by their method (14).
# Their Δ₁ is `relative_error`. Their Δ₂ falls below the noise, so it is that of the regularized equation.
description: Vasin et al. (2013), 5% noise
problem:
  type: gravity_surface
  grid: {nx: 90, ny: 100, dx: 1, dy: 1}   # km
  cell: line                          # the paper's rectangle rule; the default is exact prisms
  density_contrast: 250               # kg/m³, below minus above
  reference_depth: 5                  # km, positive down; also the start
  true_solution: >-
    5 - 2*exp(-((x/10 - 3.5)^2 + (y/10 - 2.5)^2)) - 3*exp(-((x/10 - 5.5)^2 + (y/10 - 4.5)^2))
  bounds: [0.5, 10]                   # the set Q of the projection (21)
  noise: {relative: 0.05, seed: 0}
method:
  solver: lavrentiev_newton
  frozen: all                         # J stays that of the start; `none` is their (13)
  alpha: 10
  beta: 10
  stop: iterations
  max_iterations: 6
published: {relative_error: 0.05801, equation_residual: 0.00074}
expect: {status: completed, relative_error: {min: 0.055, max: 0.061}}
