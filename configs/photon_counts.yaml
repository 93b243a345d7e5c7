# Two spectral lines, blurred by the instrument and counted photon by photon on an unknown background.
description: Line areas from photon counts
problem:
  kernel: gaussian_blur
  signal: integral + background
  parameters:
    width: 0.03
    background: {start: 1, bounds: [0, null]}
  noise: {model: poisson}
  grid: {n: 81, s: [0.1, 0.9]}        # the counts beyond it show the background alone
  bounds: [0, null]
  data: {file: data/counts.csv, t: position, value: photons}
derived:
  first: {integral: x, range: [0.25, 0.46]}
  second: {integral: x, range: [0.46, 0.75]}
  ratio: first/second
expect:
  status: converged
  estimates.first: {min: 11, max: 13}
  estimates.background: {min: 5, max: 7}
