# Four-pulse DEER: the distribution x of distances s, in nm, between two spins, from the echo at times t in µs.
description: A distance distribution, with unknown modulation depth, concentration and zero time
problem:
  kernel: dipolar                     # `regtr list` shows its formula, which has the zero time t0
  signal: V0*(1 - depth + depth*integral)*exp(-9.974e-4*concentration*depth*abs(t - t0))
  parameters:
    V0: {start: 1}
    depth: {start: 0.2, bounds: [0, 1]}
    concentration: {start: 50, bounds: [0, null]}    # µM
    t0: {start: 0}
  grid: {n: 81, s: [2, 6]}
  bounds: [0, null]
  total: 1                            # without it, `depth` and the size of x could trade places
  data: {file: data/deer.csv, t: time_us, value: echo}
derived:
  mean_distance: {integral: x*s}
  near_share: {integral: x, range: [2, 3.75]}
expect:
  status: converged
  estimates.depth: {min: 0.28, max: 0.32}
  estimates.concentration: {min: 130, max: 170}
