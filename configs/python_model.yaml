# Your own forward function. This is the one problem type that runs code, so run only configs that you trust.
description: Decay rates from a measured curve, with a model in Python
problem:
  type: python
  forward: models/decay.py:forward    # file:function; paths start at this config
  jacobian: models/decay.py:jacobian  # leave it out for finite differences
  grid: {n: 40}                       # 40 unknowns, at s from 0 to 1
  initial_guess: 1 + 0.5*s
  bounds: [0, null]
  data: {file: data/decay.csv, t: time, value: signal}
  noise: {sigma: 0.001}               # leave it out to have it learned
  true_solution: 0.5 + 2*s^2          # beside `data`, only a reference to compare with
method: {solver: bayes}               # its band shows how little such a curve decides
expect: {status: converged, relative_error: {max: 0.15}}
