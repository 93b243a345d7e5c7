# A blocky solution: total variation keeps the edges that quadratic penalties round off.
# Compare: regtr sweep tikhonov_tv --vary method.penalty=tv,l2,h1 --seeds 5
name: tikhonov_tv
description: Deblurring two blocks with total variation
problem:
  kernel: gaussian_blur
  grid: {n: 64}
  true_solution: where(abs(s - 0.3) < 0.12, 1, 0) + where(abs(s - 0.7) < 0.1, 0.5, 0)
  noise: {relative: 0.01, seed: 0}
method:
  solver: tikhonov
  penalty: tv                         # the sum of |jumps|; bv also charges for the mean of |x − x₀|
expect: {status: converged, relative_error: {max: 0.1}}   # l2 and h1 give more than 0.2
