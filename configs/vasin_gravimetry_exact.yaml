# Vasin, Akimova & Miniakhmetova (2013): a density interface under a grid, by their method (14).
# Their Δ₁ is `relative_error`, and their Δ₂ is `relative_residual`.
description: Vasin et al. (2013), exact data
problem:
  type: gravity_surface
  grid: {nx: 90, ny: 100, dx: 1, dy: 1}   # km
  cell: line                          # the paper's rectangle rule; the default is exact prisms
  density_contrast: 250               # kg/m³, below minus above
  reference_depth: 5                  # km, positive down; also the start
  true_solution: >-
    5 - 2*exp(-((x/10 - 3.5)^2 + (y/10 - 2.5)^2)) - 3*exp(-((x/10 - 5.5)^2 + (y/10 - 4.5)^2))
  bounds: [0.5, 10]                   # the set Q of the projection (21)
method:
  solver: lavrentiev_newton
  frozen: all                         # J stays that of the start; `none` is their (13)
  alpha: 1e-4
  beta: 1.67                          # GΔσ in mGal/km. With the printed 1e-3, exact solves diverge
  stop: iterations
  max_iterations: 6
published: {relative_error: 0.00037, relative_residual: 0.00015}
expect: {status: completed, relative_error: {max: 0.00037}}
