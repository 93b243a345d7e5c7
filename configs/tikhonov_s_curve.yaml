# A sparse solution: the L¹ penalty finds three spikes under a blur, and the S-curve picks α from their number.
name: tikhonov_s_curve
description: Sparse deconvolution with the L¹ penalty and the S-curve
problem:
  kernel: gaussian_blur
  parameters: {width: 0.04}
  grid: {n: 51}
  true_solution: where(abs(s - 0.2) < 0.01, 1, 0) - where(abs(s - 0.5) < 0.01, 0.7, 0) + where(abs(s - 0.76) < 0.01, 0.5, 0)
  noise: {relative: 0.01, seed: 0, known: false}
method:
  solver: tikhonov
  penalty: l1                         # with l2 and Morozov's rule the spikes stay blurred
  rule: s_curve
  expected_count: 3                   # values above 1% of the largest; for tv, jumps
expect: {status: converged, relative_error: {max: 0.1}}
