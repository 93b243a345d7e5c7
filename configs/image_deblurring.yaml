# Deblurring with no matrix at all. This config runs the code in models/blur.py.
description: A blurred image restored by total variation
problem:
  type: python
  forward: models/blur.py:forward
  jacobian: models/blur.py:jacobian
  shape: [64, 64]                     # rows and columns; formulas use column x and row y
  parameters: {size: 64}
  true_solution: >-                   # for your own picture: `data: {file: blurred.png}` instead
    (0.15 < x/size < 0.5)*(0.2 < y/size < 0.8)
    + 0.6*((x/size - 0.7)^2 + (y/size - 0.35)^2 < 0.03)
    + 0.8*(0.62 < x/size < 0.88)*(0.7 < y/size < 0.76)
  noise: {sigma: 0.01}
method:
  solver: tikhonov
  penalty: tv                         # keeps edges; h1 suits smooth images
  tau: 1.02                           # with so many data, the noise's norm is known closely
expect: {status: converged, relative_error: {max: 0.15}}
