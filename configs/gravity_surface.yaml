# A density interface under a grid, with the default method. Raise nx and ny to 1000 for a million cells.
description: A synthetic interface from a gravity grid with 1% noise
problem:
  type: gravity_surface
  grid: {nx: 128, ny: 128, dx: 0.75}  # km; nodes at 0, dx, 2dx, ...
  density_contrast: 250               # kg/m³, below minus above; may be a formula in depth z
  reference_depth: 5                  # km, positive down: the depth that gives no anomaly
  true_solution: 5 - 2*exp(-((x - 35)^2 + (y - 25)^2)/100) - 3*exp(-((x - 55)^2 + (y - 45)^2)/100)
  noise: {relative: 0.01}
expect: {status: converged, relative_error: {max: 0.005}}
